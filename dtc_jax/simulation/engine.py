"""One chunk of paths, carried from date to date.

Only the clocks take small steps. Given them, the rest of the Brownian motion and the jumps have
known laws, and are drawn once a date.
"""

import functools
import math
import numbers
from collections.abc import Callable
from typing import Any, NamedTuple, NoReturn

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, PRNGKeyArray

from dtc_jax.array_types import Scalar
from dtc_jax.core.masking import mask_invalid
from dtc_jax.core.precision import require_x64
from dtc_jax.jax_tools.tracers import is_traced
from dtc_jax.market.market import Market
from dtc_jax.models.composition.model import DTCModel, Model
from dtc_jax.simulation.interface import ClockSampler, PerPath, Tick, sampler_for

#: Paths at a time: few enough to stay in a CPU's cache.
CHUNK = 8192
#: The most steps to one date that are taken unless more are asked for.
MOST_STEPS = 4096
#: The most steps of all paths together. The cheapest step, a constant clock's, would take days.
MOST_WORK = 10**15
#: Steps in one compiled call, during which Python cannot act on Ctrl-C.
STRIDE = 1024

#: Called with the paths done, and their total.
Progress = Callable[[int, int], Any]


class Snapshot(NamedTuple):
    """The paths on one date. `log_price` is the logarithm of spot over forward."""

    log_price: PerPath
    variance: PerPath
    variance_rate: PerPath
    jump_rate: PerPath
    factors: list[PerPath]


class Underway(NamedTuple):
    """The clocks between two dates: the steps taken, their state, and what has passed."""

    steps: Any
    state: Any
    passed: Tick


def check_inputs(
    model: Model, market: Market, key: Any, paths: Any, steps: Any, progress: Any, least: int
) -> None:
    """Raises for anything that is known to be wrong before compiling."""
    require_x64()
    for name, value, cls in ("model", model, Model), ("market", market, Market):
        if not isinstance(value, cls):
            raise TypeError(f"{name} must be a dtc.{cls.__name__}, but is {value!r:.80}.")
        value.check()
    typed = isinstance(key, jax.Array) and jnp.issubdtype(key.dtype, jax.dtypes.prng_key)
    raw = getattr(key, "dtype", None) == np.uint32
    if not ((typed and key.shape == ()) or (raw and key.shape == (2,))):
        raise ValueError(f"key must be one key, such as jax.random.key(0), but is {key!r:.80}.")
    _check_count("paths", paths, least, 10**10)
    if steps is not None:
        _check_count("steps", steps, 1, 10**7)
    if progress is not None and not callable(progress):
        raise TypeError(f"progress must be a function of (done, total), but is {progress!r:.80}.")
    if progress is not None and is_traced(_probe()):
        raise ValueError("A simulation under jit cannot report progress. Leave out one of the two.")


def count_steps(model: Model, dates: Any, steps: int | None, paths: int) -> np.ndarray | None:
    """About how many steps lead up to each date, if Python can tell. Refuses an endless run."""
    counts, each = None, max(steps or 1, len(dates))
    if not is_traced(dates):
        chosen = steps or _chosen_steps(model, dates[-1])
        if not is_traced(chosen):
            counts = _count(float(np.nan_to_num(chosen)), np.append(0.0, dates[:-1]), dates, np)
            each = counts.sum()
    if int(paths) * int(each) > MOST_WORK:
        raise ValueError(
            f"{paths:,} paths of {int(each):,} steps would take days at the least: paths times "
            f"steps may be at most {MOST_WORK:.0e}. Ask for fewer paths or fewer steps."
        )
    return counts


def _check_count(name: str, value: Any, least: int, most: int) -> None:
    whole = isinstance(value, numbers.Integral) and not isinstance(value, bool)
    if not (whole and least <= value <= most):
        raise ValueError(
            f"{name} must be a Python integer from {least} to {most:,}, but is {value!r:.80}."
        )


@jax.custom_jvp
def underivable(tree: Any) -> Any:
    """The tree, which refuses derivatives: along paths they would miss jumps and digital edges."""
    return tree


@underivable.defjvp
def _refuse(primals: Any, tangents: Any) -> NoReturn:
    raise ValueError(
        "A simulation has no reliable derivative. "
        "Differentiate dtc.price, or take differences of simulations with one key."
    )


def scan(body: Callable[[Any, Any], tuple[Any, Any]], start: Any, count: int) -> tuple[Any, Any]:
    """`lax.scan` over range(count), as a Python loop outside a trace.

    There a model's kernel is compiled once, and then serves every contract and count of paths.
    """
    if is_traced(_probe()):
        return jax.lax.scan(body, start, jnp.arange(count))
    results = []
    for i in range(count):
        start, result = body(start, i)
        results.append(result)
    stack = jnp.stack if is_traced(results) else np.stack
    return start, jax.tree.map(lambda *leaves: stack(leaves), *results)


@jax.jit
def _probe() -> Float[Array, ""]:
    return jnp.zeros(())


def over_chunks(
    body: Callable[[Any, Any, Callable[[float], None]], tuple[Any, Any]],
    start: Any,
    paths: int,
    size: int,
    progress: Progress | None,
) -> tuple[Any, Any]:
    """`scan` over chunks of `size` paths. `body` also gets a function to tell its share done."""
    shown = 0

    def run(carry: Any, chunk: Any) -> tuple[Any, Any]:
        def report(share: float) -> None:
            nonlocal shown
            if progress is not None:
                done = chunk * size + int(share * min(size, paths - chunk * size))
                if done > shown:
                    progress(shown := done, paths)

        # Work that is left in the queue would outlast a Ctrl-C, and be reported too soon.
        found = jax.block_until_ready(body(carry, chunk, report))
        report(1.0)
        return found

    return scan(run, start, math.ceil(paths / size))


def walk(
    model: Model,
    key: PRNGKeyArray,
    chunk: Any,
    dates: Any,
    steps: int | None,
    paths: int,
    counts: np.ndarray | None,
    report: Callable[[float], None],
) -> Snapshot:
    """Chunk number `chunk` of the paths, on sorted dates: arrays of shape (dates, paths).

    `counts` only divides the work into calls, and has no effect on the paths.
    """

    def visit(carry: Any, i: Any) -> tuple[Any, Snapshot]:
        if is_traced(i):
            return _advance(model, carry, jnp.asarray(dates)[i], steps or 0, None)
        underway = None
        if counts is not None:
            for stop in range(STRIDE, int(counts[i]), STRIDE):
                underway = underway or _set_out(carry)
                underway = _stride(model, carry, dates[i], steps or 0, underway, stop)
                jax.block_until_ready(underway)
                report((counts[:i].sum() + stop) / counts.sum())
        found = _advance(model, carry, dates[i], steps or 0, underway)
        jax.block_until_ready(carry[2])  # the date before, so that the queue stays short but busy
        return found

    return scan(visit, _start(model, key, chunk, paths), len(dates))[1]


def _clocks(parts: DTCModel) -> ClockSampler:
    return sampler_for(parts.clocks, parts.jumps)


@functools.partial(jax.jit, static_argnames="paths")
def _start(model: Model, key: PRNGKeyArray, chunk: Any, paths: int) -> Any:
    # Whatever kind of key came in, samplers get the kind that all of jax.random accepts.
    seed = jax.random.bits(jax.random.fold_in(key, chunk), (2,), jnp.uint32)
    key = jax.random.wrap_key_data(seed, impl="threefry2x32")
    zero = jnp.zeros(paths)
    # `astype` drops weak types, which would compile `_advance` a second time.
    state = _clocks(mask_invalid(model)[0].parts()).start(paths)
    state = jax.tree.map(lambda x: jnp.asarray(x).astype(jnp.result_type(x)), state)
    return key, jnp.zeros(()), zero, zero, state


def _count(steps: Any, now: Any, date: Any, xp: Any = jnp) -> Any:
    """The steps from `now` to `date`, which are as short as that date would have had alone."""
    share = 1 - now / xp.where(date > now, date, 1.0)
    return xp.where(date > now, xp.maximum(xp.ceil(steps * share - 1e-9), 1), 0)


@jax.jit
def _chosen_steps(model: Model, date: Scalar) -> Scalar:
    """The default steps to `date`, as the parts that hold just before it would have them."""
    model, date = underivable((model, date))
    clocks = _clocks(mask_invalid(model)[0].parts().piece(date * (1 - 1e-9)))
    return jnp.clip(clocks.steps(date), 1, MOST_STEPS)


def _piece(model: Model, now: Scalar, date: Scalar) -> tuple[DTCModel, Scalar, Any]:
    """The model's parts from `now` to `date`, that date, and whether the model is valid."""
    model, date = underivable((model, date))
    model, valid = mask_invalid(model)
    return model.parts().piece(now), date, valid  # every knot is among the dates


def _set_out(carry: Any) -> Underway:
    *_, log_price, _, state = carry
    return Underway(jnp.zeros((), int), state, Tick(*[jnp.zeros_like(log_price)] * 4))


def _run_clocks(
    model: Model, carry: Any, date: Scalar, steps: Any, underway: Underway | None, stop: Any = None
) -> Underway:
    """Steps the clocks on towards `date`: all the way, or until `stop` steps are taken."""
    key, now, log_price, *_ = carry
    parts, date, valid = _piece(model, now, date)
    clocks, clock_key, zero = _clocks(parts), jax.random.split(key, 4)[1], jnp.zeros_like(log_price)
    steps = jnp.where(steps > 0, steps, jnp.clip(clocks.steps(date), 1, MOST_STEPS))
    count = jnp.where(valid, _count(steps, now, date), 0)
    idle = [False] * 4

    def step(i: int, carry: tuple[Any, Tick]) -> tuple[Any, Tick]:
        state, tick = clocks.step(carry[0], jax.random.fold_in(clock_key, i), (date - now) / count)
        idle[:] = [isinstance(x, float) and x == 0 for x in tick]
        return state, jax.tree.map(jnp.add, carry[1], tick)

    first, *start = underway or _set_out(carry)
    last = count.astype(int) if stop is None else jnp.minimum(count.astype(int), stop)
    state, passed = jax.lax.fori_loop(first, last, step, tuple(start))
    # XLA rounds differently where it can see a zero, and must see it however the work is divided.
    passed = Tick(*(zero if unmoved else x for unmoved, x in zip(idle, passed, strict=True)))
    return Underway(last, state, passed)


_stride = jax.jit(_run_clocks)


@jax.jit
def _advance(
    model: Model, carry: Any, date: Scalar, steps: Any, underway: Underway | None
) -> tuple[Any, Snapshot]:
    _, state, passed = _run_clocks(model, carry, date, steps, underway)
    key, now, log_price, variance, _ = carry
    key, _, normal_key, jump_key = jax.random.split(key, 4)
    parts, date, valid = _piece(model, now, date)
    clocks, law, paths = _clocks(parts), parts.jumps, len(log_price)

    normal = jax.random.normal(normal_key, (paths,))
    log_price += passed.log_price + jnp.sqrt(passed.free) * normal - passed.free / 2
    variance += passed.time
    if law is not None:
        move, squares = sampler_for(law).sample(jump_key, passed.jump_time)
        log_price, variance = log_price + move, variance + squares
    variance_rate, jump_rate = clocks.activity(state)
    seen = Snapshot(log_price, variance, variance_rate, jump_rate, clocks.factors(state))
    seen = jax.tree.map(lambda x: jnp.where(valid, x, jnp.full(paths, jnp.nan)), seen)
    return (key, date, log_price, variance, state), seen


def schedule(times: Any, model: Model) -> tuple[Any, Any]:
    """The dates to visit, the model's knots among them, in order; and the place of each time."""
    knots = model.parts().knots
    if not is_traced(times, knots):
        dates = np.union1d(times, np.minimum(knots, np.max(times)))
        return dates, np.searchsorted(dates, times)
    flat = jnp.where((times >= 0) & (times < jnp.inf), times, 0.0).ravel()
    flat = jnp.concatenate([flat, jnp.clip(knots, 0.0, flat.max())])
    order = jnp.argsort(flat)
    return flat[order], jnp.argsort(order)[: times.size].reshape(times.shape)
