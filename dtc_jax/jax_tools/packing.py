"""Hands a problem to a compiled program in one piece.

JAX takes about 20 µs to pass each array from the host, and a problem has a dozen or more. That is
a third of the time of a whole surface, so they travel as one.
"""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Array, Float

_NUMPY = np.ndarray, np.generic


class Parcel(NamedTuple):
    """The host's floats end to end, any other arrays, and how to put them back together."""

    floats: Float[Array, " n"] | np.ndarray
    others: list[Any]
    tree: Any
    shapes: tuple[tuple[int, ...] | None, ...]


def pack(problem: Any) -> Parcel | None:
    """The problem as a parcel, unless part of it is being traced."""
    leaves, tree = jax.tree.flatten(problem)
    floats, others = [], []
    shapes: list[tuple[int, ...] | None] = []
    for leaf in leaves:
        if not isinstance(leaf, _NUMPY):
            if isinstance(leaf, jax.core.Tracer):
                return None
            if not isinstance(leaf, jax.Array) or _is_on_host(leaf):
                leaf = np.asarray(leaf)
        if isinstance(leaf, _NUMPY) and leaf.dtype.kind == "f":
            floats.append(leaf)
            shapes.append(leaf.shape)
        else:
            others.append(leaf)
            shapes.append(None)
    return Parcel(np.concatenate(floats or [np.empty(0)], axis=None), others, tree, tuple(shapes))


def _is_on_host(array: Array) -> bool:
    """An array that the user has placed, or that lives on a GPU, stays where it is."""
    return not array.committed and jax.default_backend() == "cpu"


@functools.partial(jax.jit, static_argnums=(0, 1, 4, 5))
def call_packed(
    program: Callable[..., Any], fallback: bool, floats: Array, others: list, tree: Any, shapes: Any
) -> Any:
    """`program(problem, fallback)`, on the fields of a parcel."""
    leaves, rest, first = [], iter(others), 0
    for shape in shapes:
        size = 0 if shape is None else math.prod(shape)
        leaves.append(next(rest) if shape is None else floats[first : first + size].reshape(shape))
        first += size
    return program(jax.tree.unflatten(tree, leaves), fallback=fallback)
