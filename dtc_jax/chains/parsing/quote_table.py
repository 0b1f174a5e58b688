"""Finds the table of quotes in a sheet, and reads its columns as numbers or dates."""

import collections
import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from dtc_jax.array_types import Floats
from dtc_jax.chains.cells import dates, numbers
from dtc_jax.chains.cells.headers import ROLES, Meaning, parse_header
from dtc_jax.chains.cells.option_symbols import parse_symbol
from dtc_jax.chains.cells.option_types import parse_option_type
from dtc_jax.chains.cells.text import is_blank, words
from dtc_jax.chains.limits import Budget
from dtc_jax.chains.settings import Settings
from dtc_jax.chains.sources.sheet import Sheet
from dtc_jax.core.messages import counted, quote

STRIKE_ROLES = ("strike", "moneyness", "forward_moneyness", "log_moneyness")
QUOTE_ROLES = ("bid", "ask", "mid", "last", "implied_vol", "bid_vol", "ask_vol")
_NUMERIC_ROLES = (
    *STRIKE_ROLES,
    *QUOTE_ROLES,
    "maturity",
    "forward",
    "discount",
    "spot",
    "spot_bid",
    "underlying_price",
)
MAX_HEADER_ROW = 200  # how far down a sheet the header is looked for


def filled_cells(row: Sequence[Any]) -> list[Any]:
    return [cell for cell in row if not isinstance(cell, str) or cell.strip()]


class QuoteTable:
    """The header in row `top` of a sheet, and the rows of data under it.

    Attributes:
        meanings: The meaning of each recognized column, by its index.
        titles: The rows above the header.
        captions: Lines of text between the rows of data, such as "Puts expiring 2026-03-20", each
            with the index of the first row that it applies to.
        lines: The line number of each row in the sheet.
        skipped: The number of rows or cells that could not be read, by reason.
    """

    def __init__(
        self, sheet: Sheet, top: int, settings: Settings, titles: list[list[Any]] | None = None
    ) -> None:
        self.sheet, self.settings = sheet, settings
        self.header = sheet.rows[top]
        self.titles = list(filter(filled_cells, sheet.rows[:top])) if titles is None else titles
        self.captions: list[tuple[int, str]] = []
        self.rows: list[list[Any]] = []
        self.lines: list[int] = []
        self.skipped: collections.Counter[str] = collections.Counter()
        self._distinct: dict[int, list[Any]] = {}
        width = len(self.header)
        Budget().check("cells", width * (len(sheet.rows) - top))
        for line, row in enumerate(sheet.rows[top + 1 :], top + 2):
            cells = filled_cells(row)
            if not cells or row == self.header:
                continue
            if len(cells) == 1 and not numbers.is_number(cells[0]):
                self.captions.append((len(self.rows), str(cells[0])))
            elif filled_cells(row[width:]) or (sheet.truncated and line == len(sheet.rows)):
                self.skipped["too many or too few cells"] += 1
            else:
                self.rows.append(row if len(row) >= width else row + [""] * (width - len(row)))
                self.lines.append(line)
        if self.skipped.total() > len(self.rows):
            raise ValueError(
                "Most rows have more cells than the header. If the decimal mark is a comma, "
                "separate the cells with semicolons."
            )
        meanings = _header_meanings(self.header, settings)
        repeated = {meaning for meaning, n in collections.Counter(meanings).items() if n > 1}
        self.meanings = {
            i: confirmed
            for i, meaning in enumerate(meanings)
            if meaning and (confirmed := self._confirm_meaning(i, meaning, meaning in repeated))
        }

    def _confirm_meaning(self, i: int, meaning: Meaning, repeated: bool) -> Meaning | None:
        """The header's meaning, corrected by a sample of the column's cells.

        A column whose role comes from its cells ranks behind those whose headers name that role.
        """
        cells = [cell for cell in self.distinct(i) if not is_blank(cell)]
        cells = cells[:: len(cells) // 40 + 1]

        def mostly(test: Callable[[Any], Any]) -> bool:
            return 2 * sum(bool(test(cell)) for cell in cells) >= len(cells)

        role = meaning.role
        if not cells:
            # An empty column of calls must stay, so that the next is taken for the puts.
            return meaning if role in ("bid", "ask") or (repeated and role in QUOTE_ROLES) else None
        if role in ("type_only", "symbol", "root") and mostly(lambda c: parse_symbol(c).venue):
            role = "symbol"
        elif role == "type_only":
            return meaning._replace(role="mid", rank=50) if mostly(numbers.is_number) else None
        elif role in ("symbol", "underlying_price") and not mostly(numbers.is_number):
            named = "".join(words(str(self.header[i]))) in ("symbol", "ticker", "underlying")
            is_ticker = named and mostly(lambda cell: len(str(cell).strip()) < 11)
            return Meaning("underlying", 50 + meaning.rank) if is_ticker else None
        elif role in ("expiry", "maturity", "time", "date"):
            dated = mostly(lambda c: dates.is_date(c) or dates.parse_timestamp(c, True).seconds > 0)
            if role in ("expiry", "maturity"):
                role = "expiry" if dated else "maturity"
            elif dated:
                role = "date"
            elif mostly(lambda cell: ":" in str(cell)):
                role = "time"
            elif role == "time":
                role = "maturity"
        elif role == "symbol" or (role == "type" and not mostly(parse_option_type)):
            return None
        return meaning._replace(role=role, rank=meaning.rank + 50 * (role != meaning.role))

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
        raise ValueError(
            f"The separator in {ambiguous!r} could be a decimal mark or a thousands separator. "
            'Pass `decimal="."` or `decimal=","`.'
        )

    def numbers(self, i: int) -> Floats:
        """Column `i` as numbers, with NaN for the cells that are not."""
        mark = self.decimal_mark(self.distinct(i))
        values = np.array(self.parse(i, lambda cell: numbers.parse_number(cell, mark)), float)
        return self.check_readable(i, values, "a number")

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

    def timestamps(self, i: int) -> Floats:
        """Column `i` as two rows: the `seconds` and the `offset` of each `Timestamp`."""
        parsed = self.parse(i, lambda cell: dates.parse_timestamp(cell, self.day_first))
        values = np.array(parsed, float).T
        self.check_readable(i, values[0], "a date with a day, a month and a year")
        return values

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


def _header_meanings(row: list[Any], settings: Settings) -> list[Meaning | None]:
    """The meaning of each header. The user's `columns` take precedence over the known ones."""
    chosen = {}
    for key, header in (settings.columns or {}).items():
        prefix, _, rest = str(key).partition("_")
        role = rest if prefix in ("call", "put") else key
        if role not in ROLES:
            raise ValueError(f"`columns` names {key!r}, but the meanings are {', '.join(ROLES)}.")
        option_type = parse_option_type(prefix) if role != key else 0
        chosen[tuple(words(str(header)))] = Meaning(role, -100, option_type)
    return [(chosen and chosen.get(tuple(words(str(cell))))) or parse_header(cell) for cell in row]


def find_table(sheet: Sheet, settings: Settings) -> QuoteTable | None:
    """The table under the row with the most known headers, if those include strikes and quotes."""
    best, top = 0, None
    for index, row in enumerate(sheet.rows[:MAX_HEADER_ROW]):
        roles = {meaning.role for meaning in _header_meanings(row[:500], settings) if meaning}
        has_strikes = roles & {*STRIKE_ROLES, "symbol", "type_only"}
        has_quotes = roles & {*QUOTE_ROLES, "type_only"}
        if has_strikes and has_quotes and len(roles) > max(best, 1):
            best, top = len(roles), index
    return None if top is None else QuoteTable(sheet, top, settings)
