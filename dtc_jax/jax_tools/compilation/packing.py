"""Passes the many small arrays of a pricing problem to a compiled program as one array.

JAX takes about 20 µs to transfer each array from the host, and a problem has a dozen or more. That
would be a third of the time that a whole surface takes.
"""

import functools
import math
from typing import Any, NamedTuple

import jax
import numpy as np
from jax._src import config
from jax._src.interpreters import pxla
from jaxtyping import Array, Float

_NUMPY = np.ndarray, np.generic
_MOST_PACKED = 2**13  # a larger array takes longer to copy than to pass on its own


class Structure(NamedTuple):
    """A pytree's structure, and the shape of each leaf that is packed, or `None` for another."""

    tree: Any
    shapes: tuple[tuple[int, ...] | None, ...]


def pack(tree: Any) -> tuple[np.ndarray, list[Any], Structure] | None:
    """The host's small float arrays as one, and the other leaves, or `None` if a leaf is traced."""
    leaves, structure = jax.tree.flatten(tree)
    floats, others = [], []
    shapes: list[tuple[int, ...] | None] = []
    for leaf in leaves:
        if not isinstance(leaf, _NUMPY):
            if isinstance(leaf, jax.core.Tracer):
                return None
            if not isinstance(leaf, jax.Array) or is_on_host(leaf):
                leaf = np.asarray(leaf)
        if isinstance(leaf, _NUMPY) and leaf.dtype.kind == "f" and leaf.size <= _MOST_PACKED:
            floats.append(leaf)
            shapes.append(leaf.shape)
        else:
            others.append(leaf)
            shapes.append(None)
    packed = np.concatenate(floats or [np.empty(0)], axis=None, dtype=float)
    return packed, others, Structure(structure, tuple(shapes))


def is_on_host(value: Any) -> bool:
    """False for a tracer, and for an array that must not be moved: one placed, or on a GPU."""
    if isinstance(value, _NUMPY) or not isinstance(value, jax.Array):
        return True
    concrete = not isinstance(value, jax.core.Tracer)
    return concrete and not value.committed and jax.default_backend() == "cpu"


def unpack(floats: Float[Array, " n"], others: list[Any], structure: Structure) -> Any:
    """The pytree that `pack` was given."""
    leaves, rest, first = [], iter(others), 0
    for shape in structure.shapes:
        size = 0 if shape is None else math.prod(shape)
        part = jax.lax.slice(floats, [first], [first + size])
        leaves.append(next(rest) if shape is None else part.reshape(shape))
        first += size
    return jax.tree.unflatten(structure.tree, leaves)


def to_device(array: np.ndarray) -> Array:
    """`jax.device_put`, without its checks, which take longer than pricing a small surface."""
    if config.default_device.value is not None:
        return jax.device_put(array)
    aval, (sharding, devices) = jax.core.ShapedArray(array.shape, array.dtype), _default_place()
    return pxla.batched_device_put(aval, sharding, [array], devices, committed=False)


@functools.cache
def _default_place() -> tuple[Any, list[Any]]:
    placed = jax.device_put(np.zeros(1))
    return placed.sharding, list(placed.devices())
