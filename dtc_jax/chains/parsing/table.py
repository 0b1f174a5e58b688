"""Finding the table in a sheet, and reading its columns as numbers or dates."""

import collections
import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from dtc_jax.array_types import Floats
from dtc_jax.chains.cells import dates, numbers
from dtc_jax.chains.cells.headers import MEANINGS, Meaning, meaning, side_of, words
from dtc_jax.chains.cells.symbols import symbol
from dtc_jax.chains.limits import Budget
from dtc_jax.chains.settings import Settings
from dtc_jax.chains.sources.loading import Sheet
from dtc_jax.core.messages import counted, quote

STRIKES = ("strike", "moneyness", "forward_moneyness", "log_moneyness")
QUOTES = ("bid", "ask", "mid", "last", "implied_vol", "bid_vol", "ask_vol")
_NUMERIC = (
    *STRIKES,
    *QUOTES,
    "maturity",
    "forward",
    "discount",
    "spot",
    "spot_bid",
    "underlying_price",
)
HEADER_DEPTH = 200


def filled(row: Sequence[Any]) -> list[Any]:
    return [cell for cell in row if not isinstance(cell, str) or cell.strip()]


class Table:
    """A header, the rows of data under it, and the titles above it and between its rows."""

    def __init__(
        self, sheet: Sheet, top: int, settings: Settings, titles: list[list[Any]] | None = None
    ) -> None:
        self.sheet, self.settings = sheet, settings
        self.header = sheet.rows[top]
        self.titles = [row for row in sheet.rows[:top] if filled(row)] if titles is None else titles
        self.captions: list[tuple[int, str]] = []  # each with the first row that it applies to
        self.rows: list[list[Any]] = []
        self.lines: list[int] = []
        self.skipped: collections.Counter[str] = collections.Counter()
        self._distinct: dict[int, list[Any]] = {}
        width = len(self.header)
        Budget().check("cells", width * (len(sheet.rows) - top))
        for line, row in enumerate(sheet.rows[top + 1 :], top + 2):
            cells = filled(row)
            if not cells or row == self.header:
                continue
            if len(cells) == 1 and not numbers.is_number(cells[0]):
                self.captions.append((len(self.rows), str(cells[0])))
            elif filled(row[width:]) or (sheet.cut_short and line == len(sheet.rows)):
                self.skipped["too many or too few cells"] += 1
            else:
                self.rows.append(row if len(row) >= width else row + [""] * (width - len(row)))
                self.lines.append(line)
        if self.skipped.total() > len(self.rows):
            raise ValueError(
                "Most rows have more cells than the header. If the decimal mark is a comma, "
                "separate the cells with semicolons."
            )
        named = header_meanings(self.header, settings)
        twins = {found for found, n in collections.Counter(named).items() if n > 1}
        self.meanings = {
            i: checked
            for i, found in enumerate(named)
            if found and (checked := self._by_content(i, found, found in twins))
        }

    def _by_content(self, i: int, found: Meaning, twin: bool) -> Meaning | None:
        """What a header means, given what stands under it."""
        cells = [cell for cell in self.distinct(i) if not numbers.is_blank(cell)]
        cells = cells[:: len(cells) // 40 + 1]

        def mostly(test: Callable[[Any], Any]) -> bool:
            return 2 * sum(bool(test(cell)) for cell in cells) >= len(cells)

        role = found.role
        if not cells:
            # One side's prices may be all empty; its twin must still be taken for the other side.
            return found if role in ("bid", "ask") or (twin and role in QUOTES) else None
        if role in ("side", "symbol", "root") and mostly(lambda cell: symbol(cell).venue):
            role = "symbol"
        elif role == "side":
            return found._replace(role="mid", rank=50) if mostly(numbers.is_number) else None
        elif role in ("symbol", "underlying_price") and not mostly(numbers.is_number):
            named = "".join(words(str(self.header[i]))) in ("symbol", "ticker", "underlying")
            is_ticker = named and mostly(lambda cell: len(str(cell).strip()) < 11)
            return Meaning("underlying", 50 + found.rank) if is_ticker else None
        elif role in ("expiry", "maturity", "time", "date"):
            dated = mostly(lambda c: dates.is_date(c) or dates.moment(c, True).seconds > 0)
            if role in ("expiry", "maturity"):
                role = "expiry" if dated else "maturity"
            elif dated:
                role = "date"
            elif mostly(lambda cell: ":" in str(cell)):
                role = "time"
            elif role == "time":
                role = "maturity"
        elif role == "symbol" or (role == "type" and not mostly(side_of)):
            return None
        return found._replace(role=role, rank=found.rank + 50 * (role != found.role))

    def distinct(self, i: int) -> list[Any]:
        if i not in self._distinct:
            try:
                self._distinct[i] = list(dict.fromkeys(row[i] for row in self.rows))
            except TypeError:
                raise ValueError(f"The column {quote(self.header[i])} holds lists.") from None
        return self._distinct[i]

    def each(self, i: int, parse: Callable[[Any], Any]) -> list[Any]:
        """A column parsed, each distinct cell once."""
        parsed = {cell: parse(cell) for cell in self.distinct(i)}
        return [parsed[row[i]] for row in self.rows]

    @functools.cached_property
    def _marks(self) -> dict[int, set[str]]:
        return {
            i: numbers.marks_shown(self.distinct(i))
            for i, found in self.meanings.items()
            if found.role in _NUMERIC
        }

    def decimal_mark(self, cells: list[Any]) -> str:
        """The user's, else the one that these cells prove, else the one that the table proves."""
        if self.settings.decimal:
            return self.settings.decimal
        doubtful = next(filter(numbers.reads_two_ways, cells), None)
        if doubtful is None:
            return "."
        shown = numbers.marks_shown(cells) or set().union(*self._marks.values())
        if len(shown) == 1:
            return shown.pop()
        if not shown and "." in doubtful and self.sheet.delimiter in (",", ""):
            return "."
        raise ValueError(
            f"In {doubtful!r} the mark could start the decimals or group the thousands. "
            'Pass `decimal="."` or `decimal=","`.'
        )

    def numbers(self, i: int) -> Floats:
        mark = self.decimal_mark(self.distinct(i))
        values = np.array(self.each(i, lambda cell: numbers.number(cell, mark)), float)
        return self.checked(i, values, "a number")

    @functools.cached_property
    def day_first(self) -> bool | None:
        """The user's, else the order that some date proves or that agrees with the symbols."""
        if self.settings.day_first is not None:
            return self.settings.day_first
        column = {found.role: i for i, found in self.meanings.items()}
        dated = [i for i, found in self.meanings.items() if found.role in ("expiry", "date")]
        cells = [cell for cells in (*map(self.distinct, dated), *self.titles) for cell in cells]
        shown = dates.orders_shown(cells)
        if len(shown) > 1:
            raise ValueError("Some dates have the day first and others the month. Use one order.")
        if not shown and {"expiry", "symbol"} <= column.keys():
            pairs = {row[column["expiry"]]: row[column["symbol"]] for row in self.rows}
            shown = {
                order
                for order in (True, False)
                if all(dates.moment(a, order).seconds == symbol(b).expiry for a, b in pairs.items())
            }
        return shown.pop() if len(shown) == 1 else None

    def moments(self, i: int) -> Floats:
        """Seconds and offsets, as two rows."""
        values = np.array(self.each(i, lambda cell: dates.moment(cell, self.day_first)), float).T
        self.checked(i, values[0], "a date with a day, a month and a year")
        return values

    def checked(self, i: int, values: Floats, wanted: str) -> Floats:
        """Refuses a column with so many unreadable cells that its format must be the cause."""
        gaps = np.flatnonzero(np.isnan(values))
        bad = [n for n in gaps if not numbers.is_blank(self.rows[n][i])]
        if len(bad) > max(0.25 * (len(values) - len(gaps)), 0 if len(gaps) == len(values) else 3):
            raise ValueError(
                f"Row {self.lines[bad[0]]} has {quote(self.rows[bad[0]][i])} under "
                f"{quote(self.header[i])}, which is not {wanted}; "
                f"{counted(len(bad), 'cell there is', 'cells there are')} not."
            )
        return values


def header_meanings(row: list[Any], settings: Settings) -> list[Meaning | None]:
    """The meaning of each cell, with the user's `columns` ahead of the synonyms."""
    chosen = {}
    for key, header in (settings.columns or {}).items():
        side, _, rest = str(key).partition("_")
        role = rest if side in ("call", "put") else key
        if role not in MEANINGS:
            raise ValueError(
                f"`columns` names {key!r}, but the meanings are {', '.join(MEANINGS)}."
            )
        chosen[tuple(words(str(header)))] = Meaning(role, -100, side_of(side) if role != key else 0)
    return [(chosen and chosen.get(tuple(words(str(cell))))) or meaning(cell) for cell in row]


def find_table(sheet: Sheet, settings: Settings) -> Table | None:
    """The table under the row that names the most of the terms and prices."""
    best, top = 0, None
    for index, row in enumerate(sheet.rows[:HEADER_DEPTH]):
        roles = {found.role for found in header_meanings(row[:500], settings) if found}
        usable = roles & {*STRIKES, "symbol", "side"} and roles & {*QUOTES, "side"}
        if usable and len(roles) > max(best, 1):
            best, top = len(roles), index
    return None if top is None else Table(sheet, top, settings)
