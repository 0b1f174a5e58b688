"""Prices as averages over paths."""

import functools
import math
import warnings
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, PRNGKeyArray

from dtc_jax.contracts.fourier import FourierPayoff
from dtc_jax.contracts.interface import Contract, Fixings
from dtc_jax.core.masking import mask_invalid
from dtc_jax.core.tables import Tabular
from dtc_jax.core.validation import joint_shape
from dtc_jax.jax_tools.tracers import is_traced
from dtc_jax.market.market import Market
from dtc_jax.models.composition.model import Model
from dtc_jax.models.composition.vix import vix_squared
from dtc_jax.simulation.engine import (
    CHUNK,
    Progress,
    check_inputs,
    count_steps,
    over_chunks,
    schedule,
    underivable,
    walk,
)
from dtc_jax.simulation.interface import MOST_EVENTS

#: The most numbers that are held at once, of paths on dates or of payoffs.
ROOM = 2**22


class Estimate(Tabular):
    """A simulated price, and its standard error. The error leaves out the bias of time steps."""

    price: Float[Array, "..."]
    error: Float[Array, "..."]


def monte_carlo(
    model: Model,
    contract: Contract,
    market: Market,
    *,
    key: PRNGKeyArray,
    paths: int = 100_000,
    steps: int | None = None,
    progress: Progress | None = None,
) -> Estimate:
    """Prices by simulation: a second method, which shares no transform with `price`.

    Terms and market fields broadcast as in `price`, and one set of paths serves them all. `steps`
    is the number of time steps to each maturity. By default the clocks choose it, to keep the bias
    under the standard error of a few hundred thousand paths. Paths times steps may be at most 10¹⁵.
    `progress` is called as the run goes, with the paths done and their total.

    >>> model, call = dtc.BlackScholes(0.2), dtc.Call(strike=100, maturity=1)
    >>> result = dtc.monte_carlo(model, call, dtc.Market(100), key=jax.random.key(0))
    >>> print(f"{result.price:.0f} ± {result.error:.2f}")
    8 ± 0.04
    """
    check_inputs(model, market, key, paths, steps, progress, least=2)
    if not isinstance(contract, Contract):
        raise TypeError(f"contract must be one such as dtc.Call, but is {contract!r:.80}.")
    if type(contract).payoff is FourierPayoff.payoff:
        raise ValueError(
            f"To simulate {type(contract).__name__}, give it a method payoff(spot, variance)."
        )
    contract.check()
    shape = joint_shape(contract.terms() | market.terms())
    if 0 in shape:
        return Estimate(jnp.zeros(shape), jnp.zeros(shape))
    dates, places = schedule(contract.dates(), model)
    counts = count_steps(model, dates, steps, paths)
    size = _fitting(len(dates), CHUNK)

    def add_chunk(tally: Any, chunk: Any, report: Any) -> tuple[Any, None]:
        seen = walk(model, key, chunk, dates, steps, size, counts, report)
        vix = _vix(model, dates, seen.factors, size) if contract.reads_vix else seen.variance
        observed = Fixings(seen.log_price, seen.variance, vix)
        return _tally(tally, contract, market, places, observed, paths), None

    empty = jnp.zeros(()), jnp.zeros(shape), jnp.zeros(shape)
    (_, mean, squares), _ = over_chunks(add_chunk, empty, paths, size, progress)
    if not is_traced(mean) and not np.isfinite(mean).all():
        message = (
            "Some simulated prices are not finite. A payoff was infinite or undefined on some "
            f"path, or a path needed more than {MOST_EVENTS:,} jumps or steps of its own."
        )
        warnings.warn(message, RuntimeWarning, stacklevel=2)
    return Estimate(mean, jnp.sqrt(squares / (float(paths) * (paths - 1))))


def _fitting(width: int, most: int) -> int:
    """The largest power of two, up to `most`, of rows of this width that fit the room."""
    return min(most, 2 ** max((ROOM // width).bit_length() - 1, 0))


@functools.partial(jax.jit, static_argnames="paths")
def _vix(model: Model, dates: Any, factors: list[Array], paths: int) -> Float[Array, "dates paths"]:
    """The state is simulated. Only the map from it to VIX² comes from the transform."""
    floor, weights, _ = vix_squared(mask_invalid(model)[0].parts(), dates[:, None])
    if len(factors) != weights.shape[-1]:
        raise ValueError("To simulate the VIX, give each clock's sampler a method factors(state).")
    square = floor + sum(weights[..., i] * factor for i, factor in enumerate(factors))
    return jnp.broadcast_to(jnp.sqrt(jnp.maximum(square, 0.0)), (len(dates), paths))


@jax.jit
def _tally(
    tally: Any,
    contract: Contract,
    market: Market,
    places: Any,
    seen: Fixings,
    paths: Any,
) -> Any:
    """The count, mean and sum of squared deviations, after these paths (Chan's update).

    `seen` has one column a path, and the log of spot over forward in place of the spot.
    """
    contract, market = underivable((contract, market))
    (contract, valid), (market, valid_market) = mask_invalid(contract), mask_invalid(market)
    shape = tally[1].shape
    dates, places = (
        x.reshape(len(x), *[1] * (len(shape) + 1 - x.ndim), *x.shape[1:])
        for x in (contract.dates(), places)
    )
    forward = jax.vmap(market.forward)(dates)
    discount = market.discount(contract.maturity) if contract.discounted else 1.0
    discount = jnp.where(valid & valid_market, discount, jnp.nan)
    block = _fitting(math.prod(shape) * len(dates), seen.spot.shape[1])

    def pay(*path: Float[Array, " dates"]) -> Any:
        growth, variance, vix = (x[places] for x in path)
        paid = contract.settle(Fixings(forward * growth, variance, vix))
        # A payoff that compares would take a failed path for one that is out of the money.
        paid = jnp.where(jnp.isnan(growth + variance)[-1], jnp.nan, paid)
        return jnp.broadcast_to(discount * paid, shape)

    def add_block(tally: Any, observed: Any) -> tuple[Any, None]:
        count, mean, squares = tally
        paid = jax.vmap(pay, 1, -1)(*observed)
        wanted = count + jnp.arange(block) < paths
        new = wanted.sum()
        centre = jnp.where(wanted, paid, 0.0).sum(-1) / jnp.maximum(new, 1)
        squares += jnp.where(wanted, (paid - centre[..., None]) ** 2, 0.0).sum(-1)
        share = new / (count + new)
        squares += (centre - mean) ** 2 * count * share
        return (count + new, mean + (centre - mean) * share, squares), None

    seen = seen._replace(spot=jnp.exp(seen.spot))
    blocks = [x.reshape(len(x), -1, block).swapaxes(0, 1) for x in seen]
    return jax.lax.scan(add_block, tally, blocks)[0]
