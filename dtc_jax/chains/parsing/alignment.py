"""Lines up a header with rows that all have fewer cells, as when a column was left out."""

from typing import Any

from dtc_jax.chains.cells.headers import Meaning
from dtc_jax.chains.cells.text import filled_cells
from dtc_jax.chains.parsing.column_contents import fits
from dtc_jax.core.messages import quote

_SAMPLE = 200  # rows


def _filled_width(row: list[Any]) -> int:
    return next((i + 1 for i in reversed(range(len(row))) if filled_cells([row[i]])), 0)


def headers_without_cells(
    header: list[Any], meanings: list[Meaning | None], rows: list[list[Any]]
) -> range:
    """The run of unrecognized headers whose removal makes the others fit their cells, if any.

    The range is empty unless the last columns are empty and some filled column is of the wrong
    kind, such as dates under "Type".
    """
    rows = rows[:: len(rows) // _SAMPLE + 1]
    width = max(map(_filled_width, rows), default=0)
    surplus = _filled_width(header) - width
    if not rows or surplus <= 0 or width > 200:
        return range(0)
    columns = [list({str(row[i]): row[i] for row in rows}.values()) for i in range(width)]

    def misfits(shifted: list[Meaning | None]) -> int:
        pairs = zip(shifted, columns, strict=False)
        return sum(bool(m and filled_cells(cells) and not fits(m, cells)) for m, cells in pairs)

    if not misfits(meanings):
        return range(0)
    readings = {}
    for count in range(1, min(surplus, 5) + 1):
        for start in range(width):
            shifted = meanings[:start] + meanings[start + count :]
            if not any(meanings[start : start + count]) and not misfits(shifted):
                readings[tuple(shifted[:width])] = range(start, start + count)
    if len(readings) > 1:
        names = sorted({str(header[i]) for each in readings.values() for i in each})
        raise ValueError(
            f"The header has {width + surplus} cells and the rows have {width}, so the columns are "
            f"shifted. Delete the header that has no column, perhaps one of {quote(names, 200)}."
        )
    return next(iter(readings.values()), range(0))
