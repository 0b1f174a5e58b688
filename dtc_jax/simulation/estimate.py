"""Estimates prices by averaging payoffs over simulated paths."""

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
from dtc_jax.jax_tools.compilation.memory_maps import bounded_jit
from dtc_jax.jax_tools.tracers import is_traced
from dtc_jax.market.market import Market
from dtc_jax.models.composition.model import Model
from dtc_jax.models.composition.vix import vix_squared
from dtc_jax.simulation.engine.checks import check_inputs, without_derivatives
from dtc_jax.simulation.engine.chunks import CHUNK_SIZE, Progress, scan_chunks
from dtc_jax.simulation.engine.stepping import simulate_chunk
from dtc_jax.simulation.engine.time_grid import count_steps, simulation_dates
from dtc_jax.simulation.limits import MAX_EVENTS

#: The most numbers held in one array, whether of paths by dates or of paths by payoffs.
MAX_ELEMENTS = 2**22


class Estimate(Tabular):
    """A simulated price and its standard error, as `monte_carlo` returns them.

    The error does not include the bias of the time steps.
    """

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
    """Prices a contract by simulation, as an independent check on `price`.

    Terms and market fields broadcast as in `price`, and one set of paths serves them all. `steps`
    is the number of time steps to each maturity. By default the clocks choose it, to keep the bias
    under the standard error of a few hundred thousand paths. Paths times steps may be at most 10¹⁵.
    `progress` is called as the run goes, with the paths done and their total.

    >>> model, call = dtc.BlackScholes(0.2), dtc.Call(strike=100, maturity=1)
    >>> result = dtc.monte_carlo(model, call, dtc.Market(100), key=jax.random.key(0))
    >>> print(f"{result.price:.0f} ± {result.error:.2f}")
    8 ± 0.04
    """
    check_inputs(model, market, key, paths, steps, progress, min_paths=2)
    if not isinstance(contract, Contract):
        raise TypeError(f"contract must be a contract such as dtc.Call, but is {contract!r:.80}.")
    if type(contract).payoff is FourierPayoff.payoff:
        raise ValueError(
            f"To simulate {type(contract).__name__}, give it a method payoff(spot, variance)."
        )
    contract.check()
    shape = joint_shape(contract.terms() | market.terms())
    if 0 in shape:
        return Estimate(jnp.zeros(shape), jnp.zeros(shape))
    dates, date_index = simulation_dates(contract.dates(), model)
    counts = count_steps(model, dates, steps, paths)
    size = _rows_that_fit(len(dates), CHUNK_SIZE)

    def add_chunk(moments: Any, chunk: Any, report: Any) -> tuple[Any, None]:
        seen = simulate_chunk(model, key, chunk, dates, steps, size, counts, report)
        vix = _vix(model, dates, seen.factors, size) if contract.reads_vix else seen.variance
        observed = Fixings(seen.log_price, seen.variance, vix)
        return _update_moments(moments, contract, market, date_index, observed, paths), None

    empty = jnp.zeros(()), jnp.zeros(shape), jnp.zeros(shape)
    (_, mean, squares), _ = scan_chunks(add_chunk, empty, paths, size, progress)
    if not is_traced(mean) and not np.isfinite(mean).all():
        message = (
            "Some simulated prices are not finite. A payoff was infinite or undefined on some "
            f"path, or a path needed more than {MAX_EVENTS:,} jumps or adaptive steps."
        )
        warnings.warn(message, RuntimeWarning, stacklevel=2)
    return Estimate(mean, jnp.sqrt(squares / (float(paths) * (paths - 1))))


def _rows_that_fit(width: int, max_rows: int) -> int:
    """How many rows of this width fit in `MAX_ELEMENTS`: a power of two, up to `max_rows`."""
    return min(max_rows, 2 ** max((MAX_ELEMENTS // width).bit_length() - 1, 0))


@functools.partial(bounded_jit, static_argnames="paths")
def _vix(model: Model, dates: Any, factors: list[Array], paths: int) -> Float[Array, "dates paths"]:
    """The VIX on each path. Only the map from the simulated factors to it uses the transform."""
    floor, weights, _ = vix_squared(mask_invalid(model)[0].parts(), dates[:, None])
    if len(factors) != weights.shape[-1]:
        raise ValueError("To simulate the VIX, give each clock's sampler a method factors(state).")
    square = floor + sum(weights[..., i] * factor for i, factor in enumerate(factors))
    return jnp.broadcast_to(jnp.sqrt(jnp.maximum(square, 0.0)), (len(dates), paths))


@bounded_jit
def _update_moments(
    moments: Any,
    contract: Contract,
    market: Market,
    date_index: Any,
    seen: Fixings,
    paths: Any,
) -> Any:
    """The count, mean and sum of squared deviations, updated with these paths (Chan's formula).

    `seen` has one column for each path, and the log of spot over forward in place of the spot.
    """
    contract, market = without_derivatives((contract, market))
    (contract, valid), (market, valid_market) = mask_invalid(contract), mask_invalid(market)
    shape = moments[1].shape
    dates, date_index = (
        x.reshape(len(x), *[1] * (len(shape) + 1 - x.ndim), *x.shape[1:])
        for x in (contract.dates(), date_index)
    )
    forward = jax.vmap(market.forward)(dates)
    discount = market.discount(contract.maturity) if contract.discounted else 1.0
    discount = jnp.where(valid & valid_market, discount, jnp.nan)
    block = _rows_that_fit(math.prod(shape) * len(dates), seen.spot.shape[1])

    def pay(*path: Float[Array, " dates"]) -> Any:
        growth, variance, vix = (x[date_index] for x in path)
        paid = contract.settle(Fixings(forward * growth, variance, vix))
        # A comparison with NaN is false, so a failed path would pass for one out of the money.
        paid = jnp.where(jnp.isnan(growth + variance)[-1], jnp.nan, paid)
        return jnp.broadcast_to(discount * paid, shape)

    def add_block(moments: Any, observed: Any) -> tuple[Any, None]:
        count, mean, squares = moments
        paid = jax.vmap(pay, 1, -1)(*observed)
        included = count + jnp.arange(block) < paths
        new = included.sum()
        block_mean = jnp.where(included, paid, 0.0).sum(-1) / jnp.maximum(new, 1)
        squares += jnp.where(included, (paid - block_mean[..., None]) ** 2, 0.0).sum(-1)
        weight = new / (count + new)
        squares += (block_mean - mean) ** 2 * count * weight
        return (count + new, mean + (block_mean - mean) * weight, squares), None

    seen = seen._replace(spot=jnp.exp(seen.spot))
    blocks = [x.reshape(len(x), -1, block).swapaxes(0, 1) for x in seen]
    return jax.lax.scan(add_block, moments, blocks)[0]
