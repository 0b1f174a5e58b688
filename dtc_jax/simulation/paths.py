"""The paths themselves."""

import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, PRNGKeyArray

from dtc_jax.array_types import Values
from dtc_jax.core.domains import NON_NEGATIVE
from dtc_jax.core.masking import mask_invalid
from dtc_jax.core.messages import counted
from dtc_jax.core.validation import as_floats, check_value, joint_shape
from dtc_jax.market.market import Market
from dtc_jax.models.composition.model import Model
from dtc_jax.simulation.engine import (
    CHUNK,
    Progress,
    Snapshot,
    check_inputs,
    count_steps,
    over_chunks,
    schedule,
    walk,
)

#: The most numbers in one field of `Paths`: 800 MB.
MOST_VALUES = 10**8


class Paths(NamedTuple):
    """Simulated paths. Each field has one row a path, and then the shape of the times."""

    spot: Float[Array, "paths ..."]
    #: The quadratic variation of log-price since today, not annualized.
    variance: Float[Array, "paths ..."]
    #: The activity rates of the Brownian motion's clock and of the jumps' clock.
    variance_rate: Float[Array, "paths ..."]
    jump_rate: Float[Array, "paths ..."]


def simulate(
    model: Model,
    times: Values,
    market: Market,
    *,
    key: PRNGKeyArray,
    paths: int = 1000,
    steps: int | None = None,
    progress: Progress | None = None,
) -> Paths:
    """Risk-neutral paths of the price, its quadratic variation and the activity rates.

    `times` are years from today, in any order, and broadcast with the market's fields. The clocks
    take shorter steps between them where they need to. `steps`, its limit and `progress` are as in
    `monte_carlo`.

    >>> model, market = dtc.BlackScholes(0.2), dtc.Market(spot=100)
    >>> paths = dtc.simulate(model, [0, 0.5, 1], market, key=jax.random.key(0), paths=5)
    >>> print(paths.spot.shape, paths.variance[0])
    (5, 3) [0.   0.02 0.04]
    """
    check_inputs(model, market, key, paths, steps, progress, least=1)
    check_value("times", times, NON_NEGATIVE)
    times = as_floats(times)
    shape = joint_shape({"times": times} | market.terms())
    if paths * math.prod(shape) > MOST_VALUES:
        raise ValueError(
            f"{counted(paths, 'path')} on {counted(math.prod(shape), 'time')} would be more than "
            f"{MOST_VALUES:,} values. Simulate them in batches, each with its own key."
        )
    if 0 in shape:
        return Paths(*[jnp.zeros((paths, *shape))] * 4)
    dates, places = schedule(times, model)
    counts = count_steps(model, dates, steps, paths)
    size = CHUNK if paths > CHUNK // 8 else CHUNK // 8

    def run(_: None, chunk: Any, report: Any) -> tuple[None, Snapshot]:
        seen = walk(model, key, chunk, dates, steps, size, counts, report)
        return None, seen._replace(factors=[])

    chunks = over_chunks(run, None, paths, size, progress)[1]
    seen = jax.tree.map(lambda x: x.swapaxes(1, 2).reshape(-1, len(dates))[:paths], chunks)
    return _observe(seen, times, places, market)


@jax.jit
def _observe(seen: Snapshot, times: Values, places: Any, market: Market) -> Paths:
    market, valid = mask_invalid(market)
    forward, valid = market.forward(times), valid & NON_NEGATIVE.contains(times)
    places = jnp.broadcast_to(places, forward.shape)
    log_price, *others = (jnp.where(valid, x[:, places], jnp.nan) for x in seen[:4])
    return Paths(forward * jnp.exp(log_price), *others)
