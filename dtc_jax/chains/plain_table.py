"""Reads a table of named columns that does not hold option quotes, such as a list of scenarios.

It accepts the same file formats and spellings of numbers as `read_chain`, but leaves the meaning of
the headers to the caller.
"""

import os
from collections import Counter
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dtc_jax.array_types import Floats
from dtc_jax.chains.cells import numbers
from dtc_jax.chains.cells.text import clean, filled_cells, is_placeholder
from dtc_jax.chains.sources.frames import is_frame
from dtc_jax.chains.sources.loading import load_sheets
from dtc_jax.core.messages import quote


class PlainTable(NamedTuple):
    """The cells of a table, by column name."""

    label: str  # the file and sheet, for messages
    columns: dict[str, list[Any]]
    lines: list[int]  # the line number of each row
    decimal_marks: set[str]  # those that the cells are consistent with
    if_ambiguous: str = "Save the file with decimal points and no digit grouping."

    def numbers(self, name: str, blank: bool = False) -> Floats:
        """One column as numbers. An empty cell is NaN if `blank` is true, and else an error."""
        values, cells = self.numbers_or_nan(name), self.columns[name]
        for i in np.flatnonzero(np.isnan(values)):
            if not (blank and is_placeholder(cells[i])):
                raise ValueError(
                    f"{self.label}, line {self.lines[i]}: {quote(name, 40)} must be a number, "
                    f"but is {quote(cells[i], 40)}."
                )
        return values

    def numbers_or_nan(self, name: str) -> Floats:
        """One column as numbers, with NaN for any cell that is not one."""
        cells, mark = self.columns[name], max(self.decimal_marks)
        if len(self.decimal_marks) > 1 and (
            cell := next(filter(numbers.is_ambiguous, cells), None)
        ):
            raise ValueError(
                f"{self.label}: {quote(cell, 40)} could have a decimal point or a decimal comma. "
                + self.if_ambiguous
            )
        return np.array([numbers.parse_number(cell, mark) for cell in cells])


def read_records(
    source: Any, what: str, is_header: Callable[[list[Any]], bool] | None = None
) -> PlainTable:
    """As `read_plain_table`, for a path, a frame or a mapping that lists `what`, one to a row."""
    if not (isinstance(source, str | os.PathLike) or is_frame(source)):
        raise ValueError(
            f"{what} are read from a path, a frame or a mapping of column names to "
            f"arrays, but this is a {type(source).__name__}."
        )
    if isinstance(source, pd.DataFrame) and not any(source.index.names):
        source = source.reset_index(drop=True)  # the row numbers of a filtered frame are no column
    return read_plain_table(source, is_header)


def read_plain_table(
    source: Any, is_header: Callable[[list[Any]], bool] | None = None
) -> PlainTable:
    """The one table in a CSV file or a workbook. Title rows and blank rows are skipped.

    The header is the first row that satisfies `is_header`, which also picks a workbook's sheet.
    Failing that, it is the row above the numbers.
    """
    sheets = [sheet for sheet in load_sheets(source, None) if any(map(filled_cells, sheet.rows))]
    if is_header and len(sheets) > 1:
        sheets = [sheet for sheet in sheets if any(map(is_header, sheet.rows))] or sheets
    if len(sheets) != 1:
        listed = "; ".join(sheet.label for sheet in sheets[:5])
        fix = f": {listed}. Join them in one sheet, or save each apart" if sheets else ""
        where = quote(str(source), 200)
        raise ValueError(f"{where} must hold one table, but has {len(sheets)}{fix}.")
    sheet = sheets[0]
    rows = [(line, row) for line, row in enumerate(sheet.rows, 1) if filled_cells(row)]
    header = _find_header([row for _, row in rows], is_header)
    if header is None:
        raise ValueError(f"{sheet.label} must have a row of column names, and then numbers.")
    names = [clean(str(cell)) for cell in rows[header][1]]
    rows = rows[header + 1 :]
    if repeated := [name for name, count in Counter(names).items() if name and count > 1]:
        raise ValueError(f"{sheet.label} has two columns called {quote(repeated[0], 40)}.")
    for line, row in rows:
        if filled_cells(row[len(names) :]):
            raise ValueError(f"{sheet.label}, line {line}: there are more cells than column names.")
    if is_header and sheet.truncated:
        raise ValueError(f"{sheet.label} ends in the middle of line {len(sheet.rows)}.")
    columns = {
        name: [row[i] if i < len(row) else "" for _, row in rows]
        for i, name in enumerate(names)
        if name
    }
    marks = _decimal_marks(columns, sheet.delimiter, thousands=is_header is not None)
    return PlainTable(sheet.label, columns, [line for line, _ in rows], marks)


def _decimal_marks(columns: dict[str, list[Any]], delimiter: str, thousands: bool) -> set[str]:
    """The marks that the cells allow. `thousands` says that the table may hold amounts."""
    cells = {cell for column in columns.values() for cell in column if isinstance(cell, str)}
    # Unless a number has a comma the decimal mark is a point, and the slow search is not needed.
    # But those who separate cells by semicolons may write a thousand as 1.000.
    commas = any("," in cell and numbers.is_number(cell) for cell in cells)
    if not commas and not (thousands and delimiter == ";"):
        return {"."}
    return numbers.infer_decimal_marks(cells) or {".", ","}


def _find_header(
    rows: list[list[Any]], is_header: Callable[[list[Any]], bool] | None
) -> int | None:
    """The first row that `is_header`, or else the last with no number before mostly numbers."""
    if is_header:
        found = next((i for i, row in enumerate(rows) if is_header(row)), None)
        if found is not None:
            return found
    header = None
    for i, row in enumerate(rows):
        count = sum(map(numbers.is_number, row))
        if not count:
            header = i
        elif header is not None and 2 * count >= len(filled_cells(row)):
            return header
    return None
