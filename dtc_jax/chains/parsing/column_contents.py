"""Checks what a header says against the cells under it."""

from collections.abc import Callable
from typing import Any

from dtc_jax.chains.cells import dates
from dtc_jax.chains.cells.deltas import are_delta_labels, are_quote_kinds, parse_delta_label
from dtc_jax.chains.cells.headers import QUOTE_ROLES, STRIKE_ROLES, Meaning
from dtc_jax.chains.cells.numbers import is_number
from dtc_jax.chains.cells.option_symbols import parse_symbol
from dtc_jax.chains.cells.option_types import parse_option_type
from dtc_jax.chains.cells.text import is_blank, squeezed
from dtc_jax.chains.conventions.header_names import TICKERS, VAGUE_TIMES

_TIME_ROLES = ("expiry", "maturity", "time", "date", "last_trade", "listing_date", "expiry_month")


def _sample(cells: list[Any]) -> list[Any]:
    cells = [cell for cell in cells if not is_blank(cell)]
    return cells[:: len(cells) // 40 + 1]


def _mostly(test: Callable[[Any], Any], cells: list[Any]) -> bool:
    return 2 * sum(bool(test(cell)) for cell in cells) >= len(cells)


def _is_dated(cell: Any) -> bool:
    return dates.is_date(cell) or dates.parse_timestamp(cell, True).seconds > 0


def _are_symbols(cells: list[Any]) -> bool:
    """A name such as "SP500 call" is no symbol, so the strikes of free-form names must vary."""
    parsed = [symbol for symbol in map(parse_symbol, cells) if symbol.option_type]
    certain = any(s.root or s.expiry > 0 for s in parsed) or len({s.strike for s in parsed}) > 1
    return certain and 2 * len(parsed) >= len(cells)


def confirm_meaning(
    meaning: Meaning, header: Any, distinct: list[Any], repeated: bool
) -> Meaning | None:
    """The header's meaning, corrected by a sample of the `distinct` cells of its column.

    A column whose role comes from its cells ranks behind those whose headers name that role.
    """
    cells, role = _sample(distinct), meaning.role
    if not cells:
        # An empty column of calls must stay, so that the next is taken for the puts.
        return meaning if role in ("bid", "ask") or (repeated and role in QUOTE_ROLES) else None
    numeric = _mostly(is_number, cells)
    holds_terms = role in ("type_only", "symbol", "root", "strike", "type") and not numeric
    if holds_terms and are_quote_kinds(cells):
        role = "delta_kind"
    elif holds_terms and _mostly(parse_delta_label, cells) and are_delta_labels(cells):
        role = "delta"
    elif holds_terms and _are_symbols(cells):
        role = "symbol"
    elif role == "type_only":
        return meaning._replace(role="mid", rank=50) if numeric else None
    elif role in ("symbol", "underlying_price") and not numeric:
        named = squeezed(str(header).rpartition(".")[2]) in TICKERS
        is_ticker = named and _mostly(lambda cell: len(str(cell).strip()) < 11, cells)
        # Exchanges also number their contracts, as in 90041000.SH.
        is_ticker = is_ticker and not _mostly(lambda cell: str(cell)[:8].isdigit(), cells)
        return Meaning("underlying", 50 + meaning.rank) if is_ticker else None
    elif role in _TIME_ROLES:
        role = _time_role(role, squeezed(header), cells)
    elif role == "type" and not _mostly(parse_option_type, cells):
        role = "type_code" if len(cells) == 2 else ""
    elif role == "symbol":
        role = ""
    if not role:
        return None
    return meaning._replace(role=role, rank=meaning.rank + 50 * (role != meaning.role))


def _time_role(role: str, header: str, cells: list[Any]) -> str:
    dated = _mostly(_is_dated, cells)
    if role in ("expiry", "maturity", "expiry_month"):
        if not dated and _mostly(lambda cell: dates.parse_month(cell) > 0, cells):
            return "expiry_month"
        return "expiry" if dated else "" if role == "expiry_month" else "maturity"
    if role in ("last_trade", "listing_date"):
        # "Last trade" may head prices, and a price may look like a spreadsheet's serial date.
        is_price = _mostly(lambda cell: 0 < dates.parse_number(cell, ".") < 1e7, cells)
        return role if not is_price else "last" if header == "lasttrade" else ""
    if dated:
        return "date"
    if _mostly(lambda cell: ":" in str(cell), cells):
        return "time"
    return "maturity" if role == "time" else "" if header in VAGUE_TIMES else role


def fits(meaning: Meaning, cells: list[Any]) -> bool:
    """Whether a column's cells are of the kind that its header promises. An empty one is not."""
    cells, role = _sample(cells), meaning.role
    if not cells:
        return False
    if role == "type":
        return _mostly(lambda cell: parse_option_type(cell) and not is_number(cell), cells)
    if role in ("expiry", "date", "last_trade"):
        return _mostly(lambda cell: _is_dated(cell) or ":" in str(cell), cells)
    if role in ("strike", "bid", "ask", "mid", "last"):
        return _mostly(lambda cell: is_number(cell) and "%" not in str(cell), cells)
    return role not in (*STRIKE_ROLES, *QUOTE_ROLES) or _mostly(is_number, cells)
