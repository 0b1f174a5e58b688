"""Estimates prices by averaging payoffs over simulated paths."""

import functools
import math
import warnings
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, PRNGKeyArray

from dtc_jax.contracts.early_exercise import EarlyExercise
from dtc_jax.contracts.fourier import FourierPayoff
from dtc_jax.contracts.interface import Contract
from dtc_jax.core.domains import array_namespace
from dtc_jax.core.masking import mask_invalid
from dtc_jax.core.tables import Tabular
from dtc_jax.core.validation import as_floats, joint_shape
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
from dtc_jax.simulation.payoffs.regression import ExerciseRule, fit_rule
from dtc_jax.simulation.payoffs.settlement import payment
from dtc_jax.simulation.payoffs.timeline import Path, make_timeline, reading_dates

#: The most numbers held in one array, whether of paths by dates or of paths by payoffs.
MAX_ELEMENTS = 2**22
# An exercise rule is fitted on at most this many paths. They are held on all dates at once, in
# single precision, so there is a limit on paths times dates too.
_MOST_FITTED_PATHS, _MOST_FITTED_VALUES = 2**15, 2**24


class Estimate(Tabular):
    """A simulated price and its standard error, as `monte_carlo` returns them.

    The error does not include the bias of the time steps. For early exercise `is_lower_bound` is
    true: the price is that of a fitted rule, which a better rule would beat.
    """

    is_lower_bound: ClassVar[bool] = False

    price: Float[Array, "..."]
    error: Float[Array, "..."]


class LowerBound(Estimate):
    """An estimate of a lower bound on the price, which says so when printed or tabulated."""

    is_lower_bound: ClassVar[bool] = True

    def _columns(self) -> dict[str, Any]:
        return super()._columns() | {"is_lower_bound": True}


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

    American and Bermudan options are exercised by a rule that is fitted on separate paths, so the
    result estimates a lower bound, and its `is_lower_bound` is true. An American option or a
    continuous barrier is also watched on `steps` dates: by default 128 or 256, and at most 4,096.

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
    result = LowerBound if isinstance(contract, EarlyExercise) else Estimate
    if 0 in shape:
        return result(jnp.zeros(shape), jnp.zeros(shape))
    times = reading_dates(contract, market, steps)
    dates, date_index = simulation_dates(times, model)
    horizon = _first_maturity(contract) if contract.reads_path else 0.0
    counts = count_steps(model, dates, steps, paths, horizon)
    size, terms = _rows_that_fit(len(dates), CHUNK_SIZE), (contract, market, times, date_index)

    def simulate(key: PRNGKeyArray, chunk: Any, report: Any) -> Path:
        options: Any = {"horizon": horizon, "factors": contract.reads_vix}
        seen = simulate_chunk(model, key, chunk, dates, steps, size, counts, report, **options)
        vix = _vix(model, dates, seen.factors, size) if contract.reads_vix else seen.variance
        return Path(jnp.exp(seen.log_price), seen.variance, vix, seen.variance_rate, seen.jump_rate)

    def add_fitted_chunk(_: None, chunk: Any, report: Any) -> tuple[None, Any]:
        path = simulate(jax.random.fold_in(key, 2**32 - 1), chunk, report)
        kept = path.growth, path.variance_rate, path.jump_rate
        return None, tuple(x.astype(np.float32) for x in kept)

    rule = None
    if isinstance(contract, EarlyExercise):
        count = min(paths, _MOST_FITTED_PATHS, max(_MOST_FITTED_VALUES // len(dates), 1))
        rule = _fit_rule(*terms, scan_chunks(add_fitted_chunk, None, count, size, None)[1], shape)

    def add_chunk(moments: Any, chunk: Any, report: Any) -> tuple[Any, None]:
        return _update_moments(moments, *terms, rule, simulate(key, chunk, report), paths), None

    empty = jnp.zeros(()), jnp.zeros(shape), jnp.zeros(shape)
    (_, mean, squares), _ = scan_chunks(add_chunk, empty, paths, size, progress)
    if not is_traced(mean) and not np.isfinite(mean).all():
        message = (
            "Some simulated prices are not finite. A payoff was infinite or undefined on some "
            f"path, or a path needed more than {MAX_EVENTS:,} jumps or adaptive steps."
        )
        warnings.warn(message, RuntimeWarning, stacklevel=2)
    return result(mean, jnp.sqrt(squares / (float(paths) * (paths - 1))))


def _first_maturity(contract: Contract) -> Any:
    """The least maturity that is still to come, or 0."""
    maturity = as_floats(contract.maturity)
    xp = array_namespace(maturity)
    return xp.nan_to_num(xp.where(maturity > 0, maturity, xp.inf).min(), posinf=0.0)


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


@functools.partial(bounded_jit, static_argnames="shape")
def _fit_rule(
    contract: EarlyExercise,
    market: Market,
    times: Any,
    date_index: Any,
    chunks: tuple[Float[Array, "chunks dates paths"], ...],
    shape: tuple[int, ...],
) -> ExerciseRule:
    contract, market, times = without_derivatives((contract, market, times))
    contract, market = mask_invalid(contract)[0], mask_invalid(market)[0]
    line = make_timeline(contract, market, times, date_index, len(shape))
    return fit_rule(contract, line, shape, chunks)


@bounded_jit
def _update_moments(
    moments: Any,
    contract: Contract,
    market: Market,
    times: Any,
    date_index: Any,
    rule: ExerciseRule | None,
    seen: Path,
    paths: Any,
) -> Any:
    """The count, mean and sum of squared deviations, updated with these paths (Chan's formula).

    `seen` has one column for each path.
    """
    contract, market = without_derivatives((contract, market))
    (contract, valid), (market, valid_market) = mask_invalid(contract), mask_invalid(market)
    shape = moments[1].shape
    line = make_timeline(contract, market, times, date_index, len(shape))
    discount = market.discount(contract.maturity) if contract.discounted else 1.0
    discount = jnp.where(valid & valid_market, discount, jnp.nan)
    block = _rows_that_fit(math.prod(shape) * len(times), seen.growth.shape[1])

    def pay(*path: Float[Array, " dates"]) -> Any:
        return jnp.broadcast_to(discount * payment(contract, line, Path(*path), rule), shape)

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

    blocks = [x.reshape(len(x), -1, block).swapaxes(0, 1) for x in seen]
    return jax.lax.scan(add_block, moments, blocks)[0]
