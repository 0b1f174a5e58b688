"""Arranges an array of contracts as a table, in which each row shares one transform."""

import dataclasses
import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int, Shaped

from dtc_jax.array_types import Floats, Values
from dtc_jax.core.validation import shape_of
from dtc_jax.jax_tools.tracers import is_traced

_ROW_COST = 80  # a row's transform takes about as long as this many strikes
_WIDTHS = 2 ** np.arange(10)
_MIN_TO_GROUP = 16


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Layout:
    """A map between an array of `shape` and a table, rows by width.

    The shared terms are those that the transform depends on, such as maturity. Usually the rows
    run over the `axes` along which those terms vary. If elements are grouped by value instead,
    `slots` gives the element in each cell of the table, and `places` the cell of each element.
    """

    shape: tuple[int, ...] = dataclasses.field(metadata={"static": True})
    axes: tuple[int, ...] = dataclasses.field(metadata={"static": True})
    slots: Int[Array, "rows width"] | np.ndarray | None = None
    places: Int[Array, " size"] | np.ndarray | None = None

    @property
    def rows(self) -> int:
        """The number of rows of the table."""
        return (
            math.prod(self.shape[i] for i in self.axes) if self.slots is None else len(self.slots)
        )

    def to_table(self, x: Values) -> Shaped[Array, "rows width"]:
        """An array that broadcasts to `shape`, as a table."""
        x = jnp.broadcast_to(x, self.shape)
        if self.slots is not None:
            return x.ravel()[self.slots]
        return x.transpose(self._axis_order()).reshape(self.rows, -1)

    def to_rows(self, x: Values) -> Shaped[Array, " rows"]:
        """The value of a shared term in each row."""
        return self.to_table(x)[:, 0]

    def flatten(self, x: Values) -> Shaped[Array, " size"]:
        """An array that broadcasts to `shape`, as a vector, for a method that shares no rows."""
        return jnp.broadcast_to(x, self.shape).ravel()

    def occupied(self) -> Bool[Array, "rows width"]:
        """Which cells hold an element, and not padding."""
        if self.slots is None or self.places is None:
            return self.to_table(True)
        cells = jnp.arange(self.slots.size).reshape(self.slots.shape)
        return jnp.asarray(self.places)[self.slots] == cells

    def from_table(self, table: Shaped[Array, "rows width"]) -> Shaped[Array, "..."]:
        """The inverse of `to_table`."""
        if self.places is not None:
            return table.ravel()[self.places].reshape(self.shape)
        order = self._axis_order()
        return table.reshape([self.shape[i] for i in order]).transpose(np.argsort(order).tolist())

    def from_rows(self, row: Shaped[Array, " rows"]) -> Shaped[Array, "..."]:
        """The inverse of `to_rows`: each element gets its row's value."""
        return self.from_table(jnp.broadcast_to(row[:, None], self.to_table(True).shape))

    def _axis_order(self) -> list[int]:
        return [*self.axes, *(i for i in range(len(self.shape)) if i not in self.axes)]


def lay_out(shape: tuple[int, ...], shared: Sequence[Values]) -> Layout:
    """Forms rows from the shared terms' shapes or, if those share nothing, from their values."""
    layout, shares_nothing = _by_shape(shape, *map(shape_of, shared))
    if not shares_nothing or is_traced(shared):
        return layout
    keys = [
        np.broadcast_to(np.asarray(term, float), shape).tobytes()
        for term in shared
        if np.ndim(term)
    ]
    # Large arrays bypass the cache, which would keep them alive.
    group = _by_value if len(keys[0]) <= 2**20 else _by_value.__wrapped__
    return group(shape, *keys) or layout


@functools.lru_cache(maxsize=256)
def _by_shape(shape: tuple[int, ...], *shared: tuple[int, ...]) -> tuple[Layout, bool]:
    """The layout by axes, and whether it has many rows, each of a single element."""
    varying = np.broadcast_shapes((1,) * len(shape), *shared)
    axes = tuple(i for i, n in enumerate(varying) if n != 1)
    return Layout(shape, axes), math.prod(varying) == math.prod(shape) >= _MIN_TO_GROUP


@functools.lru_cache(maxsize=16)
def _by_value(shape: tuple[int, ...], *keys: bytes) -> Layout | None:
    """Groups elements whose shared terms are equal. It is `None` if that would save nothing."""
    groups = group_by(np.stack([np.frombuffer(key) for key in keys]))
    # A long group is split over several rows, so that padding never outweighs the work.
    rows = groups.rows(_WIDTHS[:, None]).sum(axis=1)
    best = np.argmin(rows * (_ROW_COST + _WIDTHS))
    if _WIDTHS[best] == 1:
        return None
    return Layout(shape, (), *groups.pack(round_up(int(rows[best]), digits=2), int(_WIDTHS[best])))


class Groups(NamedTuple):
    """The elements in sorted `order`, and where each run of equal ones starts, and its length."""

    order: Int[np.ndarray, " size"]
    starts: Int[np.ndarray, " groups"]
    counts: Int[np.ndarray, " groups"]

    def rows(self, width: int | np.ndarray) -> Int[np.ndarray, "... groups"]:
        """The number of rows of this width that each group needs."""
        return -(-self.counts // width)

    def pack(
        self, height: int, width: int
    ) -> tuple[Int[np.ndarray, "height width"], Int[np.ndarray, " size"]]:
        """The element in each cell of a table, and the cell of each element.

        A spare cell repeats its group's first element, and a spare row repeats the very first.
        """
        order, rows = self.order, self.rows(width)
        places = np.empty(len(order), np.int32)
        offsets = (np.cumsum(rows) - rows) * width - self.starts
        places[order] = np.repeat(offsets, self.counts) + np.arange(len(order))
        slots = np.full((height, width), order[0], np.int32)
        slots[: rows.sum()] = np.repeat(order[self.starts], rows)[:, None]
        slots.reshape(-1)[places] = np.arange(len(order))
        return slots, places


def group_by(keys: Float[np.ndarray, "terms size"], *within: Floats) -> Groups:
    """Groups the elements whose keys are all equal, and sorts each group by `within`."""
    order = np.lexsort([*within, *keys])
    is_first = np.append(True, (keys[:, order[1:]] != keys[:, order[:-1]]).any(axis=0))
    starts = np.flatnonzero(is_first)
    return Groups(order, starts, np.diff(starts, append=len(order)))


def round_up(n: int, digits: int) -> int:
    """Rounds n up to a multiple of 4 with this many binary digits, so that few sizes compile."""
    step = max(4, 2 ** (n.bit_length() - digits))
    return -(-n // step) * step
