"""Turns an Arrow table into a sheet. pyarrow is optional, so it is imported where it is used."""

import decimal
import json
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np

from dtc_jax.chains.limits import Budget
from dtc_jax.chains.sources.json_tables import are_grid_labels
from dtc_jax.chains.sources.sheet import Sheet
from dtc_jax.core.messages import quote


def is_arrow_table(source: Any) -> bool:
    pa = sys.modules.get("pyarrow")  # whoever holds such a table has imported the library
    return pa is not None and isinstance(source, pa.Table | pa.RecordBatch)


def dotted(outer: str, inner: str, depth: int, budget: Budget) -> str:
    """The name of a field of a struct column, which is `depth` levels down."""
    budget.check("levels of nesting", depth)
    budget.check("characters in a field's name", len(outer) + len(inner))
    return f"{outer}.{inner}"


def as_cells(values: list[Any]) -> list[Any]:
    """The values of one column, with null and NaN as blanks, and decimals and bytes converted."""
    first = next((value for value in values if value is not None), None)
    if isinstance(first, decimal.Decimal):
        return ["" if value is None else float(value) for value in values]
    if isinstance(first, bytes):  # some writers do not mark their text as text
        return [(value or b"").decode(errors="replace") for value in values]
    return ["" if value is None or value != value else value for value in values]


def read_arrow_table(name: str, table: Any, budget: Budget) -> Sheet:
    """A table or a record batch. A struct gives a column for each field, and a list gives none."""
    import pyarrow as pa

    budget.spend("rows", table.num_rows)
    table = pa.Table.from_batches([table]) if isinstance(table, pa.RecordBatch) else table
    try:
        table.validate()
        leaves = [
            leaf
            for title, column in zip(table.column_names, table.columns, strict=True)
            for leaf in _leaves(title, column, 1, budget)
        ]
        budget.spend("cells", table.num_rows * len(leaves))
        reader = _ColumnReader(budget)
        # The text of every column is measured before any of it is copied.
        for _, column in leaves:
            budget.spend("unpacked bytes", sum(map(reader.text_size, column.chunks)))
        columns = [
            (title, [cell for chunk in column.chunks for cell in reader.cells(chunk)])
            for title, column in leaves
        ]
    except (pa.ArrowException, ArithmeticError, LookupError, UnicodeError) as error:
        raise ValueError(
            f"The table is damaged, or has a value out of range: {quote(str(error), 200)}."
        ) from None
    columns = _with_pandas_index(columns, table.schema.metadata or {}, table.num_rows)
    rows = zip(*(cells for _, cells in columns), strict=True)
    return Sheet(name, [[title for title, _ in columns], *map(list, rows)])


def _leaves(name: str, column: Any, depth: int, budget: Budget) -> Iterator[tuple[str, Any]]:
    import pyarrow as pa

    budget.spend("field names", 1)
    kind = column.type
    if pa.types.is_struct(kind):
        for field, inner in zip(kind, column.flatten(), strict=True):
            yield from _leaves(dotted(name, field.name, depth, budget), inner, depth + 1, budget)
        return
    if pa.types.is_dictionary(kind) or pa.types.is_run_end_encoded(kind):
        kind = kind.value_type
    if not (
        kind.num_fields or pa.types.is_dictionary(kind) or isinstance(kind, pa.BaseExtensionType)
    ):
        yield name, column


class _ColumnReader:
    """Converts arrays to cells. A value that many rows share is converted once."""

    def __init__(self, budget: Budget) -> None:
        self.budget = budget
        # The chunks of a column may share one dictionary, which is known by where its buffers are.
        self._lengths: dict[Any, np.ndarray] = {}
        self._cells: dict[Any, list[Any]] = {}

    def text_size(self, array: Any) -> int:
        """The bytes of text in an array, once each row has its own copy."""
        if encoded := _encoding(array):
            values, positions = encoded
            key = _address(values)
            if key not in self._lengths:
                self.budget.check("cells", len(values))
                self._lengths[key] = np.append(_lengths(values), 0)
                self.budget.spend("unpacked bytes", int(self._lengths[key].sum()) + len(values))
            return int(self._lengths[key][positions].sum())
        return int(_lengths(array).sum())

    def cells(self, array: Any) -> list[Any]:
        import pyarrow as pa

        if encoded := _encoding(array):
            values, positions = encoded
            key = _address(values)
            if key not in self._cells:
                self._cells[key] = [*self.cells(values), ""]
            return list(map(self._cells[key].__getitem__, positions.tolist()))
        array.validate(full=True)
        if pa.types.is_temporal(array.type):  # these are slow to convert, and most are repeats
            coded = array.dictionary_encode()
            cells = [*as_cells(coded.dictionary.to_pylist()), ""]
            return list(map(cells.__getitem__, _positions(coded).tolist()))
        if pa.types.is_floating(array.type):
            return as_cells(array.to_numpy(zero_copy_only=False).tolist())
        return as_cells(array.to_pylist())


def _address(array: Any) -> tuple[Any, ...]:
    addresses = (buffer.address for buffer in array.buffers() if buffer is not None)
    return array.type, array.offset, len(array), *addresses


def _positions(array: Any) -> np.ndarray:
    """Each row's place in the dictionary, or -1 for a null."""
    return array.indices.cast("int64").fill_null(-1).to_numpy()


def _encoding(array: Any) -> tuple[Any, np.ndarray] | None:
    """The values of a dictionary or run-length array, and each row's place among them."""
    import pyarrow as pa

    if pa.types.is_dictionary(array.type):
        return array.dictionary, _positions(array)
    if pa.types.is_run_end_encoded(array.type):
        rows = np.arange(array.offset, array.offset + len(array))
        return array.values, np.searchsorted(array.run_ends.to_numpy(), rows, side="right")
    return None


def _lengths(array: Any) -> np.ndarray:
    """The length in bytes of each value that is text, and 0 for other values."""
    import pyarrow as pa
    import pyarrow.compute as pc

    if len(array) and array.type in (pa.string_view(), pa.binary_view()):
        # A view is four 32-bit words, of which the first is the length.
        views = np.frombuffer(array.buffers()[1], np.uint32, 4 * len(array), 16 * array.offset)
        return views[::4].astype(np.int64)
    plain = (pa.string(), pa.large_string(), pa.binary(), pa.large_binary())
    if array.type in plain or pa.types.is_fixed_size_binary(array.type):
        return np.abs(pc.binary_length(array).fill_null(0).to_numpy().astype(np.int64))
    return np.zeros(len(array), np.int64)


def _with_pandas_index(
    columns: list[tuple[str, list[Any]]], metadata: dict[bytes, bytes], length: int
) -> list[tuple[str, list[Any]]]:
    """The columns with a saved pandas index first, unless that index only numbers the rows."""
    index = []
    try:
        levels = json.loads(metadata[b"pandas"])["index_columns"]
        for level in levels[:8]:
            if isinstance(level, dict) and level["name"] is not None:  # a range is not stored
                labels = range(level["start"], level["stop"], level["step"])
                if len(labels) == length:
                    index.append((str(level["name"]), list(labels)))
        stored = {level for level in levels if isinstance(level, str)}
    except (KeyError, TypeError, ValueError, OverflowError, RecursionError):
        return columns
    others = [column for column in columns if column[0] not in stored]
    is_grid = are_grid_labels(title for title, _ in others)
    for title, cells in columns:
        if title in stored and not title.startswith("__index_level_"):
            index.append((title, cells))
        elif title in stored and (is_grid or not all(type(cell) is int for cell in cells)):
            index.append(("index", cells))
    return index + others
