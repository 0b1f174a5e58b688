"""Advances one chunk of paths from date to date.

Only the clocks take small steps. Given their paths, the rest of the Brownian motion and the jumps
have known laws, and are drawn once for each date.
"""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import PRNGKeyArray

from dtc_jax.array_types import Scalar
from dtc_jax.core.masking import mask_invalid
from dtc_jax.jax_tools.compilation.memory_maps import bounded_jit
from dtc_jax.jax_tools.tracers import is_traced
from dtc_jax.models.composition.model import DTCModel, Model
from dtc_jax.simulation.engine.checks import without_derivatives
from dtc_jax.simulation.engine.chunks import Report, scan
from dtc_jax.simulation.engine.time_grid import default_steps, steps_between
from dtc_jax.simulation.interface import ClockSampler, PerPath, Tick
from dtc_jax.simulation.registry import sampler_for

#: The most steps in one compiled call, during which Python cannot act on Ctrl-C.
STEPS_PER_CALL = 1024
# A call takes longer than a step, so a long run of close dates is visited this many at a time.
_DATES_PER_CALL, _MANY_DATES = 32, 100


class Snapshot(NamedTuple):
    """The observable values on one date. `log_price` is the log of spot over forward."""

    log_price: PerPath
    variance: PerPath
    variance_rate: PerPath
    jump_rate: PerPath
    factors: list[PerPath]


class _Carry(NamedTuple):
    """What the paths take from one date, `time`, to the next."""

    key: PRNGKeyArray
    time: Scalar
    horizon: Scalar
    log_price: PerPath
    variance: PerPath
    clock_state: Any


class _ClockRun(NamedTuple):
    """The clocks between two dates: the steps taken, their state, and their summed increments."""

    steps: Any
    state: Any
    increments: Tick


def simulate_chunk(
    model: Model,
    key: PRNGKeyArray,
    chunk: Any,
    dates: Any,
    steps: int | None,
    paths: int,
    counts: np.ndarray | None,
    report: Report,
    *,
    horizon: Scalar = 0.0,
    factors: bool = False,
) -> Snapshot:
    """Chunk number `chunk` of the paths, on sorted dates, as arrays of shape (dates, paths).

    `counts`, from `count_steps`, only divides the work into calls, and has no effect on the paths.
    `horizon` is that of `steps_between`. The clocks' `factors` may be many, so they are optional.
    """
    start = _start(model, key, chunk, paths, horizon)
    close = counts is not None and counts.max() * _DATES_PER_CALL <= STEPS_PER_CALL
    if close and len(dates) >= _MANY_DATES and not factors and not is_traced(start):
        return _visit_in_blocks(model, start, dates, steps or 0, counts, report)

    def visit(carry: _Carry, i: Any) -> tuple[_Carry, Snapshot]:
        carry, snapshot = advance(carry, i)
        return carry, snapshot if factors else snapshot._replace(factors=[])

    def advance(carry: _Carry, i: Any) -> tuple[_Carry, Snapshot]:
        if is_traced(i):
            return _advance(model, carry, jnp.asarray(dates)[i], steps or 0, None)
        run = None
        if counts is not None:
            for stop in range(STEPS_PER_CALL, int(counts[i]), STEPS_PER_CALL):
                run = run or _new_run(carry)
                run = _run_clocks_compiled(model, carry, dates[i], steps or 0, run, stop)
                jax.block_until_ready(run)
                report((counts[:i].sum() + stop) / counts.sum())
        result = _advance(model, carry, dates[i], steps or 0, run)
        # Wait for the date before this one, so that JAX's queue stays short but never empties.
        jax.block_until_ready(carry.log_price)
        return result

    return scan(visit, start, len(dates))[1]


def _visit_in_blocks(
    model: Model, carry: _Carry, dates: Any, steps: int, counts: Any, report: Report
) -> Snapshot:
    """The paths on many close dates. The last block is padded with periods of no length."""
    padded, blocks = np.pad(dates, (0, -len(dates) % _DATES_PER_CALL), mode="edge"), []
    for first in range(0, len(padded), _DATES_PER_CALL):
        carry, block = _advance_many(model, carry, padded[first : first + _DATES_PER_CALL], steps)
        blocks.append(jax.tree.map(np.asarray, block))
        if counts.sum() > STEPS_PER_CALL:
            report(counts[:first].sum() / counts.sum())
    return jax.tree.map(lambda *parts: np.concatenate(parts)[: len(dates)], *blocks)


@bounded_jit
def _advance_many(model: Model, carry: _Carry, dates: Any, steps: Any) -> tuple[_Carry, Snapshot]:
    carry, seen = jax.lax.scan(lambda x, date: _advance(model, x, date, steps, None), carry, dates)
    return carry, seen._replace(factors=[])


@functools.partial(bounded_jit, static_argnames="paths")
def _start(model: Model, key: PRNGKeyArray, chunk: Any, paths: int, horizon: Scalar) -> _Carry:
    """The paths today."""
    # Whatever kind of key came in, samplers get the kind that all of jax.random accepts.
    seed = jax.random.bits(jax.random.fold_in(key, chunk), (2,), jnp.uint32)
    key = jax.random.wrap_key_data(seed, impl="threefry2x32")
    zero = jnp.zeros(paths)
    state = _clock_sampler(mask_invalid(model)[0].parts()).start(paths)
    # `astype` drops weak types, which would compile `_advance` a second time.
    state = jax.tree.map(lambda x: jnp.asarray(x).astype(jnp.result_type(x)), state)
    return _Carry(key, jnp.zeros(()), jnp.zeros(()) + horizon, zero, zero, state)


@bounded_jit
def _advance(
    model: Model, carry: _Carry, date: Scalar, steps: Any, run: _ClockRun | None
) -> tuple[_Carry, Snapshot]:
    """The paths at `date`: the clocks finish their steps, then the price and jumps are drawn."""
    _, state, increments = _run_clocks(model, carry, date, steps, run)
    key, _, normal_key, jump_key = jax.random.split(carry.key, 4)
    parts, date, valid = _parts_between(model, carry.time, date)
    clocks, law, paths = _clock_sampler(parts), parts.jumps, len(carry.log_price)

    normal = jax.random.normal(normal_key, (paths,))
    diffusion = increments.log_price + jnp.sqrt(increments.free) * normal - increments.free / 2
    log_price, variance = carry.log_price + diffusion, carry.variance + increments.time
    if law is not None:
        move, squares = sampler_for(law).sample(jump_key, increments.jump_time)
        log_price, variance = log_price + move, variance + squares
    variance_rate, jump_rate = clocks.activity(state)
    snapshot = Snapshot(log_price, variance, variance_rate, jump_rate, clocks.factors(state))
    snapshot = jax.tree.map(lambda x: jnp.where(valid, x, jnp.full(paths, jnp.nan)), snapshot)
    return _Carry(key, date, carry.horizon, log_price, variance, state), snapshot


def _run_clocks(
    model: Model, carry: _Carry, date: Scalar, steps: Any, run: _ClockRun | None, stop: Any = None
) -> _ClockRun:
    """Steps the clocks towards `date`: all the way, or until `stop` steps have been taken.

    It continues `run` if given one. `steps` = 0 stands for the default number.
    """
    now = carry.time
    parts, date, valid = _parts_between(model, now, date)
    clocks, clock_key = _clock_sampler(parts), jax.random.split(carry.key, 4)[1]
    zero = jnp.zeros_like(carry.log_price)
    steps = jnp.where(steps > 0, steps, default_steps(clocks, jnp.maximum(date, carry.horizon)))
    count = jnp.where(valid, steps_between(steps, now, date, jnp, carry.horizon), 0)
    always_zero = [False] * 4

    def step(i: int, so_far: tuple[Any, Tick]) -> tuple[Any, Tick]:
        state, tick = clocks.step(so_far[0], jax.random.fold_in(clock_key, i), (date - now) / count)
        always_zero[:] = [isinstance(x, float) and x == 0 for x in tick]
        return state, jax.tree.map(jnp.add, so_far[1], tick)

    first, *start = run or _new_run(carry)
    last = count.astype(int) if stop is None else jnp.minimum(count.astype(int), stop)
    state, sums = jax.lax.fori_loop(first, last, step, tuple(start))
    # XLA rounds differently when it knows that a term is zero. It must know that however the steps
    # are divided into calls, or the division would change the paths' last bits.
    increments = Tick(*(zero if known else x for known, x in zip(always_zero, sums, strict=True)))
    return _ClockRun(last, state, increments)


_run_clocks_compiled = jax.jit(_run_clocks)


def _new_run(carry: _Carry) -> _ClockRun:
    return _ClockRun(
        jnp.zeros((), int), carry.clock_state, Tick(*[jnp.zeros_like(carry.log_price)] * 4)
    )


def _parts_between(model: Model, now: Scalar, date: Scalar) -> tuple[DTCModel, Scalar, Any]:
    """The model's parts from `now` to `date`, that date, and whether the model is valid."""
    model, date = without_derivatives((model, date))
    model, valid = mask_invalid(model)
    return model.parts().piece(now), date, valid  # parameters change only on the dates


def _clock_sampler(parts: DTCModel) -> ClockSampler:
    return sampler_for(parts.clocks, parts.jumps)
