"""Reads tables that are in memory: pandas, Polars and Arrow tables, and columns of arrays."""

import sys
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from dtc_jax.chains.limits import Budget
from dtc_jax.chains.sources.arrow_tables import as_cells, dotted, is_arrow_table, read_arrow_table
from dtc_jax.chains.sources.json_sheets import names_error
from dtc_jax.chains.sources.json_tables import (
    QUOTE_ROLES,
    TERM_ROLES,
    is_status,
    names_contract,
    role_of,
)
from dtc_jax.chains.sources.sheet import Sheet
from dtc_jax.core.messages import quote

_SCALARS = (str, float, int, type(None))


def is_frame(source: Any) -> bool:
    """Whether `read_frame` can read this object."""
    return (
        isinstance(source, pd.DataFrame | Mapping)
        or _is_polars(source)
        or is_arrow_table(source)
        or bool(getattr(getattr(source, "dtype", None), "names", None))
    )


def is_nested(source: Any) -> bool:
    """Whether this is parsed JSON that is more than a flat mapping of columns or of scalars."""
    if not isinstance(source, Mapping):
        return _holds_mappings(source)
    values = [value for value in source.values() if not isinstance(value, _SCALARS)]
    if any(map(_is_array, values)):
        return False
    if any(isinstance(value, Mapping) or _holds_mappings(value) for value in values):
        return True
    if _is_message(source):
        return True
    # Lists of lists are rows if they come with names, and are otherwise columns that broadcast.
    firsts = [value[0] for value in values if isinstance(value, list) and value]
    rows = [first for first in firsts if isinstance(first, list) and first]
    has_names = any(isinstance(first, str) for first in [*firsts, *(row[0] for row in rows)])
    return bool(rows) and has_names and not any(role_of(str(key)) in QUOTE_ROLES for key in source)


def is_record(source: Any) -> bool:
    """Whether this item of a list is one row, although it may hold lists such as an order book."""
    if not isinstance(source, Mapping):
        return False
    arrays = [
        key
        for key, value in source.items()
        if not isinstance(value, _SCALARS)
        and (isinstance(value, list | tuple | range) or _is_array(value))
    ]
    return not arrays or (
        names_contract(source)
        and any(role_of(str(key)) in QUOTE_ROLES for key in source.keys() - arrays)
        and not any(role_of(str(key)) in TERM_ROLES for key in arrays)
    )


def _is_message(source: Mapping[Any, Any]) -> bool:
    """Whether a flat mapping looks like a server's refusal, which the reader of JSON reports."""
    others = {key: value for key, value in source.items() if not names_error(str(key))}
    return len(others) < len(source) and not any(
        role_of(str(key)) in QUOTE_ROLES | TERM_ROLES - {"symbol", "type"}
        or (isinstance(value, list | tuple) and value)
        for key, value in others.items()
    )


def _is_array(value: Any) -> bool:
    return bool(getattr(value, "ndim", None))


def _holds_mappings(value: Any) -> bool:
    return isinstance(value, list | tuple) and bool(value) and isinstance(value[0], Mapping)


def read_frame(columns: Any, budget: Budget) -> Sheet:
    """The table as a sheet whose first row is the header. An index with labels becomes a column."""
    if _is_polars(columns):
        return _read_polars(columns, budget)
    if is_arrow_table(columns):
        return read_arrow_table("the table", columns, budget)
    if isinstance(columns, Mapping):
        columns = {key: value for key, value in columns.items() if not is_status(value)}
        try:
            arrays = np.broadcast_arrays(*map(np.asarray, columns.values()))
        except ValueError:
            raise ValueError("The columns must be arrays of one length, or scalars.") from None
        budget.check("rows", max((array.size for array in arrays), default=0))
        budget.check("cells", sum(array.size for array in arrays))
        columns = dict(zip(columns, (array.ravel() for array in arrays), strict=True))
    frame = pd.DataFrame(columns)
    budget.spend("rows", len(frame))
    budget.spend("cells", frame.size)
    if not isinstance(frame.index, pd.RangeIndex) or frame.index.name:
        frame = frame.reset_index(allow_duplicates=True)
    header = [" ".join(map(str, n)).strip() if isinstance(n, tuple) else n for n in frame.columns]
    cells = frame.astype(object).where(frame.notna(), "")
    return Sheet("the table", [header, *cells.to_numpy().tolist()])


def _is_polars(source: Any) -> bool:
    polars = sys.modules.get("polars")  # whoever holds such a frame has imported the library
    return polars is not None and isinstance(source, polars.DataFrame | polars.LazyFrame)


def _read_polars(frame: Any, budget: Budget) -> Sheet:
    """A Polars frame, read without pyarrow. A lazy one is computed only up to the limits."""
    import polars as pl

    def leaves(name: str, column: pl.Expr, dtype: Any, depth: int) -> Iterator[tuple[str, pl.Expr]]:
        budget.spend("field names", 1)
        if dtype == pl.Struct:
            for field in dtype.fields:
                inner = dotted(name, field.name, depth, budget)
                yield from leaves(inner, column.struct.field(field.name), field.dtype, depth + 1)
        elif dtype in (pl.Categorical, pl.Enum):
            yield name, column.cast(pl.String)
        elif not dtype.is_nested():
            yield name, column

    try:
        lazy = frame.lazy()
        fields = enumerate(lazy.collect_schema().items())
        found = [leaf for i, (name, dtype) in fields for leaf in leaves(name, pl.nth(i), dtype, 1)]
        most = min(budget.remaining("rows"), budget.remaining("cells") // max(len(found), 1))
        selection = [column.alias(str(i)) for i, (_, column) in enumerate(found)]
        table = lazy.head(most + 1).select(selection).collect()
        budget.spend("rows", table.height)
        budget.spend("cells", table.height * table.width)
        for series in table:
            # Rows can share one long text in Polars, but each gets its own copy in Python.
            if series.dtype in (pl.String, pl.Binary):
                sizes = series.cast(pl.Binary).bin.size().cast(pl.Int64)
                budget.spend("unpacked bytes", int(sizes.sum()))
        columns = [as_cells(series.to_list()) for series in table]
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
        raise ValueError(f"Polars cannot compute the frame: {quote(str(error), 200)}.") from None
    return Sheet("the table", [[name for name, _ in found], *map(list, zip(*columns, strict=True))])
