"""Finds what the columns of a book mean, and reads the cells of each as numbers, times or dates."""

import difflib
import math
import re
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from dtc_jax import contracts
from dtc_jax.array_types import Flags, Floats
from dtc_jax.books.book import NOT_BOTH, BadRows
from dtc_jax.chains.cells import dates
from dtc_jax.chains.cells.numbers import is_number
from dtc_jax.chains.cells.option_symbols import parse_symbol
from dtc_jax.chains.cells.text import as_label, clean, is_placeholder, squeezed
from dtc_jax.chains.day_count import in_zone_of
from dtc_jax.contracts.interface import Contract
from dtc_jax.core.classes import field_defaults, field_names, public_classes
from dtc_jax.core.messages import quote
from dtc_jax.core.names import join_names

if TYPE_CHECKING:
    from dtc_jax.chains.plain_table import PlainTable

CLASSES: dict[str, type[Contract]] = public_classes(contracts, Contract)
TERMS = list(dict.fromkeys(term for cls in CLASSES.values() for term in field_names(cls)))

# Each column's headers, run together in lower case. Where a table has several, the first counts.
# In a risk report, "accrued_variance (term)" is the term, and "accrued_variance" a Greek.
_HEADERS = {term: [squeezed(f"{term} (term)"), squeezed(term)] for term in TERMS} | {
    column: headers.split()
    for column, headers in {
        "contract": "contract",
        "type": "type",
        "right": "optiontype putcall callput right cp",
        "symbol": "optionsymbol contractsymbol occsymbol localsymbol symbol instrument "
        "financialinstrument instrumentname ticker",
        "underlying": "underlying underlyingsymbol root",
        "quantity": "quantity qty qtyquantity position pos netposition contracts lots size units",
        "side": "side buysell longshort ls direction action bs",
        "multiplier": "multiplier mult contractmultiplier contractsize lotsize",
        "name": "name label id tradeid description",
        "expiry": "expiry expiration expirydate expirationdate expdate exp maturitydate",
        "strike": "strike strikeprice",
    }.items()
}
_ESSENTIAL = {*_HEADERS["quantity"], *_HEADERS["contract"], *_HEADERS["symbol"]}
# A misspelling of one of these would leave it at its default, in silence.
_OPTIONAL = {"multiplier", *(term for cls in CLASSES.values() for term in field_defaults(cls))}
_SIDES = dict.fromkeys(["buy", "b", "bought", "bot", "long", "l"], 1.0)
_SIDES |= dict.fromkeys(["sell", "s", "sold", "sld", "short"], -1.0)
_TRADES = {"buy", "bought", "bot", "sell", "sold", "sld"}
_MAY_BE_SIDE = {"type", "position", "pos", "positiontype", "positionside", "tradeside"}
_BOOLEANS = {"true": 1.0, "yes": 1.0, "false": 0.0, "no": 0.0}


def side_of(text: str) -> float:
    """1 for words such as "Buy to open", −1 for "Short", and otherwise NaN."""
    return _SIDES.get(text.lower().partition(" ")[0], math.nan)


def is_side_header(header: str) -> bool:
    """Whether a header can mean nothing but the side of each position."""
    return squeezed(header) in _HEADERS["side"]


def is_header(row: list[Any]) -> bool:
    """Whether a row names at least two of a book's columns, one of them essential."""
    texts = {squeezed(cell) for cell in row if isinstance(cell, str)}
    return bool(texts & _ESSENTIAL) and sum(bool(texts & {*x}) for x in _HEADERS.values()) > 1


def without_footer(table: "PlainTable") -> "PlainTable":
    """The table without the remarks after a blank line at its end, or a last row of totals."""

    def filled(row: int) -> list[Any]:
        return [x[row] for x in table.columns.values() if not is_placeholder(x[row])]

    end = row = len(table.lines)
    while row > 1 and len(cells := filled(row - 1)) == 1 and not parse_symbol(cells[0]).option_type:
        row -= 1
        end = row if table.lines[row] > table.lines[row - 1] + 1 else end
    texts = [squeezed(cell) for cell in filled(end - 1) if not is_number(cell)] if end else []
    if len(texts) == 1 and re.fullmatch("(account|grand|positions)?totals?", texts[0]):
        end -= 1
    columns = {header: column[:end] for header, column in table.columns.items()}
    return table._replace(columns=columns, lines=table.lines[:end])


class Columns:
    """A book's table, by the proper names of its columns. A missing column reads as empty."""

    def __init__(self, table: "PlainTable", day_first: bool | None, now: dates.Timestamp) -> None:
        self.table, self.day_first, self.size = table, day_first, len(table.lines)
        self.bad = BadRows(table.label, np.array(table.lines))
        self.headers, self.now = _match_headers(table), now

    @property
    def unused(self) -> list[str]:
        """The headers that mean nothing in a book."""
        return [header for header in self.table.columns if header not in self.headers.values()]

    def cells(self, name: str) -> list[Any]:
        return self.table.columns[self.headers[name]] if name in self.headers else [""] * self.size

    def map(self, name: str, function: Callable[[Any], Any]) -> list[Any]:
        """`function` of each cell. It is called once for each distinct one."""
        found: dict[str, Any] = {}
        return [
            found[key] if (key := str(cell)) in found else found.setdefault(key, function(cell))
            for cell in self.cells(name)
        ]

    def text(self, name: str) -> np.ndarray:
        """The cells as cleaned text, with "" for a placeholder."""
        return np.array(
            self.map(name, lambda x: "" if is_placeholder(x) else clean(as_label(x))), object
        )

    def numbers(self, name: str, is_time: bool = False) -> Floats:
        """The cells as numbers, with NaN for an empty one. A time may be a tenor such as 3m."""
        values = self._numbers(name, is_time)
        wanted = "years, or a time such as 30d or 6m" if is_time else "a number"
        self._refuse(name, np.isnan(values), f"{name} must be {wanted}, but is {{}}.")
        return values

    def booleans(self, name: str) -> Floats:
        """The cells as 1 for true and 0 for false, with NaN for an empty one."""
        words = self.map(name, lambda cell: _BOOLEANS.get(clean(str(cell)).lower(), math.nan))
        values = np.where(np.isnan(words), self._numbers(name, False), words)
        self._refuse(name, ~np.isin(values, (0, 1)), f"{name} must be true or false, but is {{}}.")
        return values

    def expiries_and_maturities(self) -> tuple[Floats, Floats]:
        """Dates in seconds since 1970, and times in years. A maturity may be a date too."""
        expiry, maturity = self._dates("expiry"), self._numbers("maturity", is_time=True)
        self._refuse(
            "expiry", np.isnan(expiry), "expiry must be a date such as 2026-09-18, but is {}."
        )
        # No maturity in years is as large as a date that a spreadsheet has written as a number.
        dated = np.where(maturity <= 100, np.nan, self._dates("maturity"))
        maturity = np.where(maturity <= 100, maturity, np.nan)
        self._refuse(
            "maturity",
            np.isnan(maturity) & np.isnan(dated),
            "maturity must be up to 100 years, a time such as 30d, or a date, but is {}.",
        )
        self.bad.add(np.flatnonzero(abs(expiry - dated) > 0), NOT_BOTH)
        return np.where(np.isnan(expiry), dated, expiry), maturity

    def date_order(self, cells: Iterable[Any]) -> bool | None:
        """The user's `day_first`, or else the one order that all these cells allow, if any."""
        if self.day_first is not None:
            return self.day_first
        orders = dates.infer_day_first(set(map(str, cells)))
        if len(orders) > 1:
            raise ValueError(
                f"{self.table.label} has some dates with the day first, and some with the month "
                "first. Write dates as 2026-03-13."
            )
        return orders.pop() if orders else None

    def _dates(self, name: str) -> Floats:
        order = self.date_order([*self.cells("expiry"), *self.cells("maturity")])
        return np.array(
            self.map(name, lambda x: in_zone_of(dates.parse_timestamp(x, order), self.now))
        )

    def _numbers(self, name: str, is_time: bool) -> Floats:
        if name not in self.headers:
            return np.full(self.size, np.nan)
        values = self.table.numbers_or_nan(self.headers[name])
        for i in np.flatnonzero(np.isnan(values)):
            cell = self.cells(name)[i]
            if is_time:
                values[i] = dates.parse_tenor(cell)
            elif str(cell).strip().lower() in ("inf", "infinity"):
                values[i] = math.inf
        return values

    def _refuse(self, name: str, unread: Flags, cause: str) -> None:
        if name in self.headers:
            rows = np.flatnonzero(unread & (self.text(name) != ""))
            self.bad.add(rows, cause, [self.cells(name)[row] for row in rows])


def _match_headers(table: "PlainTable") -> dict[str, str]:
    """The table's own header for each of its columns, by the column's proper name."""
    headers = {}
    for name, spellings in _HEADERS.items():
        for spelling in spellings:
            if found := [header for header in table.columns if squeezed(header) == spelling]:
                if len(found) > 1:
                    both = join_names([quote(header, 40) for header in found])
                    raise ValueError(f"{table.label} has two columns for the {name}: {both}.")
                headers[name] = found[0]
                break
    may_have_side = "quantity" in headers and "side" not in headers
    if may_have_side and (side := _unlabelled_side(table, headers)):
        headers = {name: x for name, x in headers.items() if x != side} | {"side": side}
    absent = {squeezed(name): name for name in _OPTIONAL if name not in headers}
    for header in set(table.columns) - {*headers.values()}:
        if near := difflib.get_close_matches(squeezed(header)[:100], absent, 1, cutoff=0.84):
            raise ValueError(
                f"{table.label} has the unknown column {quote(header, 40)}. Did you mean "
                f"{absent[near[0]]}? Otherwise rename or remove it."
            )
    missing = [] if "quantity" in headers else ["quantity"]
    missing += (
        [] if headers.keys() & {"contract", "symbol", "type", "right"} else ["contract or symbol"]
    )
    if missing:
        raise ValueError(
            f"{table.label} needs a column called {join_names(missing, 'and one called')}. It has "
            f"{quote(list(table.columns), 200)}."
        )
    return headers


def _unlabelled_side(table: "PlainTable", headers: dict[str, str]) -> str | None:
    """A column that holds only sides, under a header that does not say so.

    It must not be overlooked. But "Short" may also be a holding period, and "S" an account.
    """
    doubtful = []
    for header, cells in table.columns.items():
        if header != headers.get("type") and header in headers.values():
            continue
        said = {x.strip().lower() for x in set(map(str, cells)) if not is_placeholder(x)}
        if said and said <= _SIDES.keys():
            if said <= _TRADES or squeezed(header) in _MAY_BE_SIDE:
                return header
            if any(_SIDES[word] < 0 for word in said):
                doubtful.append(header)
    if doubtful and not (table.numbers_or_nan(headers["quantity"]) < 0).any():
        raise ValueError(
            f"{table.label} has no negative quantity, and its column {quote(doubtful[0], 40)} may "
            "say which positions are short. If it does, call it side. Otherwise remove it."
        )
    return None
