"""Reads a table of named columns that does not hold option quotes, such as a list of scenarios.

It accepts the same file formats and spellings of numbers as `read_chain`, but leaves the meaning of
the headers to the caller.
"""

from collections import Counter
from typing import Any, NamedTuple

import numpy as np

from dtc_jax.array_types import Floats
from dtc_jax.chains.cells import numbers
from dtc_jax.chains.cells.text import clean, filled_cells
from dtc_jax.chains.sources.loading import load_sheets
from dtc_jax.core.messages import quote


class PlainTable(NamedTuple):
    """The cells of a table, by column name."""

    label: str  # the file and sheet, for messages
    columns: dict[str, list[Any]]
    lines: list[int]  # the line number of each row
    decimal_marks: set[str]  # those that the cells are consistent with

    def numbers(self, name: str, blank: bool = False) -> Floats:
        """One column as numbers. An empty cell is NaN if `blank` is true, and else an error."""
        cells, mark = self.columns[name], max(self.decimal_marks)
        values = np.array([numbers.parse_number(cell, mark) for cell in cells])
        for i in np.flatnonzero(np.isnan(values)):
            if not (blank and str(cells[i]).strip() == ""):
                raise ValueError(
                    f"{self.label}, line {self.lines[i]}: {quote(name, 40)} must be a number, "
                    f"but is {quote(cells[i], 40)}."
                )
        if len(self.decimal_marks) > 1 and (
            cell := next(filter(numbers.is_ambiguous, cells), None)
        ):
            raise ValueError(
                f"{self.label}: {quote(cell, 40)} could have a decimal point or a decimal comma. "
                "Save the file with decimal points and no digit grouping."
            )
        return values


def read_plain_table(source: Any) -> PlainTable:
    """The one table in a CSV file or a workbook. Title rows and blank rows are skipped."""
    sheets = [sheet for sheet in load_sheets(source, None) if any(map(filled_cells, sheet.rows))]
    if len(sheets) != 1:
        raise ValueError(f"{quote(str(source), 200)} must hold one table, but has {len(sheets)}.")
    sheet = sheets[0]
    rows = [(line, row) for line, row in enumerate(sheet.rows, 1) if filled_cells(row)]
    header = _find_header([row for _, row in rows])
    if header is None:
        raise ValueError(f"{sheet.label} must have a row of column names, and then numbers.")
    names = [clean(str(cell)) for cell in rows[header][1]]
    rows = rows[header + 1 :]
    if repeated := [name for name, count in Counter(names).items() if name and count > 1]:
        raise ValueError(f"{sheet.label} has two columns called {quote(repeated[0], 40)}.")
    for line, row in rows:
        if filled_cells(row[len(names) :]):
            raise ValueError(f"{sheet.label}, line {line}: there are more cells than column names.")
    columns = {
        name: [row[i] if i < len(row) else "" for _, row in rows]
        for i, name in enumerate(names)
        if name
    }
    # With no comma anywhere the decimal mark is a point, and the slow search is not needed.
    cells = [cell for column in columns.values() for cell in column if isinstance(cell, str)]
    marks = numbers.infer_decimal_marks(cells) if any("," in cell for cell in cells) else {"."}
    return PlainTable(sheet.label, columns, [line for line, _ in rows], marks or {".", ","})


def _find_header(rows: list[list[Any]]) -> int | None:
    """The last row with no number in it, before the first that is mostly numbers."""
    header = None
    for i, row in enumerate(rows):
        count = sum(map(numbers.is_number, row))
        if not count:
            header = i
        elif header is not None and 2 * count >= len(filled_cells(row)):
            return header
    return None
