"""A plain table with one row of names, from any file that a chain could come in."""

from collections import Counter
from typing import Any, NamedTuple

import numpy as np

from dtc_jax.array_types import Floats
from dtc_jax.chains.cells import numbers
from dtc_jax.chains.sources.loading import load
from dtc_jax.core.messages import quote


class PlainTable(NamedTuple):
    """Cells by column, the line of each row, and the decimal marks that the cells allow."""

    label: str
    columns: dict[str, list[Any]]
    lines: list[int]
    marks: set[str]

    def numbers(self, name: str, blank: bool = False) -> Floats:
        """One column. An empty cell is NaN if `blank`, and otherwise an error."""
        cells, mark = self.columns[name], max(self.marks)
        found = np.array([numbers.number(cell, mark) for cell in cells])
        for i in np.flatnonzero(np.isnan(found)):
            if not (blank and str(cells[i]).strip() == ""):
                raise ValueError(
                    f"{self.label}, line {self.lines[i]}: {quote(name, 40)} must be a number, "
                    f"but is {quote(cells[i], 40)}."
                )
        if len(self.marks) > 1 and (cell := next(filter(numbers.reads_two_ways, cells), None)):
            raise ValueError(
                f"{self.label}: {quote(cell, 40)} could have a decimal point or a decimal comma. "
                "Save the file with decimal points and no digit grouping."
            )
        return found


def read_plain_table(source: Any) -> PlainTable:
    """The table in a CSV file or a workbook. Title rows and blank rows are passed over."""
    sheets = [sheet for sheet in load(source, None) if any(map(_filled, sheet.rows))]
    if len(sheets) != 1:
        raise ValueError(f"{quote(str(source), 200)} must hold one table, but has {len(sheets)}.")
    sheet = sheets[0]
    rows = [(line, row) for line, row in enumerate(sheet.rows, 1) if _filled(row)]
    header = _find_header([row for _, row in rows])
    if header is None:
        raise ValueError(f"{sheet.label} must have a row of column names, and then numbers.")
    names = [numbers.clean(str(cell)) for cell in rows[header][1]]
    rows = rows[header + 1 :]
    if twice := [name for name, count in Counter(names).items() if name and count > 1]:
        raise ValueError(f"{sheet.label} has two columns called {quote(twice[0], 40)}.")
    for line, row in rows:
        if _filled(row[len(names) :]):
            raise ValueError(f"{sheet.label}, line {line}: there are more cells than column names.")
    columns = {
        name: [row[i] if i < len(row) else "" for _, row in rows]
        for i, name in enumerate(names)
        if name
    }
    # Only cells with a comma can show that it is the decimal mark, and they are few if it is not.
    cells = [cell for column in columns.values() for cell in column if isinstance(cell, str)]
    marks = numbers.marks_shown(cells) if any("," in cell for cell in cells) else {"."}
    return PlainTable(sheet.label, columns, [line for line, _ in rows], marks or {".", ","})


def _filled(row: list[Any]) -> int:
    return sum(str(cell).strip() != "" for cell in row)


def _find_header(rows: list[list[Any]]) -> int | None:
    """The last row with no number in it, before the first that is mostly numbers."""
    header = None
    for i, row in enumerate(rows):
        count = sum(map(numbers.is_number, row))
        if not count:
            header = i
        elif header is not None and 2 * count >= _filled(row):
            return header
    return None
