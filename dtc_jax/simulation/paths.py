"""Simulates paths of the price, its quadratic variation and the activity rates."""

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
from dtc_jax.jax_tools.compilation.memory_maps import bounded_jit
from dtc_jax.market.market import Market
from dtc_jax.models.composition.model import Model
from dtc_jax.simulation.engine.checks import check_inputs
from dtc_jax.simulation.engine.chunks import CHUNK_SIZE, Progress, scan_chunks
from dtc_jax.simulation.engine.stepping import Snapshot, simulate_chunk
from dtc_jax.simulation.engine.time_grid import count_steps, simulation_dates

#: The limit on the size of one field of `Paths`: 800 MB.
MAX_VALUES = 10**8


class Paths(NamedTuple):
    """The paths that `simulate` returns.

    Each field has one row for each path, and then the shape of the times.
    """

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
    """Simulates risk-neutral paths of the price, its quadratic variation and the activity rates.

    `times` are years from today, in any order, and broadcast with the market's fields. The clocks
    take shorter steps between them where they need to. `steps`, its limit and `progress` are as in
    `monte_carlo`.

    >>> model, market = dtc.BlackScholes(0.2), dtc.Market(spot=100)
    >>> paths = dtc.simulate(model, [0, 0.5, 1], market, key=jax.random.key(0), paths=5)
    >>> print(paths.spot.shape, paths.variance[0])
    (5, 3) [0.   0.02 0.04]
    """
    check_inputs(model, market, key, paths, steps, progress, min_paths=1)
    check_value("times", times, NON_NEGATIVE)
    times = as_floats(times)
    shape = joint_shape({"times": times} | market.terms())
    if paths * math.prod(shape) > MAX_VALUES:
        raise ValueError(
            f"{counted(paths, 'path')} on {counted(math.prod(shape), 'time')} would be more than "
            f"{MAX_VALUES:,} values. Simulate them in batches, each with its own key."
        )
    if 0 in shape:
        return Paths(*[jnp.zeros((paths, *shape))] * 4)
    dates, date_index = simulation_dates(times, model)
    counts = count_steps(model, dates, steps, paths)
    size = CHUNK_SIZE if paths > CHUNK_SIZE // 8 else CHUNK_SIZE // 8

    def run(_: None, chunk: Any, report: Any) -> tuple[None, Snapshot]:
        return None, simulate_chunk(model, key, chunk, dates, steps, size, counts, report)

    chunks = scan_chunks(run, None, paths, size, progress)[1]
    snapshots = jax.tree.map(lambda x: x.swapaxes(1, 2).reshape(-1, len(dates))[:paths], chunks)
    return _observe(snapshots, times, date_index, market)


@bounded_jit
def _observe(snapshots: Snapshot, times: Values, date_index: Any, market: Market) -> Paths:
    market, valid = mask_invalid(market)
    forward, valid = market.forward(times), valid & NON_NEGATIVE.contains(times)
    date_index = jnp.broadcast_to(date_index, forward.shape)
    log_price, *others = (jnp.where(valid, x[:, date_index], jnp.nan) for x in snapshots[:4])
    return Paths(forward * jnp.exp(log_price), *others)
