"""Finds a grid of strikes by maturities in a sheet, and unpivots it into one quote a row."""

import math
import re
from typing import Any

import numpy as np

from dtc_jax.chains.cells import dates
from dtc_jax.chains.cells.headers import parse_header
from dtc_jax.chains.cells.numbers import infer_decimal_marks, is_number, parse_number
from dtc_jax.chains.cells.option_types import type_named_in
from dtc_jax.chains.cells.text import clean, is_blank, words
from dtc_jax.chains.limits import Budget
from dtc_jax.chains.parsing.quote_table import (
    MAX_HEADER_ROW,
    STRIKE_ROLES,
    QuoteTable,
    filled_cells,
)
from dtc_jax.chains.settings import Settings
from dtc_jax.chains.sources.sheet import Sheet

_TIME_ROLES = ("maturity", "expiry")
_PER_MATURITY_ROLES = ("forward", "discount", "rate", "dividend", "spot", *_TIME_ROLES)
#: The header given to a grid's strikes if the grid does not name them, and so hides their unit.
UNNAMED_STRIKE = "strikes (grid)"


def _is_time(cell: Any) -> bool:
    return dates.is_date(cell) or dates.parse_tenor(cell) > 0


def _is_atm(cell: Any) -> bool:
    return isinstance(cell, str) and clean(cell).upper() in ("ATM", "ATMF")


def _is_label(cell: Any) -> bool:
    return is_number(cell) or _is_time(cell) or _is_atm(cell)


def _role(cell: Any) -> str:
    found = parse_header(cell)
    return found.role if found else ""


def _is_title(row: list[Any], start: int, under: list[Any]) -> bool:
    """Whether `row` is only a title with numbers in it, and the row `under` it has the labels."""
    corner = under[: next((i for i, cell in enumerate(under) if _is_label(cell)), 0)]
    wider = sum(map(_is_label, under)) > sum(map(_is_label, row))
    # Under a row of expiry dates may come a row of the same maturities in years.
    named = any(_axis_names(str(cell)) for cell in corner) and not any(map(_is_time, row))
    return len(corner) >= max(start, 1) and (wider or named)


def _axis_names(corner: str) -> list[str]:
    """The names of the axes in a corner cell such as K\\T. That of the rows comes first."""
    halves = [corner] if parse_header(corner) else re.split(r"[\\/|]", corner)
    return [name.strip() for name in halves if _role(name) in (*STRIKE_ROLES, *_TIME_ROLES)]


def find_grid(sheet: Sheet, settings: Settings) -> QuoteTable | None:
    """The first block of numbers with labels along its top and down its left."""
    for top, row in enumerate(sheet.rows[:MAX_HEADER_ROW]):
        across = [i for i, cell in enumerate(row) if _is_label(cell)]
        if len(across) < 2:
            continue
        below = [r for r in sheet.rows[top + 1 : top + 60] if len(filled_cells(r)) > 1]
        if below and _is_title(row, across[0], below[0]):
            continue
        for left in range(across[0]):
            body = [r for r in below if left < len(r) and _is_label(r[left])]
            indexed = row[left] == "index" and left + 1 < across[0]  # a frame's row numbers
            if not indexed and len(body) > len(below) / 2:
                values = [r[i] for r in body for i in across if i < len(r) and not is_blank(r[i])]
                if sum(map(is_number, values)) > 0.8 * len(values):
                    Budget().check("rows", (len(sheet.rows) - top) * len(row))
                    padded = (r + [""] * len(row) for r in sheet.rows[top:])
                    return _unpivot(sheet, top, [r[left : len(row)] for r in padded], settings)
    return None


def _unpivot(sheet: Sheet, top: int, block: list[list[Any]], settings: Settings) -> QuoteTable:
    """The grid as a table of maturity, strike and value. `block` starts at the corner cell."""
    titles = [row for row in sheet.rows[:top] if filled_cells(row)]
    corner = str(block[0][0])
    names = _axis_names(corner)
    if (settings.grid_rows or _row_axis(block, names, corner)) == "strike":
        block = [list(column) for column in zip(*block, strict=True)]
    strikes = {i: cell for i, cell in enumerate(block[0]) if i and _is_label(cell)}
    text = " ".join(map(str, [sheet.tab, corner, *(cell for row in titles for cell in row)]))
    title_words = words(text)
    if {"delta", "deltas"} & set(title_words) or any(map(_is_time, strikes.values())):
        raise ValueError("The grid is by delta. Only grids by strike or moneyness can be read.")
    extras = [i for i, cell in enumerate(block[0]) if i and _role(cell) in _PER_MATURITY_ROLES]
    holds_prices = (
        any(word.startswith(("price", "premium")) for word in title_words)
        and type_named_in(" ".join(title_words))
        and not any(word.startswith("vol") for word in title_words)
    )
    header = [
        next((name for name in names if _role(name) in _TIME_ROLES), "maturity"),
        next((name for name in names if _role(name) in STRIKE_ROLES), UNNAMED_STRIKE),
        "price" if holds_prices else "implied_vol",
        *(block[0][i] for i in extras),
    ]
    rows = [
        [row[0], strike, row[i], *(row[j] for j in extras)]
        for row in block[1:]
        if _is_label(row[0])
        for i, strike in strikes.items()
        if not is_blank(row[i]) and parse_number(row[i], ".") != 0
    ]
    table = QuoteTable(sheet._replace(rows=[header, *rows], truncated=False), 0, settings, titles)
    table.skipped["no strike or maturity in the grid's labels"] += sum(
        is_number(cell) and parse_number(cell, ".") != 0
        for row in block[1:]
        for i, cell in enumerate(row)
        if i and i not in extras and not (i in strikes and _is_label(row[0]))
    )
    return table


def _row_axis(block: list[list[Any]], names: list[str], corner: str) -> str:
    """What the labels of the rows are: "strike" or "maturity"."""
    down, across = (
        [c for c in axis[1:] if _is_label(c)] for axis in ([r[0] for r in block], block[0])
    )
    for test in (_is_time, lambda cell: not ("%" in str(cell) or _is_atm(cell))):
        if all(map(test, down)) != all(map(test, across)):
            return "maturity" if all(map(test, down)) else "strike"
    by_size = _look_like_strikes(down), _look_like_strikes(across)
    if by_size[0] != by_size[1] and not (len(names) == 1 and parse_header(corner)):
        return "strike" if by_size[0] else "maturity"
    if names:
        return "strike" if _role(names[0]) in STRIKE_ROLES else "maturity"
    raise ValueError(
        "The grid does not say whether its rows are strikes or maturities. "
        'Pass `grid_rows="strike"` or `grid_rows="maturity"`.'
    )


def _look_like_strikes(labels: list[Any]) -> bool:
    """Whether some are negative or all lie within a narrow ratio, as maturities seldom do."""
    mark = "," if infer_decimal_marks(labels) == {","} else "."
    values = np.array([parse_number(cell, mark) for cell in labels])
    values = values[~np.isnan(values)]
    low, high = values.min(initial=math.inf), values.max(initial=0.0)
    return bool(low < 0 or high < 6 * low)
