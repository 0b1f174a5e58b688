"""Reads the cells of each of a book's columns as numbers, times or dates."""

import math
import re
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from dtc_jax.array_types import Flags, Floats
from dtc_jax.books.book import NOT_BOTH, BadRows
from dtc_jax.books.headers import match_headers, without_other_path_terms
from dtc_jax.books.schedules import Dates
from dtc_jax.chains.cells import dates
from dtc_jax.chains.cells.contract_terms import parse_switch, parse_years, split_schedule
from dtc_jax.chains.cells.numbers import is_number
from dtc_jax.chains.cells.option_symbols import parse_symbol
from dtc_jax.chains.cells.text import as_label, clean, is_placeholder, squeezed
from dtc_jax.chains.day_count import in_zone_of

if TYPE_CHECKING:
    from dtc_jax.chains.plain_table import PlainTable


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
        self.headers, self.now = match_headers(table), now
        self.schedules: list[Dates | Floats] = []

    def keep_path_terms_of(self, kinds: set[str]) -> None:
        """Ignores the columns of terms, such as a rebate, that none of these contracts takes."""
        self.headers = without_other_path_terms(self.table, self.headers, kinds)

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
        words = self.map(name, parse_switch)
        values = np.where(np.isnan(words), self._numbers(name, False), words)
        self._refuse(name, ~np.isin(values, (0, 1)), f"{name} must be true or false, but is {{}}.")
        return values

    def schedule_numbers(self) -> Floats:
        """Reads the distinct `times` into `schedules`. Gives each row's number there, from 1."""
        order = self.date_order([*self.cells("expiry"), *self.cells("maturity"), *self._listed()])

        def number(cell: Any) -> float:
            parts = split_schedule(cell)
            found: Any = np.array([parse_years(part) for part in parts])
            if np.isnan(found).all() and all(map(dates.is_date, parts)):
                moments = (dates.parse_timestamp(part, order) for part in parts)
                found = Dates(np.array([in_zone_of(x, self.now) for x in moments]))
            if not parts or np.isnan(found).any():
                return math.nan
            self.schedules.append(found)
            return len(self.schedules)

        numbers = np.array(self.map("times", number), float)
        cause = "times must list years or times, as in 3m 6m 1.5, or else dates, but is {}."
        self._refuse("times", np.isnan(numbers), cause)
        return numbers

    def _listed(self) -> set[str]:
        return {part for parts in self.map("times", split_schedule) for part in parts}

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
