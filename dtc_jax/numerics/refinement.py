"""Solves for a transform at rising levels of resolution, until two levels in a row agree.

Each chunk of points has its own level, so a hard point costs only its neighbours any time.
"""

import math
from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Int

from dtc_jax.array_types import RealArray

T = TypeVar("T")
Level = Int[Array, ""]
Mask = Bool[Array, " chunk"]


def refine(
    solve: Callable[[Level], T],
    compare: Callable[[T, T], tuple[Mask, Mask]],
    first: Level,
    levels: int,
) -> tuple[T, Mask, Level]:
    """The solution at the last level tried, where it is accurate, and that level.

    `compare(fine, coarse)` says where `fine` is accurate, and where a finer level could help. The
    loop has no derivatives, so `solve` must not depend on anything that is being differentiated.
    """

    def attempt(state: tuple[T, Mask, Level, Array]) -> tuple[T, Mask, Level, Array]:
        coarse, level = state[0], state[2] + 1
        accurate, hopeful = compare(fine := solve(level), coarse)
        again = (level == first) | (hopeful & ~accurate).any()
        return fine, accurate, level, again & (level < levels - 1)

    unknown = jax.tree.map(
        lambda x: jnp.full(x.shape, jnp.nan, x.dtype), jax.eval_shape(solve, first)
    )
    nowhere = jnp.zeros(jax.eval_shape(compare, unknown, unknown)[0].shape, bool)
    start = unknown, nowhere, first - 1, jnp.asarray(True)
    return jax.lax.while_loop(lambda state: state[3], attempt, start)[:3]


def map_chunks(
    function: Callable[[RealArray, Any], Any],
    tau: RealArray,
    points: Any,
    shape: tuple[int, ...],
    chunk: int,
) -> Any:
    """`function(τ, points)`, over chunks of at most `chunk` points that share one τ.

    τ broadcasts to `shape`, and each leaf of `points` and of the result starts with that shape. The
    function gets one axis in its place. A GPU takes each τ's points, and many τ, at once.
    """
    tau = jnp.reshape(tau, (1,) * (len(shape) - jnp.ndim(tau)) + jnp.shape(tau))
    order = sorted(range(len(shape)), key=lambda axis: tau.shape[axis] == 1)
    rows, width = tau.size, math.prod(shape) // max(tau.size, 1)
    on_cpu = jax.default_backend() == "cpu"
    count = max(-(-width // (chunk if on_cpu else 2**12)), 1)
    size = max(-(-width // count), 1)

    def split(x: Array) -> Array:
        x = jnp.moveaxis(x, order, range(len(order))).reshape(rows, width, *x.shape[len(shape) :])
        padding = [(0, 0), (0, count * size - width)] + [(0, 0)] * (x.ndim - 2)
        x = jnp.pad(x, padding, "edge" if width else "constant")
        return x.reshape(rows * count, size, *x.shape[2:])

    def join(x: Array) -> Array:
        x = x.reshape(rows, count * size, *x.shape[2:])[:, :width]
        x = x.reshape(*(shape[axis] for axis in order), *x.shape[2:])
        return jnp.moveaxis(x, range(len(order)), order)

    chunks = jnp.repeat(tau.ravel(), count), jax.tree.map(split, points)
    each = jax.checkpoint(lambda pair: function(*pair))
    together = None if on_cpu else max(2**12 // size, 1)
    return jax.tree.map(join, jax.lax.map(each, chunks, batch_size=together))
