"""Arranges contracts as rows that share one transform, with their strikes along each row."""

import dataclasses
import functools
import math
from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Int, Shaped

from dtc_jax.array_types import Values
from dtc_jax.core.validation import shape_of
from dtc_jax.jax_tools.tracers import is_traced

_ROW_COST = 80  # a row's transform takes about as long as this many strikes
_WIDTHS = 2 ** np.arange(10)
_LEAST_TO_GROUP = 16


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Layout:
    """A map between an array of `shape` and a table of cells, rows by width.

    The rows are the `axes` along which the shared terms vary, unless `slots` lists the element in
    each cell, and `places` the cell of each element.
    """

    shape: tuple[int, ...] = dataclasses.field(metadata={"static": True})
    axes: tuple[int, ...] = dataclasses.field(metadata={"static": True})
    slots: Int[Array, "rows width"] | np.ndarray | None = None
    places: Int[Array, " size"] | np.ndarray | None = None

    def cells(self, x: Values) -> Shaped[Array, "rows width"]:
        """An array that broadcasts to `shape`, as a table."""
        x = jnp.broadcast_to(x, self.shape)
        if self.slots is not None:
            return x.ravel()[self.slots]
        return x.transpose(self._order()).reshape(math.prod(self.shape[i] for i in self.axes), -1)

    def rows(self, x: Values) -> Shaped[Array, " rows"]:
        """A shared term's value in each row."""
        return self.cells(x)[:, 0]

    def live(self) -> Bool[Array, "rows width"]:
        """Which cells are not padding."""
        if self.slots is None or self.places is None:
            return self.cells(True)
        return jnp.asarray(self.places)[self.slots] == jnp.arange(self.slots.size).reshape(
            self.slots.shape
        )

    def restore(self, table: Shaped[Array, "rows width"]) -> Shaped[Array, "..."]:
        """The inverse of `cells`."""
        if self.places is not None:
            return table.ravel()[self.places].reshape(self.shape)
        order = self._order()
        return table.reshape([self.shape[i] for i in order]).transpose(np.argsort(order).tolist())

    def spread(self, row: Shaped[Array, " rows"]) -> Shaped[Array, "..."]:
        """The inverse of `rows`: each element gets its row's value."""
        return self.restore(jnp.broadcast_to(row[:, None], self.cells(True).shape))

    def _order(self) -> list[int]:
        return [*self.axes, *(i for i in range(len(self.shape)) if i not in self.axes)]


def lay_out(shape: tuple[int, ...], shared: Sequence[Values]) -> Layout:
    """Rows by the shared terms' broadcast shape or, where that shares nothing, by their values."""
    layout, flat = _by_shape(shape, *map(shape_of, shared))
    if not flat or is_traced(shared):
        return layout
    keys = [
        np.broadcast_to(np.asarray(term, float), shape).tobytes()
        for term in shared
        if np.ndim(term)
    ]
    group = _by_value if len(keys[0]) <= 2**20 else _by_value.__wrapped__
    return group(shape, *keys) or layout


@functools.lru_cache(maxsize=256)
def _by_shape(shape: tuple[int, ...], *shared: tuple[int, ...]) -> tuple[Layout, bool]:
    varying = np.broadcast_shapes((1,) * len(shape), *shared)
    axes = tuple(i for i, n in enumerate(varying) if n != 1)
    return Layout(shape, axes), math.prod(varying) == math.prod(shape) >= _LEAST_TO_GROUP


@functools.lru_cache(maxsize=16)
def _by_value(shape: tuple[int, ...], *keys: bytes) -> Layout | None:
    terms = np.stack([np.frombuffer(key) for key in keys])
    order = np.lexsort(terms)
    fresh = np.append(True, (terms[:, order[1:]] != terms[:, order[:-1]]).any(axis=0))
    starts, group = np.flatnonzero(fresh), np.cumsum(fresh) - 1
    counts = np.diff(starts, append=len(order))

    # A long group is split over several rows, so that padding never outweighs the work.
    splits = -(-counts // _WIDTHS[:, None])
    best = np.argmin(splits.sum(axis=1) * (_ROW_COST + _WIDTHS))
    width, rows = int(_WIDTHS[best]), splits[best]
    if width == 1:
        return None
    first_row = np.cumsum(rows) - rows
    cell = first_row[group] * width + np.arange(len(order)) - starts[group]

    slots = np.full((_padded(int(rows.sum())), width), order[0], np.int32)
    slots[: rows.sum()] = np.repeat(order[starts], rows)[:, None]
    slots.reshape(-1)[cell] = order
    places = np.empty(len(order), np.int32)
    places[order] = cell
    return Layout(shape, (), slots, places)


def _padded(n: int) -> int:
    """The next of 4, 8, 12, 16, 24, 32, 48, …: few sizes, so few compiles."""
    step = max(4, 2 ** (n.bit_length() - 2))
    return -(-n // step) * step
