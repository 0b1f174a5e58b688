"""Finds a grid of strikes by maturities in a sheet, and unpivots it into one quote a row."""

import math
import re
from typing import Any

import numpy as np

from dtc_jax.chains.cells import dates
from dtc_jax.chains.cells.deltas import are_delta_labels, parse_delta_label
from dtc_jax.chains.cells.headers import STRIKE_ROLES, parse_header
from dtc_jax.chains.cells.numbers import infer_decimal_marks, is_number, parse_number
from dtc_jax.chains.cells.option_types import type_named_in
from dtc_jax.chains.cells.text import clean, filled_cells, is_blank, words
from dtc_jax.chains.limits import Budget
from dtc_jax.chains.parsing.header_row import MAX_HEADER_ROW
from dtc_jax.chains.parsing.quote_table import QuoteTable
from dtc_jax.chains.parsing.titles import title_spot
from dtc_jax.chains.questions import MissingArgument
from dtc_jax.chains.settings import Settings
from dtc_jax.chains.sources.sheet import Sheet
from dtc_jax.core.messages import quote

_TIME_ROLES = ("maturity", "expiry")
_SMILE_ROLES = (*STRIKE_ROLES, "delta")
_PER_MATURITY_ROLES = {"forward", "discount", "rate", "dividend", "spot", *_TIME_ROLES}
_PER_MATURITY_ROLES |= {"foreign_discount", "foreign_rate"}
#: The header given to a grid's strikes if the grid does not name them, and so hides their unit.
UNNAMED_STRIKE = "strikes (grid)"


def _is_time(cell: Any) -> bool:
    return dates.is_date(cell) or dates.parse_tenor(cell) > 0


def _is_atm(cell: Any) -> bool:
    return isinstance(cell, str) and clean(cell).upper() in ("ATM", "ATMF")


def _is_label(cell: Any) -> bool:
    return is_number(cell) or _is_time(cell) or bool(parse_delta_label(cell))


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
    return [name.strip() for name in halves if _role(name) in (*_SMILE_ROLES, *_TIME_ROLES)]


def find_grid(sheet: Sheet, settings: Settings) -> QuoteTable | None:
    """The first block of numbers with labels along its top and down its left.

    One whose corner names both axes is preferred, as rows of market data may come before it.
    """
    rows = list(enumerate(sheet.rows[:MAX_HEADER_ROW]))
    named = [(top, row) for top, row in rows if any(len(_axis_names(str(c))) > 1 for c in row[:9])]
    for top, row in [*named, *rows]:
        across = [i for i, cell in enumerate(row) if _is_label(cell)]
        # One label makes a grid only as an expiry beside the word for strikes.
        lone = len(across) == 1 and _is_time(row[across[0]]) and _role(row[0]) in _SMILE_ROLES
        if len(across) < 2 and not lone:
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
                    longer = sum(any(map(is_number, r[len(row) :])) for r in body)
                    if longer > len(body) / 2:
                        raise ValueError(
                            "Most rows of the grid have more cells than its labels, so the columns "
                            "may be shifted. Add the corner cell or the label that is missing."
                        )
                    cut = [(r + [""] * len(row))[left : len(row)] for r in sheet.rows]
                    return _unpivot(sheet, top, cut, settings)
    return None


def _unpivot(sheet: Sheet, top: int, cut: list[list[Any]], settings: Settings) -> QuoteTable:
    """The grid as a table of maturity, strike and value. `cut[top][0]` is its corner cell."""
    block = cut[top:]
    body = [row for row in block[1:] if _is_label(row[0])]
    empty = [
        label
        for i, label in enumerate(block[0])
        if i and _is_label(label) and not any(filled_cells([row[i]]) for row in body)
    ]
    titles = [row for row in sheet.rows[:top] if filled_cells(row)]
    corner = str(block[0][0])
    names = _axis_names(corner)
    if (settings.grid_rows or _row_axis(block, names, corner)) == "strike":
        # Rows above the grid, such as "Forward", may have a value for each of its maturities.
        width = len(filled_cells(block[0][1:]))
        above = [row for row in cut[:top] if len(filled_cells(row[1:])) >= max(width, 2)]
        block += [row for row in above if _role(row[0]) in _PER_MATURITY_ROLES]
        block = [list(column) for column in zip(*block, strict=True)]
    strikes = {i: cell for i, cell in enumerate(block[0]) if i and _is_label(cell)}
    text = " ".join(map(str, [sheet.tab, corner, *(cell for row in titles for cell in row)]))
    title_words = words(text)
    axis = _smile_axis(list(strikes.values()), names, title_words, settings)
    extras = [i for i, cell in enumerate(block[0]) if i and _role(cell) in _PER_MATURITY_ROLES]
    holds_prices = (
        any(word.startswith(("price", "premium")) for word in title_words)
        and type_named_in(" ".join(title_words))
        and not any(word.startswith("vol") for word in title_words)
    )
    header = [
        next((name for name in names if _role(name) in _TIME_ROLES), "maturity"),
        axis,
        "price" if holds_prices else "implied_vol",
        *(block[0][i] for i in extras),
    ]
    spreads = {
        i for i, cell in strikes.items() if (parse_delta_label(cell) or [""])[0] in ("rr", "bf")
    }
    rows = [
        [row[0], strike, row[i], *(row[j] for j in extras)]
        for row in block[1:]
        if _is_label(row[0])
        for i, strike in strikes.items()
        # A risk reversal may well be 0, but a volatility of 0 is missing.
        if not is_blank(row[i]) and (parse_number(row[i], ".") != 0 or i in spreads)
    ]
    if axis == "delta":
        titles = [*titles, [corner]]
    table = QuoteTable(sheet._replace(rows=[header, *rows], truncated=False), 0, settings, titles)
    table.skipped["no strike or maturity in the grid's labels"] += sum(
        is_number(cell) and parse_number(cell, ".") != 0
        for row in block[1:]
        for i, cell in enumerate(row)
        if i and i not in extras and not (i in strikes and _is_label(row[0]))
    )
    if axis == UNNAMED_STRIKE and rows:
        _check_for_deltas(table, list(strikes.values()))
    if empty:
        table.doubts.append(
            f"The grid has no value under {quote(empty[0])}, so its columns may be shifted. If "
            "they are not, delete that column."
        )
    return table


def _smile_axis(labels: list[Any], names: list[str], title: list[str], settings: Settings) -> str:
    """The header for the labels that run along each smile: "delta", or that of some strike."""
    named = next((name for name in names if _role(name) in STRIKE_ROLES), "")
    values = np.abs([parse_number(cell, ".") for cell in labels])
    could_be_deltas = not (values > 100).any() and not settings.strike_unit
    said = {"delta", "deltas"} & set(title) or (settings.delta and not named)
    # Labels such as 25D look like tenors.
    in_days = all(str(cell).strip().upper().endswith("D") for cell in filter(_is_time, labels))
    if are_delta_labels(labels) or (could_be_deltas and said and in_days):
        return "delta"
    if any(map(_is_time, labels)):
        raise MissingArgument(
            "The labels along the smiles look like times. If they are deltas, such as 25D, pass "
            '`delta="forward"` or another convention. Otherwise check `grid_rows`.',
            delta="forward",
        )
    return named or UNNAMED_STRIKE


def _check_for_deltas(table: QuoteTable, labels: list[Any]) -> None:
    """Asks whether labels such as 10, 25 and 50 are deltas, unless they can only be strikes."""
    values = np.sort(np.abs([parse_number(cell, ".") for cell in labels if is_number(cell)]))
    if len(values) < 3 or values[-1] > 100 or table.settings.strike_unit:
        return
    percent = np.round(values * (1 if values[-1] > 1 else 100), 6)
    usual = 0 < percent[0] <= 25 and 50 in percent and percent[-1] < 100 and not any(percent % 5)
    if _look_like_deltas(labels) or (usual and not values[0] <= _level(table) <= 1.05 * values[-1]):
        raise MissingArgument(
            f"The grid's labels run from {values[0]:g} to {values[-1]:g}, as deltas do. If they "
            'are deltas, pass `delta="forward"` or another convention. If they are strikes, pass '
            '`strike_unit="price"`.',
            delta="forward",
        )


def _level(table: QuoteTable) -> float:
    """The spot or the first forward, or NaN."""
    columns = [i for i, found in table.meanings.items() if found.role in ("spot", "forward")]
    return table.settings.spot or (table.numbers(columns[0])[0] if columns else title_spot(table))


def _row_axis(block: list[list[Any]], names: list[str], corner: str) -> str:
    """What the labels of the rows are: "strike" or "maturity"."""
    down, across = (
        [c for c in axis[1:] if _is_label(c)] for axis in ([r[0] for r in block], block[0])
    )
    if are_delta_labels(down) != are_delta_labels(across):
        return "strike" if are_delta_labels(down) else "maturity"
    by_delta = _look_like_deltas(down), _look_like_deltas(across)
    # Under a corner such as "Days", labels such as 25D are not the times.
    if by_delta == (False, True) and _role(corner) in _TIME_ROLES:
        return "maturity"
    for test in (_is_time, lambda cell: not ("%" in str(cell) or _is_atm(cell))):
        if all(map(test, down)) != all(map(test, across)):
            return "maturity" if all(map(test, down)) else "strike"
    by_size = _look_like_strikes(down), _look_like_strikes(across)
    if by_delta[0] != by_delta[1] and "delta" in map(_role, names):
        return "strike" if by_delta[0] else "maturity"
    if by_size[0] != by_size[1] and not (len(names) == 1 and parse_header(corner)):
        return "strike" if by_size[0] else "maturity"
    if by_delta[0] != by_delta[1] and not names:
        return "strike" if by_delta[0] else "maturity"
    if names:
        return "strike" if _role(names[0]) in _SMILE_ROLES else "maturity"
    raise MissingArgument(
        "The grid does not say whether its rows are strikes or maturities. "
        'Pass `grid_rows="strike"` or `grid_rows="maturity"`.',
        grid_rows="strike",
    )


def _look_like_deltas(labels: list[Any]) -> bool:
    """Whether the labels lie evenly about 50 or 0.5, as 10, 25, 50, 75 and 90 do."""
    values = np.sort([parse_number(str(cell).rstrip("Dd"), ".") for cell in labels])
    if len(values) < 3:
        return False
    scale = 100 if values[-1] > 1 else 1
    return bool(values[0] <= 0.25 * scale and np.allclose(values + values[::-1], scale))


def _look_like_strikes(labels: list[Any]) -> bool:
    """Whether some are negative or all lie within a narrow ratio, as maturities seldom do."""
    mark = "," if infer_decimal_marks(labels) == {","} else "."
    values = np.array([parse_number(cell, mark) for cell in labels])
    values = values[~np.isnan(values)]
    low, high = values.min(initial=math.inf), values.max(initial=0.0)
    return bool(low < 0 or high < 6 * low)
