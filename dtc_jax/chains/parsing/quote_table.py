"""Finds the table of quotes in a sheet, and reads its columns as numbers or dates."""

import collections
import functools
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from dtc_jax.array_types import Floats
from dtc_jax.chains.cells import dates, numbers
from dtc_jax.chains.cells.headers import QUOTE_ROLES, STRIKE_ROLES
from dtc_jax.chains.cells.option_symbols import parse_symbol
from dtc_jax.chains.cells.text import filled_cells, is_blank
from dtc_jax.chains.conventions import caption_labels
from dtc_jax.chains.limits import Budget
from dtc_jax.chains.parsing import header_row
from dtc_jax.chains.parsing.alignment import align_header
from dtc_jax.chains.parsing.column_contents import confirm_meaning
from dtc_jax.chains.questions import MissingArgument
from dtc_jax.chains.settings import Settings
from dtc_jax.chains.sources.sheet import Sheet
from dtc_jax.core.messages import counted, quote

_NUMERIC_ROLES = {*STRIKE_ROLES, *QUOTE_ROLES, "maturity", "forward", "discount"}
_NUMERIC_ROLES |= {"spot", "spot_bid", "underlying_price"}
_DAYS = re.compile(caption_labels.DAYS, re.I)


def _is_caption(cells: list[Any], width: int) -> bool:
    """Whether a row's filled cells are a few pieces of text, and not the terms of an option."""
    if len(cells) > max(width // 3, 1):
        return False
    if any(map(numbers.is_number, cells)):
        # A group row may also show how many strikes it has.
        return any(isinstance(c, str) and _DAYS.search(c) and dates.is_date(c) for c in cells)
    return len(cells) == 1 or not any(is_blank(c) or parse_symbol(c).root for c in cells)


class QuoteTable:
    """The header in row `top` of a sheet, and the rows of data under it.

    Attributes:
        meanings: The meaning of each recognized column, by its index.
        titles: The rows above the header.
        captions: Rows of text between the rows of data, such as "Puts expiring 2026-03-20", each
            with the index of the first row that it applies to.
        vendor: The vendor whose conventions the table follows.
        doubts: Warnings about the table's layout.
        realigned: Whether headers were removed because the rows have no cells for them.
        lines: The line number of each row in the sheet.
        skipped: The number of rows or cells that could not be read, by reason.
    """

    def __init__(
        self, sheet: Sheet, top: int, settings: Settings, titles: list[list[Any]] | None = None
    ) -> None:
        self.sheet, self.settings = sheet, settings
        self.header = header_row.header_at(sheet, top)
        self.vendor = header_row.find_vendor(sheet, top)
        self.titles = list(filter(filled_cells, sheet.rows[:top])) if titles is None else titles
        self.captions: list[tuple[int, list[Any]]] = []
        self.rows: list[list[Any]] = []
        self.lines: list[int] = []
        self.skipped: collections.Counter[str] = collections.Counter()
        self.doubts: list[str] = []
        self._distinct: dict[int, list[Any]] = {}
        width = len(self.header)
        Budget().check("cells", width * (len(sheet.rows) - top))
        for line, row in enumerate(sheet.rows[top + 1 :], top + 2):
            cells = filled_cells(row)
            if not cells or row == sheet.rows[top]:
                continue
            if _is_caption(cells, width):
                self.captions.append((len(self.rows), cells))
            elif filled_cells(row[width:]) or (sheet.truncated and line == len(sheet.rows)):
                self.skipped["too many or too few cells"] += 1
            else:
                self.rows.append(row if len(row) >= width else row + [""] * (width - len(row)))
                self.lines.append(line)
        if self.skipped.total() > len(self.rows):
            raise ValueError(
                "Most rows have more cells than the header. Add the header that is missing or, if "
                "the decimal mark is a comma, separate the cells with semicolons."
            )
        meanings = header_row.header_meanings(self.header, settings, self.vendor)
        aligned = align_header(self.header, meanings, self.rows)
        self.realigned = aligned is not None
        if aligned is not None:
            self.header = aligned
            meanings = header_row.header_meanings(aligned, settings, self.vendor)
        counts = collections.Counter(meanings)
        confirmed = {
            i: confirm_meaning(meaning, self.header[i], self.distinct(i), counts[meaning] > 1)
            for i, meaning in enumerate(meanings)
            if meaning
        }
        self.meanings = {i: meaning for i, meaning in confirmed.items() if meaning}

    def unit(self, i: int) -> str:
        """The unit that the header of column `i` names, or ""."""
        return self.meanings[i].unit

    def columns_hint(self, role: str) -> str:
        """A sentence on how to name the column that has this role."""
        headers = quote(self.header, 300)
        return f'Its headers are {headers}; name one with `columns={{"{role}": "HEADER"}}`.'

    def distinct(self, i: int) -> list[Any]:
        """The distinct cells of column `i`."""
        if i not in self._distinct:
            try:
                self._distinct[i] = list(dict.fromkeys(row[i] for row in self.rows))
            except TypeError:
                raise ValueError(f"The column {quote(self.header[i])} holds lists.") from None
        return self._distinct[i]

    def parse(self, i: int, parser: Callable[[Any], Any]) -> list[Any]:
        """`parser` applied to column `i`. It is called once for each distinct cell."""
        parsed = {cell: parser(cell) for cell in self.distinct(i)}
        return [parsed[row[i]] for row in self.rows]

    @functools.cached_property
    def _decimal_marks(self) -> dict[int, set[str]]:
        return {
            i: numbers.infer_decimal_marks(self.distinct(i))
            for i, meaning in self.meanings.items()
            if meaning.role in _NUMERIC_ROLES
        }

    def decimal_mark(self, cells: list[Any]) -> str:
        """The user's decimal mark, or else the one that these cells, or the table's, require."""
        if self.settings.decimal:
            return self.settings.decimal
        ambiguous = next(filter(numbers.is_ambiguous, cells), None)
        if ambiguous is None:
            return "."
        marks = numbers.infer_decimal_marks(cells) or set().union(*self._decimal_marks.values())
        if len(marks) == 1:
            return marks.pop()
        if not marks and "." in ambiguous and self.sheet.delimiter in (",", ""):
            return "."
        raise MissingArgument(
            f"The separator in {ambiguous!r} could be a decimal mark or a thousands separator. "
            'Pass `decimal="."` or `decimal=","`.',
            decimal=".",
        )

    def numbers(self, i: int, strict: bool = True) -> Floats:
        """Column `i` as numbers, with NaN for the cells that are not.

        With `strict=False`, for a column that reading can do without, nothing is an error.
        """
        try:
            mark = self.decimal_mark(self.distinct(i))
        except MissingArgument:
            if strict:
                raise
            return np.full(len(self.rows), np.nan)
        values = np.array(self.parse(i, lambda cell: numbers.parse_number(cell, mark)), float)
        return self.check_readable(i, values, "a number") if strict else values

    @functools.cached_property
    def day_first(self) -> bool | None:
        """The user's date order, or else the one that some date or the symbols require."""
        if self.settings.day_first is not None:
            return self.settings.day_first
        column = {meaning.role: i for i, meaning in self.meanings.items()}
        dated = [i for i, meaning in self.meanings.items() if meaning.role in ("expiry", "date")]
        cells = [cell for cells in (*map(self.distinct, dated), *self.titles) for cell in cells]
        orders = dates.infer_day_first(cells)
        if len(orders) > 1:
            raise ValueError("Some dates have the day first and others the month. Use one order.")
        orders = orders or dates.infer_day_first(c for _, cells in self.captions for c in cells)
        if not orders and self.vendor.day_first is not None:
            return self.vendor.day_first
        if not orders and {"expiry", "symbol"} <= column.keys():
            pairs = {row[column["expiry"]]: row[column["symbol"]] for row in self.rows}
            orders = {
                order
                for order in (True, False)
                if all(
                    dates.parse_timestamp(a, order).seconds == parse_symbol(b).expiry
                    for a, b in pairs.items()
                )
            }
        return orders.pop() if len(orders) == 1 else None

    def timestamps(self, i: int, strict: bool = True) -> Floats:
        """Column `i` as two rows: the `seconds` and the `offset` of each `Timestamp`."""

        def parse(cell: Any) -> dates.Timestamp:
            try:
                return dates.parse_timestamp(cell, self.day_first)
            except MissingArgument:
                if strict:
                    raise
                return dates.Timestamp()

        values = np.array(self.parse(i, parse), float).T
        if strict:
            self.check_readable(i, values[0], "a date with a day, a month and a year")
        return values

    def check_dates(self, i: int, seconds: Floats) -> None:
        """Raises the error that `strict=False` held back when it gave these `seconds`, if any."""
        if np.isnan(seconds).any():
            self.timestamps(i)

    def check_readable(self, i: int, values: Floats, wanted: str) -> Floats:
        """Returns `values`, unless so many cells are unreadable that the format must be wrong."""
        missing = np.flatnonzero(np.isnan(values))
        unreadable = [n for n in missing if not is_blank(self.rows[n][i])]
        readable = len(values) - len(missing)
        if len(unreadable) > max(0.25 * readable, 3 if readable else 0):
            raise ValueError(
                f"Row {self.lines[unreadable[0]]} has {quote(self.rows[unreadable[0]][i])} under "
                f"{quote(self.header[i])}, which is not {wanted}. That column has "
                f"{counted(len(unreadable), 'unreadable cell')}."
            )
        return values


def find_table(sheet: Sheet, settings: Settings) -> QuoteTable | None:
    """The table under a header that names strikes and quotes, if the sheet has one."""
    top = header_row.find_header(sheet, settings)
    return None if top is None else QuoteTable(sheet, top, settings)
