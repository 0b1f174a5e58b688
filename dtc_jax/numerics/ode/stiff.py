"""Many small stiff differential equations at once, each with steps of its own.

A step is the linearly implicit midpoint rule of Bader and Deuflhard, taken with several numbers of
substeps and extrapolated to none. It needs no Newton iteration, and its last two orders give the
error. Step sizes and Jacobians only steer the method, so derivatives pass them by.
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
from dtc_jax.numerics.small_matrices import Matrices, identity, invert, product

State = Complex[Array, "n ..."]

MAX_STEPS = 100
_SUBSTEPS = np.array([2, 6, 10, 14, 22, 34])
_ORDER = 2 * len(_SUBSTEPS) - 1


def _extrapolation(counts: np.ndarray) -> np.ndarray:
    """Weights that take values at h = 1/counts to h = 0, along a polynomial in h²."""
    squares = counts.astype(float) ** 2
    return np.array([np.prod(x / (x - squares[squares != x])) for x in squares])


def _schedule() -> tuple[np.ndarray, np.ndarray]:
    """A row for each substep: its run; then its gain, whether the run goes on, and the weights of
    its result in the step and in the error."""
    best = _extrapolation(_SUBSTEPS)
    excess = best - np.append(0.0, _extrapolation(_SUBSTEPS[1:]))
    rows = []
    for run, count in enumerate(_SUBSTEPS):
        rows += [(run, 1, 1, 0, 0), *[(run, 2, 1, 0, 0)] * (count - 1)]
        rows.append((run, 1, 0, best[run], excess[run]))
    table = np.array(rows)
    return table[:, 0].astype(np.int32), table[:, 1:]


class _Progress(NamedTuple):
    y: State
    left: RealArray  # of the time; NaN once the solution is lost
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
    fixed = jax.lax.stop_gradient
    weights = fixed(weights)

    def attempt(now: _Progress) -> _Progress:
        jacobian = _jacobian(rate, now.y)
        speed = jnp.sqrt(abs2(jacobian).sum(axis=(0, 1)))
        # A solution at rest shows no error, yet its derivatives have a layer to resolve.
        h = jnp.minimum(jnp.minimum(now.step, now.left), jnp.maximum(0.7 / speed, 1 - now.left))
        h = fixed(jnp.where(now.left > 0, h, 0.0))
        change, excess = _step(rate, now.y, jacobian, h)

        size = jnp.sqrt(abs2(fixed(now.y + change)))
        error = (weights * jnp.sqrt(abs2(fixed(excess)))).sum(axis=0)
        allowed = tol * jnp.maximum((weights * size).sum(axis=0), 1.0)
        ratio = jnp.where(jnp.isfinite(error + allowed), error / allowed, jnp.inf)
        good = ratio <= 1
        step = h * jnp.clip(0.8 * ratio ** (-1 / _ORDER), 0.1, 5.0)
        # Ever shorter steps that each change y by much are closing in on a pole.
        soaring = good & (abs2(change).sum(axis=0) > 0.1**2 * (size**2).sum(axis=0))
        least = jnp.where((now.y.imag == 0).all(axis=0), 0.02, 1e-3)
        lost = (soaring & (step < least * jnp.minimum(1 - now.left, now.left))) | ~(step > 1e-16)
        left = jnp.where(good, now.left - h, now.left)
        return _Progress(
            jnp.where(good[None], now.y + change, now.y),
            jnp.where(lost & (left > 0), jnp.nan, left),
            step,
            now.error + jnp.where(good, error, 0.0),
        )

    def advance(now: _Progress, _: None) -> tuple[_Progress, None]:
        busy = now.left > 0
        new = compute_if(busy.any(), lambda: attempt(now))
        return jax.tree.map(
            lambda a, b: jnp.where(jnp.broadcast_to(busy, a.shape), a, b), new, now
        ), None

    one = jnp.ones(start.shape[1:])
    end, _ = jax.lax.scan(advance, _Progress(start, one, fixed(first), 0 * one), length=MAX_STEPS)
    return end.y, jnp.where(end.left == 0, end.error, jnp.inf)


def _jacobian(rate: Callable[[State], State], y: State) -> Matrices:
    directions = jnp.broadcast_to(identity(y[:, None]), (len(y), *y.shape))
    slopes = jax.vmap(lambda dy: jax.jvp(rate, (y,), (dy,))[1], out_axes=1)(directions)
    return jax.lax.stop_gradient(slopes)


def _step(
    rate: Callable[[State], State], y: State, jacobian: Matrices, h: RealArray
) -> tuple[State, State]:
    """The change in y over h, and its excess over that of the next lower order."""

    def prepare(count: Array) -> tuple[RealArray, Matrices]:
        return h / count, invert(identity(jacobian) - (h / count)[None, None] * jacobian)[0]

    lengths, inverses = jax.vmap(prepare)(jnp.asarray(_SUBSTEPS, float))

    def substep(carry: Any, row: Any) -> tuple[Any, None]:
        (moved, last, change, excess), (run, (gain, more, in_change, in_excess)) = carry, row
        residual = materialize(lengths[run][None] * rate(y + moved) - last)
        last = (more * last) + gain * product(inverses[run], residual[:, None])[:, 0]
        moved += last
        return (
            more * moved,
            more * last,
            change + in_change * moved,
            excess + in_excess * moved,
        ), None

    (_, _, change, excess), _ = jax.lax.scan(substep, (jnp.zeros_like(y),) * 4, _schedule())
    return change, excess
