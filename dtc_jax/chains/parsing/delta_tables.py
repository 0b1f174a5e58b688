"""Finds a table with a column for each delta, and unpivots it into one quote a row."""

import re
from typing import Any

from dtc_jax.chains.cells import dates
from dtc_jax.chains.cells.deltas import (
    are_delta_labels,
    parse_delta_label,
)
from dtc_jax.chains.cells.headers import QUOTE_ROLES, STRIKE_ROLES, parse_header
from dtc_jax.chains.cells.numbers import is_number
from dtc_jax.chains.cells.option_symbols import parse_symbol
from dtc_jax.chains.cells.text import filled_cells, is_blank, words
from dtc_jax.chains.limits import Budget
from dtc_jax.chains.parsing.header_row import MAX_HEADER_ROW, MAX_WIDTH, match_vendor, renamed
from dtc_jax.chains.parsing.quote_table import QuoteTable
from dtc_jax.chains.settings import Settings
from dtc_jax.chains.sources.sheet import Sheet
from dtc_jax.core.messages import quote

_SIDES = {"bid": "bid_vol", "ask": "ask_vol", "offer": "ask_vol", "mid": "implied_vol"}


def find_delta_table(sheet: Sheet, settings: Settings) -> QuoteTable | None:
    """The table under a header such as "Tenor, ATM, 25D RR, 25D BF", with one quote a row."""
    rows = sheet.rows
    headers = (_smile_header(rows, i) for i in range(min(len(rows), MAX_HEADER_ROW)))
    top, header = next(((i, found) for i, found in enumerate(headers) if found), (0, []))
    if not header:
        return None
    body = rows[top + 1 :]
    if body and {*_SIDES} & {str(cell).strip().lower() for cell in body[0]}:
        joined = _join_header_rows(header, body[0])
        if are_delta_labels(joined):
            header, body = joined, body[1:]
    sides: dict[Any, dict[str, int]] = {}
    for i, cell in enumerate(header):
        if label := parse_delta_label(cell):
            side = next((_SIDES[word] for word in words(cell) if word in _SIDES), "implied_vol")
            if sides.setdefault(label[:2], {}).setdefault(side, i) != i:
                raise ValueError(
                    f"The label {quote(cell)} appears twice. Give each column its own, such as 25P "
                    "for the put and 25C for the call."
                )
    Budget().check("rows", len(body) * len(sides))
    body = [row + [""] * (len(header) - len(row)) for row in body if len(filled_cells(row)) > 1]
    kept = _other_columns(header, body)
    Budget().check("cells", len(body) * len(sides) * len(kept))
    roles = sorted(set.intersection(*(set(columns) for columns in sides.values())))
    if roles in ([], ["ask_vol"], ["bid_vol"]):
        raise ValueError("The quotes by delta must all have a mid, or all have a bid and an ask.")
    melted = [
        [*(row[i] for i in kept), header[columns[roles[0]]], *(row[columns[r]] for r in roles)]
        for row in body
        for columns in sides.values()
        if not is_blank(row[columns[roles[0]]])
    ]
    flat = sheet._replace(rows=[[*kept.values(), "delta", *roles], *melted], truncated=False)
    return QuoteTable(flat, 0, settings, list(filter(filled_cells, rows[:top])))


def _smile_header(rows: list[list[Any]], top: int) -> list[Any]:
    """Row `top` with a whole label in each cell if it labels smiles by delta, and otherwise [].

    The row above may have a part of the labels, such as "Put" over "10D" and "25D".
    """
    row = rows[top][:MAX_WIDTH]
    roles = [meaning.role if meaning else "" for meaning in map(parse_header, row)]
    # A column of symbols may name the underlying, and then gives no strikes.
    first = zip(roles, rows[top + 1] if top + 1 < len(rows) else [], strict=False)
    has_options = any(role == "symbol" and parse_symbol(cell).option_type for role, cell in first)
    if has_options or {*roles} & {*STRIKE_ROLES} or any(map(dates.is_date, row)):
        return []
    row = renamed(row, match_vendor(row))
    above = rows[top - 1][:MAX_WIDTH] if top else []
    if any(
        not is_number(cell) and parse_delta_label(f"{cell} 25 delta")
        for cell in filled_cells(above)
    ):
        row = _join_header_rows(above, row)
    if not are_delta_labels(row):
        return []
    # Among such labels, 25D and 50 are deltas too.
    bare = [is_number(cell) or re.fullmatch(r"-?\d+ ?[dD]", str(cell)) for cell in row]
    return [f"{c} delta" if is_bare else c for c, is_bare in zip(row, bare, strict=True)]


def _join_header_rows(upper: list[Any], lower: list[Any]) -> list[Any]:
    """One header from two rows, where a cell of the upper may be merged over several columns."""
    joined, over = [], ""
    for i, cell in enumerate(lower):
        over = (filled_cells(upper[i : i + 1]) or [over])[0]
        both = f"{over} {cell}".strip()
        is_atm = (parse_delta_label(cell) or [""])[0].startswith("atm")
        own = cell if str(cell).strip() else (upper[i : i + 1] or [""])[0]
        joined.append(both if parse_delta_label(both) and not is_atm else own)
    return joined


def _other_columns(header: list[Any], body: list[list[Any]]) -> dict[int, Any]:
    """The headers of the columns that apply to a whole smile. Tenors need no header."""
    kept = {}
    for i, cell in enumerate(header):
        meaning = parse_header(cell)
        if parse_delta_label(cell) or (meaning and meaning.role in QUOTE_ROLES):
            continue
        is_tenor = bool(body) and dates.parse_tenor(body[-1][i]) > 0
        unnamed = not meaning or meaning.role == "delta"
        kept[i] = "tenor" if unnamed and (is_tenor or i == 0) else "" if unnamed else cell
    named = [parse_header(header[i]) for i in kept]
    if any(meaning and meaning.role in ("maturity", "expiry") for meaning in named):
        kept = {i: cell for i, cell in kept.items() if cell == header[i]}
    return kept
