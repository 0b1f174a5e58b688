"""Lines up a header with rows that all have fewer cells, as when a column was left out."""

import functools
import itertools
from typing import Any

import numpy as np

from dtc_jax.chains.cells.headers import Meaning
from dtc_jax.chains.cells.numbers import parse_number
from dtc_jax.chains.cells.text import filled_cells
from dtc_jax.chains.parsing.column_contents import fits

_SAMPLE = 200  # rows
_MAX_WIDTH = 200
# A column of these is ignored where its place is unclear.
_DISPENSABLE = {"delta", "implied_vol", "last_trade", "listing_date"}


def _filled_width(row: list[Any]) -> int:
    return next((i + 1 for i in reversed(range(len(row))) if filled_cells([row[i]])), 0)


def _out_of_order(meanings: list[Meaning | None], rows: list[list[Any]]) -> bool:
    """Whether the first bid, mid and ask mostly fail to be in that order, with the mid halfway."""
    first: dict[str, int] = {}
    for i, meaning in enumerate(meanings):
        if meaning and meaning.role in ("bid", "mid", "ask") and meaning.rank < 3:
            first.setdefault(meaning.role, i)
    if not {"bid", "ask"} <= first.keys():
        return False
    prices = {role: np.array([parse_number(r[i], ".") for r in rows]) for role, i in first.items()}
    spread = prices["ask"] - prices["bid"]
    off_centre = np.abs(prices.get("mid", np.nan) - prices["bid"] - spread / 2) > spread / 2 + 1e-9
    return bool(np.mean((spread < 0) | off_centre) > 0.2)


def align_header(
    header: list[Any], meanings: list[Meaning | None], rows: list[list[Any]]
) -> list[Any] | None:
    """The header without the unrecognized cells whose removal makes the others fit their columns.

    It is `None` unless the last columns are empty and some filled column is of the wrong kind, such
    as dates under "Type".
    """
    rows = rows[:: len(rows) // _SAMPLE + 1]
    width = max(map(_filled_width, rows), default=0)
    surplus = _filled_width(header) - width
    if not rows or surplus <= 0 or width > _MAX_WIDTH:
        return None
    columns = [list({str(row[i]): row[i] for row in rows}.values()) for i in range(width)]

    @functools.cache
    def fit(meaning: Meaning, i: int) -> bool:
        return not filled_cells(columns[i]) or fits(meaning, columns[i])

    def all_fit(shifted: list[Meaning | None]) -> bool:
        return all(fit(meaning, i) for i, meaning in enumerate(shifted[:width]) if meaning)

    if all_fit(meanings):
        return None
    readings = {}
    for count, start in itertools.product(range(1, min(surplus, 5) + 1), range(width)):
        shifted = (meanings[:start] + meanings[start + count :])[:width]
        unrecognized = not any(meanings[start : start + count])
        if unrecognized and all_fit(shifted) and not _out_of_order(shifted, rows):
            readings[tuple(shifted)] = (header[:start] + header[start + count :])[:width]
    if not readings:
        return None
    aligned = next(iter(readings.values()))
    for i, options in enumerate(zip(*readings, strict=True)):
        if len(set(options)) > 1:
            if needed := [m.role for m in options if m and m.role not in _DISPENSABLE]:
                raise ValueError(
                    f"The header has {width + surplus} cells and the rows have {width}, so the "
                    f"columns are shifted, and it is unclear which is the {needed[0]}. Delete the "
                    "header that has no column."
                )
            aligned[i] = ""
    return aligned
