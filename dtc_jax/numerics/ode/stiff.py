"""Solves many small stiff differential equations at once, each with its own step sizes.

A step is the linearly implicit midpoint rule of Bader and Deuflhard, taken with several numbers of
substeps and extrapolated to a substep of zero. It needs no Newton iteration, and the difference of
its two highest orders estimates the error. Step sizes and Jacobians are constants to autodiff,
since the solution does not depend on them.

At this accuracy Diffrax's implicit Kvaerno5 is over ten times slower. Its explicit solvers are
faster at low frequencies, but run out of steps at the high ones that the pricer also evaluates. See
`benchmarks/stiff_solver.py`.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float

from dtc_jax.array_types import RealArray
from dtc_jax.jax_tools.elementary import abs2
from dtc_jax.jax_tools.loops import compute_if
from dtc_jax.jax_tools.materialize import materialize
from dtc_jax.numerics.richardson import extrapolation_weights
from dtc_jax.numerics.small_matrices import Matrices, identity, invert, product

State = Complex[Array, "n ..."]

MAX_STEPS = 100
_SUBSTEPS = np.array([2, 6, 10, 14, 22, 34])
_ORDER = 2 * len(_SUBSTEPS) - 1


def _schedule() -> tuple[np.ndarray, np.ndarray]:
    """The substeps of all the midpoint sequences in one table, so that one loop runs them.

    The first array gives each substep's sequence. The second gives the factor of its increment,
    whether the sequence continues, and the weights of its result in the step and in the error.
    """
    # The error is a series in the squared substep. In these units the squares are exact integers.
    squares = (np.lcm.reduce(_SUBSTEPS) / _SUBSTEPS) ** 2
    in_step = extrapolation_weights(squares)
    in_error = in_step - np.append(0.0, extrapolation_weights(squares[1:]))
    rows = []
    for sequence, count in enumerate(_SUBSTEPS):
        rows += [(sequence, 1, 1, 0, 0), *[(sequence, 2, 1, 0, 0)] * (count - 1)]
        rows.append((sequence, 1, 0, in_step[sequence], in_error[sequence]))
    table = np.array(rows)
    return table[:, 0].astype(np.int32), table[:, 1:]


class _Progress(NamedTuple):
    y: State
    remaining: RealArray  # time; NaN once the solver has failed
    step: RealArray
    error: RealArray


def solve_stiff(
    rate: Callable[[State], State],
    start: State,
    first: RealArray,
    weights: Float[Array, "n ..."],
    tol: float,
) -> tuple[State, RealArray]:
    """y(1), where y′ = rate(y) and y(0) = `start`, and the error in Σ`weights`·y.

    The first axis holds the components of an equation. The error is infinite where the solution
    blows up, or needs more than `MAX_STEPS`. The `first` step must be short enough not to overflow,
    which would put NaN in a gradient even though the step is rejected.
    """
    frozen = jax.lax.stop_gradient
    weights = frozen(weights)

    def attempt(now: _Progress) -> _Progress:
        jacobian = _jacobian(rate, now.y)
        stiffness = jnp.sqrt(abs2(jacobian).sum(axis=(0, 1)))
        # A constant solution shows no error, but its derivatives have a boundary layer to resolve.
        h = jnp.minimum(now.step, now.remaining)
        h = jnp.minimum(h, jnp.maximum(0.7 / stiffness, 1 - now.remaining))
        h = frozen(jnp.where(now.remaining > 0, h, 0.0))
        change, local_error = _step(rate, now.y, jacobian, h)

        size = jnp.sqrt(abs2(frozen(now.y + change)))
        error = (weights * jnp.sqrt(abs2(frozen(local_error)))).sum(axis=0)
        allowed = tol * jnp.maximum((weights * size).sum(axis=0), 1.0)
        ratio = jnp.where(jnp.isfinite(error + allowed), error / allowed, jnp.inf)
        accepted = ratio <= 1
        step = h * jnp.clip(0.8 * ratio ** (-1 / _ORDER), 0.1, 5.0)
        # Shrinking steps that each change y by a large fraction are approaching a pole.
        large_change = accepted & (abs2(change).sum(axis=0) > 0.1**2 * (size**2).sum(axis=0))
        shortest = jnp.where((now.y.imag == 0).all(axis=0), 0.02, 1e-3)
        at_pole = large_change & (step < shortest * jnp.minimum(1 - now.remaining, now.remaining))
        failed = at_pole | ~(step > 1e-16)
        remaining = jnp.where(accepted, now.remaining - h, now.remaining)
        return _Progress(
            jnp.where(accepted[None], now.y + change, now.y),
            jnp.where(failed & (remaining > 0), jnp.nan, remaining),
            step,
            now.error + jnp.where(accepted, error, 0.0),
        )

    def advance(now: _Progress, _: None) -> tuple[_Progress, None]:
        active = now.remaining > 0
        new = compute_if(active.any(), lambda: attempt(now))
        return jax.tree.map(
            lambda a, b: jnp.where(jnp.broadcast_to(active, a.shape), a, b), new, now
        ), None

    one = jnp.ones(start.shape[1:])
    end, _ = jax.lax.scan(advance, _Progress(start, one, frozen(first), 0 * one), length=MAX_STEPS)
    return end.y, jnp.where(end.remaining == 0, end.error, jnp.inf)


def _jacobian(rate: Callable[[State], State], y: State) -> Matrices:
    directions = jnp.broadcast_to(identity(y[:, None]), (len(y), *y.shape))
    columns = jax.vmap(lambda dy: jax.jvp(rate, (y,), (dy,))[1], out_axes=1)(directions)
    return jax.lax.stop_gradient(columns)


def _step(
    rate: Callable[[State], State], y: State, jacobian: Matrices, h: RealArray
) -> tuple[State, State]:
    """The change in y over a step h, and its difference from that of the next lower order."""

    def prepare(count: Array) -> tuple[RealArray, Matrices]:
        return h / count, invert(identity(jacobian) - (h / count)[None, None] * jacobian)[0]

    lengths, inverses = jax.vmap(prepare)(jnp.asarray(_SUBSTEPS, float))

    def substep(carry: Any, row: Any) -> tuple[Any, None]:
        offset, increment, change, error = carry
        sequence, (factor, continues, in_change, in_error) = row
        residual = materialize(lengths[sequence][None] * rate(y + offset) - increment)
        carried = continues * increment
        increment = carried + factor * product(inverses[sequence], residual[:, None])[:, 0]
        offset += increment
        return (
            continues * offset,
            continues * increment,
            change + in_change * offset,
            error + in_error * offset,
        ), None

    (_, _, change, error), _ = jax.lax.scan(substep, (jnp.zeros_like(y),) * 4, _schedule())
    return change, error
