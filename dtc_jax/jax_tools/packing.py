"""Passes the many small arrays of a pricing problem to a compiled program as one array.

JAX takes about 20 µs to transfer each array from the host, and a problem has a dozen or more. That
would be a third of the time that a whole surface takes.
"""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Array, Float

_NUMPY = np.ndarray, np.generic


class Packed(NamedTuple):
    """A pytree's host floats in one array, its other arrays, and what is needed to rebuild it."""

    floats: Float[Array, " n"] | np.ndarray
    others: list[Any]
    tree: Any
    shapes: tuple[tuple[int, ...] | None, ...]


def pack(problem: Any) -> Packed | None:
    """The problem in packed form, or `None` if part of it is traced."""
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
    return Packed(np.concatenate(floats or [np.empty(0)], axis=None), others, tree, tuple(shapes))


def _is_on_host(array: Array) -> bool:
    """False for an array that the user has placed or that is on a GPU, which must not be moved."""
    return not array.committed and jax.default_backend() == "cpu"


@functools.partial(jax.jit, static_argnums=(0, 1, 4, 5))
def call_packed(
    program: Callable[..., Any], fallback: bool, floats: Array, others: list, tree: Any, shapes: Any
) -> Any:
    """`program(problem, fallback=fallback)`, compiled, given the fields of a `Packed` problem."""
    leaves, rest, first = [], iter(others), 0
    for shape in shapes:
        size = 0 if shape is None else math.prod(shape)
        leaves.append(next(rest) if shape is None else floats[first : first + size].reshape(shape))
        first += size
    return program(jax.tree.unflatten(tree, leaves), fallback=fallback)
