"""Grids of strikes by maturities, unfolded into one quote a row."""

import math
import re
from typing import Any

import numpy as np

from dtc_jax.chains.cells import dates
from dtc_jax.chains.cells.headers import meaning, side_named, words
from dtc_jax.chains.cells.numbers import clean, is_blank, is_number, marks_shown, number
from dtc_jax.chains.limits import Budget
from dtc_jax.chains.parsing.table import HEADER_DEPTH, STRIKES, Table, filled
from dtc_jax.chains.settings import Settings
from dtc_jax.chains.sources.loading import Sheet

_TIMES = ("maturity", "expiry")
_BY_MATURITY = ("forward", "discount", "rate", "dividend", "spot", *_TIMES)
# The strike axis of a grid that does not say in what unit it is.
UNNAMED_STRIKE = "strikes (grid)"


def _is_time(cell: Any) -> bool:
    return dates.is_date(cell) or dates.tenor(cell) > 0


def _is_atm(cell: Any) -> bool:
    return isinstance(cell, str) and clean(cell).upper() in ("ATM", "ATMF")


def _is_label(cell: Any) -> bool:
    return is_number(cell) or _is_time(cell) or _is_atm(cell)


def _role(cell: Any) -> str:
    found = meaning(cell)
    return found.role if found else ""


def _is_title(row: list[Any], start: int, under: list[Any]) -> bool:
    """A title may hold numbers too, but then the row under it has the corner and the labels."""
    corner = under[: next((i for i, cell in enumerate(under) if _is_label(cell)), 0)]
    wider = sum(map(_is_label, under)) > sum(map(_is_label, row))
    # Under a row of expiry dates may come a row of the same maturities in years.
    named = any(_axis_names(str(cell)) for cell in corner) and not any(map(_is_time, row))
    return len(corner) >= max(start, 1) and (wider or named)


def _axis_names(corner: str) -> list[str]:
    """The axes that a corner such as K\\T names, the rows' first."""
    halves = [corner] if meaning(corner) else re.split(r"[\\/|]", corner)
    return [name.strip() for name in halves if _role(name) in (*STRIKES, *_TIMES)]


def find_grid(sheet: Sheet, settings: Settings) -> Table | None:
    """The first block of numbers with labels along its top and down its left."""
    for top, row in enumerate(sheet.rows[:HEADER_DEPTH]):
        across = [i for i, cell in enumerate(row) if _is_label(cell)]
        if len(across) < 2:
            continue
        below = [r for r in sheet.rows[top + 1 : top + 60] if len(filled(r)) > 1]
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
                    return _unfold(sheet, top, [r[left : len(row)] for r in padded], settings)
    return None


def _unfold(sheet: Sheet, top: int, block: list[list[Any]], settings: Settings) -> Table:
    titles = [row for row in sheet.rows[:top] if filled(row)]
    corner = str(block[0][0])
    names = _axis_names(corner)
    if (settings.grid_rows or _rows_hold(block, names, corner)) == "strike":
        block = [list(column) for column in zip(*block, strict=True)]
    strikes = {i: cell for i, cell in enumerate(block[0]) if i and _is_label(cell)}
    said = words(" ".join(map(str, [sheet.tab, corner, *(cell for row in titles for cell in row)])))
    if {"delta", "deltas"} & set(said) or any(map(_is_time, strikes.values())):
        raise ValueError("The grid is by delta. Only grids by strike or moneyness are read.")
    extras = [i for i, cell in enumerate(block[0]) if i and _role(cell) in _BY_MATURITY]
    priced = any(word.startswith(("price", "premium")) for word in said) and side_named(
        " ".join(said)
    )
    header = [
        next((name for name in names if _role(name) in _TIMES), "maturity"),
        next((name for name in names if _role(name) in STRIKES), UNNAMED_STRIKE),
        "price" if priced and not any(word.startswith("vol") for word in said) else "implied_vol",
        *(block[0][i] for i in extras),
    ]
    rows = [
        [row[0], strike, row[i], *(row[j] for j in extras)]
        for row in block[1:]
        if _is_label(row[0])
        for i, strike in strikes.items()
        if not is_blank(row[i]) and number(row[i], ".") != 0
    ]
    table = Table(sheet._replace(rows=[header, *rows], cut_short=False), 0, settings, titles)
    table.skipped["no strike or maturity in the grid's labels"] += sum(
        is_number(cell) and number(cell, ".") != 0
        for row in block[1:]
        for i, cell in enumerate(row)
        if i and i not in extras and not (i in strikes and _is_label(row[0]))
    )
    return table


def _rows_hold(block: list[list[Any]], names: list[str], corner: str) -> str:
    """Whether each row is a strike or a maturity."""
    down, across = (
        [c for c in axis[1:] if _is_label(c)] for axis in ([r[0] for r in block], block[0])
    )
    for test in (_is_time, lambda cell: not ("%" in str(cell) or _is_atm(cell))):
        if all(map(test, down)) != all(map(test, across)):
            return "maturity" if all(map(test, down)) else "strike"
    by_size = _strike_like(down), _strike_like(across)
    if by_size[0] != by_size[1] and not (len(names) == 1 and meaning(corner)):
        return "strike" if by_size[0] else "maturity"
    if names:
        return "strike" if _role(names[0]) in STRIKES else "maturity"
    raise ValueError(
        "The grid does not say which of its sides holds the strikes. "
        'Pass `grid_rows="strike"` or `grid_rows="maturity"`.'
    )


def _strike_like(labels: list[Any]) -> bool:
    """Strikes lie within a narrow ratio of each other, which maturities seldom do."""
    mark = "," if marks_shown(labels) == {","} else "."
    values = np.array([number(cell, mark) for cell in labels])
    values = values[~np.isnan(values)]
    low, high = values.min(initial=math.inf), values.max(initial=0.0)
    return bool(low < 0 or high < 6 * low)
