"""`read_book`, which reads positions from a table."""

import datetime
import warnings
from collections.abc import Iterator
from typing import Any, Literal

import numpy as np

from dtc_jax.array_types import Flags, Floats
from dtc_jax.books.book import Book, Group
from dtc_jax.books.columns import Columns, without_footer
from dtc_jax.books.grouping import group_positions
from dtc_jax.books.headers import CLASSES, TERMS, is_header, is_side_header, side_of
from dtc_jax.books.symbols import Listings, read_listings
from dtc_jax.chains.cells.dates import DAY, Timestamp, parse_date_argument
from dtc_jax.chains.cells.expiries import settlement_days
from dtc_jax.chains.cells.text import as_label
from dtc_jax.chains.conventions.venues import US_SHARES
from dtc_jax.core.classes import field_defaults, term_fields
from dtc_jax.core.domains import BOOLEAN
from dtc_jax.core.messages import counted, quote
from dtc_jax.core.names import join_names
from dtc_jax.core.percent import NamedValue, PercentWarning, percent_message

_VIX_POINTS = 100.0


def read_book(
    source: Any,
    *,
    date: str | datetime.date | None = None,
    day_first: bool | None = None,
    decimal: Literal[".", ","] | None = None,
) -> Book:
    """Reads positions from a CSV, Excel, JSON or Parquet file, a frame or a mapping, for `risk`.

    Each row is one position, and the columns are:

    - `contract`, named as on the command line ("put", "variance-swap"), or else an option `symbol`
      such as SPXW260918P06000000, which gives the type, the strike and the expiry.
    - `quantity`, which is negative for a short position.
    - `expiry`, a date, or else `maturity`, in years or as a time such as 3m.
    - The contract's other terms by their Python names, with an empty cell for a default. `times`
      lists a schedule in one cell, as times from today ("3m 6m 1y") or as dates.
    - Optionally a `name`, and a `multiplier`, which is 1 by default, for symbols too.

    Args:
        date: The day from which expiries are counted. Without it, `risk` takes the fit's date, or
            else today.
        day_first: The order in dates such as 01/02/2026, if no other date in the table shows it.
        decimal: The decimal mark in numbers such as 1,000, if no other number shows it.

    One `ValueError` names the bad rows, each with its line and cause. `book.notes` says what was
    assumed.

    >>> dtc.read_book({"contract": ["call", "put"], "strike": 100, "maturity": "6m", "quantity": 1})
    Book(2 positions: call, put)
    """
    from dtc_jax.chains.plain_table import read_records  # here, because it loads pandas

    if decimal not in (None, ".", ","):
        raise ValueError(f"`decimal` must be '.' or ',', but is {quote(decimal)}.")
    start = Timestamp() if date is None else parse_date_argument("date", date, day_first)
    now = None if date is None else start.seconds
    table = without_footer(read_records(source, "Positions", is_header))
    table = table._replace(
        decimal_marks={decimal} if decimal else table.decimal_marks,
        if_ambiguous='Pass `decimal="."` or `decimal=","`.',
    )
    if not table.lines:
        raise ValueError(f"{table.label} has no positions below its header.")
    columns = Columns(table, day_first, start)
    listings = read_listings(columns)
    terms, expiry = _terms(columns, listings)
    kind, multiplier = listings.kind, columns.numbers("multiplier")
    columns.bad.add(
        np.flatnonzero((multiplier <= 0) | np.isinf(multiplier)),
        "multiplier must be positive and finite.",
    )

    # Listed options on the VIX are quoted in points, and our contracts in fractions.
    on_vix = (listings.ticker == "VIX") & np.isin(kind, ("call", "put"))
    kind = np.where(on_vix, "vix-" + kind, kind)
    terms["strike"] = np.where(on_vix, terms["strike"] / _VIX_POINTS, terms["strike"])
    underlying = _underlying(table.label, listings)
    notes = list(_notes(columns, listings, np.isnan(multiplier), on_vix, underlying))
    if (longest := np.nan_to_num(terms["maturity"]).max()) >= 30:
        notes.append(f"A maturity of {longest:g} is read as years. For days, write {longest:g}d.")

    names = np.array(columns.map("name", as_label), object)
    book = Book(
        name=np.where((names == "") & listings.is_symbol, columns.text("symbol"), names),
        contract=kind,
        quantity=_quantities(columns),
        multiplier=np.nan_to_num(multiplier, nan=1.0) * np.where(on_vix, _VIX_POINTS, 1.0),
        underlying=underlying,
        notes=tuple(notes),
        _label=table.label,
        _lines=columns.bad.lines,
        _expiry=expiry,
        _now=now,
        _groups=tuple(group_positions(columns, kind, terms, dated=~np.isnan(expiry))),
    )
    if message := percent_message(_named_terms(table.label, book._on(now, columns.bad))):
        warnings.warn(message, PercentWarning, stacklevel=2)
    return book


def _terms(columns: Columns, listings: Listings) -> tuple[dict[str, Floats], Floats]:
    """Each term, with NaN where a position does not give it, and the expiries."""
    if not (set(listings.kind) - {"call", "put", ""} or "contract" in columns.headers):
        for term in set(TERMS) - {"strike", "maturity"}:  # a broker's High and Low are prices
            columns.headers.pop(term, None)
    columns.keep_path_terms_of(set(listings.kind))
    expiry, maturity = columns.expiries_and_maturities()
    specs = {name: x for cls in CLASSES.values() for name, x in term_fields(cls).items()}
    defaults = {name: x for cls in CLASSES.values() for name, x in field_defaults(cls).items()}
    terms = {"maturity": maturity, "strike": columns.numbers("strike")}
    for term in (term for term in TERMS if term in columns.headers and term not in terms):
        spec = specs.get(term)
        if term == "times":
            terms[term] = columns.schedule_numbers()
        elif isinstance(defaults.get(term), bool) or (spec and spec.domain is BOOLEAN):
            terms[term] = columns.booleans(term)
        else:
            terms[term] = columns.numbers(term, is_time=bool(spec and "years" in spec.doc))

    # A desk's 105% is a share of the spot, and its 20% for a variance swap is a volatility.
    absolute = [name for name, cls in CLASSES.items() if cls.reads_spot or "variance" in name]
    in_percent = np.array(columns.map("strike", lambda cell: "%" in str(cell)))
    columns.bad.add(
        np.flatnonzero(in_percent & np.isin(listings.kind, absolute)),
        "this strike cannot be in percent. Give a price, or a variance such as 0.04 for 20%.",
    )
    # A Saturday in a symbol is the formal expiry of an option that settles on the Friday.
    differs = abs(terms["strike"] / listings.strike - 1) > 1e-9
    differs |= abs(expiry // DAY - listings.expiry // DAY) > 1
    columns.bad.add(np.flatnonzero(differs), "its symbol has another strike or expiry.")
    terms["strike"] = np.where(listings.is_symbol, listings.strike, terms["strike"])
    days, time = np.divmod(np.where(np.isnan(expiry), listings.expiry, expiry), DAY)
    return terms, np.where(listings.is_symbol, settlement_days(days), days) * DAY + time


def _quantities(columns: Columns) -> Floats:
    """The signed quantities. A short position may have both a minus sign and a `side`."""
    quantity, words, bad = columns.numbers("quantity"), columns.text("side"), columns.bad
    bad.add(np.flatnonzero(~np.isfinite(quantity)), "it has no quantity.")
    side = np.array([side_of(word) if word else 1.0 for word in words])
    unknown = np.flatnonzero(np.isnan(side))
    bad.add(unknown, "side must be buy, sell, long or short, but is {}.", words[unknown])
    contrary = (words != "") & (side > 0) & (quantity < 0)
    bad.add(np.flatnonzero(contrary), "its side is long, but its quantity is negative.")
    return np.where(side < 0, -abs(quantity), quantity)


def _underlying(label: str, listings: Listings) -> str | None:
    """The one ticker that the positions name, other than the VIX."""
    tickers = sorted(set(listings.ticker) - {"", "VIX"})
    if len(tickers) > 1:
        raise ValueError(
            f"{label} has positions on several underlyings, {quote(tickers, 200)}, but a model "
            "describes one. Keep each in a book of its own."
        )
    return tickers[0] if tickers else None


def _notes(
    columns: Columns,
    listings: Listings,
    lacks_multiplier: Flags,
    on_vix: Flags,
    underlying: str | None,
) -> Iterator[str]:
    if (lacks_multiplier & listings.is_symbol).any():
        yield (
            "Option symbols with no multiplier count as 1 unit each. Listed options mostly have "
            "100, which a column `multiplier` sets."
        )
    elif lacks_multiplier.any() and not lacks_multiplier.all():
        yield (
            f"The multiplier is empty in {counted(lacks_multiplier.sum(), 'row')}, the first at "
            f"line {columns.bad.lines[lacks_multiplier.argmax()]}, and is taken as 1."
        )
    if any(kind.startswith("vix-") for kind in set(listings.kind)):
        yield (
            "Rows that say vix-future, vix-call or vix-put are valued as fractions: 0.2 for an "
            "index of 20. A listed contract needs 100 times its usual multiplier."
        )
    if on_vix.any():
        yield (
            "Calls and puts on the ticker VIX are read as vix-call and vix-put, with multipliers "
            "100 times as large, so that they are valued in index points."
        )
    if underlying in US_SHARES and {"call", "put"} & set(listings.kind):
        yield (
            f"Listed options on {underlying} are American, but are priced as European. To change "
            "that, say american-call or american-put in a column `contract`."
        )
    if "side" in columns.headers and not is_side_header(header := columns.headers["side"]):
        yield f"The column {quote(header, 30)} is read as the side, which signs the quantities."
    if columns.unused:
        headers = join_names([quote(header, 30) for header in columns.unused[:30]])
        yield f"These columns are ignored: {headers}."


def _named_terms(label: str, groups: tuple[Group, ...]) -> Iterator[NamedValue]:
    for _, contract in groups:
        for name, spec in term_fields(type(contract)).items():
            yield NamedValue(f"{label}: {name}", getattr(contract, name), spec.domain.usual)
