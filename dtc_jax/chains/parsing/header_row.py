"""Finds the header of a table of quotes, and what each of its cells says."""

from typing import Any

from dtc_jax.chains.cells.headers import QUOTE_ROLES, ROLES, STRIKE_ROLES, Meaning, parse_header
from dtc_jax.chains.cells.numbers import is_number
from dtc_jax.chains.cells.option_types import parse_option_type
from dtc_jax.chains.cells.text import filled_cells, squeezed, words
from dtc_jax.chains.conventions.vendors import VENDORS, Vendor
from dtc_jax.chains.settings import Settings
from dtc_jax.chains.sources.sheet import Sheet
from dtc_jax.core.messages import quote

MAX_HEADER_ROW = 200  # how far down a sheet the header is looked for
MAX_WIDTH = 500  # and how far across
_NO_VENDOR = Vendor()


def header_meanings(
    row: list[Any], settings: Settings, vendor: Vendor = _NO_VENDOR
) -> list[Meaning | None]:
    """The meaning of each header: the user's `columns`, or else the vendor's, or else the usual."""
    chosen = {}
    for key, header in (settings.columns or {}).items():
        prefix, _, rest = str(key).partition("_")
        role = rest if prefix in ("call", "put") else key
        if role not in ROLES:
            raise ValueError(f"`columns` names {key!r}, but the meanings are {', '.join(ROLES)}.")
        option_type = parse_option_type(prefix) if role != key else 0
        usual = parse_header(header)
        unit = usual.unit if usual and usual.role == role == "maturity" else ""
        chosen[tuple(words(str(header)))] = Meaning(role, -100, option_type, unit)
    return [
        (chosen and chosen.get(tuple(words(str(cell))))) or parse_header(name)
        for cell, name in zip(row, renamed(row, vendor), strict=True)
    ]


def renamed(row: list[Any], vendor: Vendor) -> list[Any]:
    """The headers, with the usual one in place of each that the vendor uses in its own sense."""
    return [vendor.renamed.get(squeezed(cell), cell) for cell in row] if vendor.renamed else row


def find_vendor(sheet: Sheet, top: int) -> Vendor:
    """The vendor whose conventions the table under row `top` follows, or one that has none."""
    around = [*sheet.rows[:top], *sheet.rows[-3:]]
    text = " ".join(str(cell) for row in around for cell in row[:MAX_WIDTH]).casefold()
    return match_vendor(sheet.rows[top], text)


def match_vendor(header: list[Any], text: str = "") -> Vendor:
    """The first vendor with these headers, or whose phrase is in the `text` around the table."""
    headers = set(map(squeezed, header[:MAX_WIDTH]))
    for vendor in VENDORS:
        if (vendor.headers and headers >= set(vendor.headers)) or (vendor.phrase or "\0") in text:
            return vendor
    return _NO_VENDOR


def header_at(sheet: Sheet, top: int) -> list[Any]:
    """Row `top`, with any header of a contract's term that is merged down from the row above."""
    row = list(sheet.rows[top])
    for i, above in enumerate(sheet.rows[top - 1][: len(row)] if top else []):
        meaning = parse_header(above)
        if meaning and meaning.role in ("strike", "expiry") and not filled_cells([row[i]]):
            row[i] = above
    return row


def _roles_by_row(sheet: Sheet, settings: Settings) -> list[set[str]]:
    return [
        {m.role for m in header_meanings(header_at(sheet, top)[:MAX_WIDTH], settings) if m}
        for top in range(min(len(sheet.rows), MAX_HEADER_ROW))
    ]


def _has_strikes(roles: set[str]) -> bool:
    return bool(roles & {*STRIKE_ROLES, "symbol", "type_only", "delta"})


def _has_quotes(roles: set[str]) -> bool:
    return bool(roles & {*QUOTE_ROLES, "type_only"})


def find_header(sheet: Sheet, settings: Settings) -> int | None:
    """The row with the most known headers, among those that name strikes and quotes."""
    best, top = 1, None
    for index, roles in enumerate(_roles_by_row(sheet, settings)):
        # A column of types may hold labels such as 25RR.
        by_label = roles >= {"type", "maturity", "implied_vol"}
        if (_has_strikes(roles) or by_label) and _has_quotes(roles) and len(roles) > best:
            if top is not None and sum(map(is_number, sheet.rows[index][:MAX_WIDTH])) > 1:
                continue  # a row of data that repeats some headers
            best, top = len(roles), index
    return top


def explain_no_header(sheet: Sheet, settings: Settings) -> str:
    """The message for a sheet with no table, which asks for all the columns that are needed."""
    by_row = _roles_by_row(sheet, settings)
    top = max(range(len(by_row)), key=lambda i: len(by_row[i] - {"type_only"}))
    roles = by_row[top] - {"type_only"}
    row = filled_cells(sheet.rows[top]) or next(filter(None, map(filled_cells, sheet.rows)))
    wanted = ["strike"] * (not roles & set(STRIKE_ROLES)) + ["bid", "ask"] * (
        not _has_quotes(roles)
    )
    pairs = ", ".join(f'"{role}": "HEADER"' for role in wanted)
    others = ', or with "mid", "last" or "implied_vol" for a single quote' * ("bid" in wanted)
    return (
        f"{sheet.label} has neither a grid nor a header that names strikes and prices or "
        f"volatilities. The likeliest header is {quote(row, 200)}. Name its columns with "
        f"`columns={{{pairs}}}`{others}."
    )
