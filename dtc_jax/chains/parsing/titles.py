"""Reads facts from the text above, between and below a table's rows: dates, a spot or a forward."""

import functools
import itertools
import math
import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from dtc_jax.array_types import Floats
from dtc_jax.chains.cells import dates
from dtc_jax.chains.cells.numbers import is_number, parse_number
from dtc_jax.chains.cells.text import filled_cells
from dtc_jax.chains.conventions import caption_labels as labels
from dtc_jax.chains.parsing.quote_table import QuoteTable
from dtc_jax.chains.questions import MissingArgument

_NUMBER = r"\s*[:=\t]?\s*[$€£]?({}[.,]?\d(?:[\d.,'’\u00a0\u202f]*\d)?)(?![\d/:-])"
_SPOT = re.compile(labels.SPOT + _NUMBER.format(""), re.I)
_FORWARD = re.compile(labels.FORWARD + _NUMBER.format(""), re.I)
_RATE = re.compile(labels.RATE_IN_PERCENT + _NUMBER.format("-?"), re.I)
_TICKER = re.compile(rf"(?i:{labels.TICKER})\s+([$^./]?[A-Z]{{1,6}})\b")
_EXPIRY, _DAYS, _NOT_THE_QUOTE_TIME = (
    re.compile(pattern, re.I) for pattern in (labels.EXPIRY, labels.DAYS, labels.NOT_THE_QUOTE_TIME)
)


def _line(row: list[Any]) -> str:
    """The row as one text. A caption that stands over both the calls and the puts counts once."""
    return "\t".join(cell for cell, _ in itertools.groupby(map(str, filled_cells(row))))


def title_lines(table: QuoteTable) -> list[str]:
    return list(map(_line, table.titles))


def title_spot(table: QuoteTable) -> float:
    """A number labelled as the spot, or the level in a row of "name (ticker), level, change"."""
    found = filter(None, map(_SPOT.search, title_lines(table)))
    cell: Any = next((each[1] for each in found), None)
    for row in map(filled_cells, table.titles):
        if cell is None and [is_number(c) for c in row] == [False, True, True]:
            cell = row[1] if "(" in str(row[0]) else None
    return math.nan if cell is None else parse_number(cell, table.decimal_mark([cell]))


def title_ticker(table: QuoteTable) -> str:
    return next((found[1] for found in map(_TICKER.search, title_lines(table)) if found), "")


def title_quote_time(table: QuoteTable) -> dates.Timestamp:
    """The last date with a time of day in the titles, or else their only date.

    The lines under the table are searched only if the titles have no date.
    """
    footers = [_line(cells) for start, cells in table.captions if start == len(table.rows)]
    for lines in (title_lines(table), filter(_says_as_of, footers)):
        parts = [_EXPIRY.split(line)[0] for line in lines if not _is_group_row(line)]
        found = [
            dates.parse_timestamp(part, table.day_first)
            for part in parts
            if not _NOT_THE_QUOTE_TIME.search(part)
        ]
        found = [stamp for stamp in found if stamp.seconds > 0]
        if timed := [stamp for stamp in found if stamp.seconds % dates.DAY]:
            return timed[-1]
        if len({stamp.seconds for stamp in found}) == 1:
            return found[0]
    return dates.Timestamp()


def _says_as_of(line: str) -> bool:
    return bool(re.search(labels.QUOTE_TIME, line, re.I))


def _is_group_row(line: str) -> bool:
    """Whether the line has one date beside its days to expiry: 21 MAR 25 (2), or (90d 6/16/25)."""
    if dates.count_dates(line) != 1 or _says_as_of(line):
        return False
    before, after = (part.strip() for part in dates.around_date(line))
    ends_before = any(found.end() == len(before) for found in _DAYS.finditer(before))
    return ends_before or bool(_DAYS.match(after))


def labelled_expiry(text: str, day_first: bool | None) -> float:
    """The date after a word such as "expiry" or before its days, in seconds since 1970, or NaN."""
    parts = [part.lstrip(":： ") for part in _EXPIRY.split(text, maxsplit=1)]
    if len(parts) > 1 and dates.is_date(parts[1]):
        date = dates.first_date(parts[1])
        # After an expiry that cannot be read, the next date is that of something else.
        if not re.search(r"\d", parts[1].partition(date)[0]) or date not in parts[1]:
            return dates.parse_timestamp(date, day_first).seconds
    return dates.parse_timestamp(text, day_first).seconds if _is_group_row(text) else math.nan


class Captions:
    """What the titles and captions say of each row, in each of `blocks` blocks of columns.

    Every array has one row for each block, and NaN where nothing is said.
    """

    def __init__(self, table: QuoteTable, blocks: int) -> None:
        self.table, self.blocks = table, blocks

    def read(self, parse: Callable[[str], float], titles: bool = True) -> Floats:
        """The value that `parse` finds in the nearest title or caption above each row.

        Where several cells of a caption have a value, the blocks share them out in order.
        """
        table, count = self.table, self.blocks
        values = np.full((len(table.rows) + 1, count), np.nan)
        for start, cells in [*((0, row) for row in table.titles if titles), *table.captions]:
            found = [parse(str(cell)) for cell in filled_cells(cells)] if count > 1 else []
            found = [value for value in found if not math.isnan(value)]
            if len(found) > 1:
                values[start] = np.take(found, np.arange(count) * len(found) // count)
            elif not math.isnan(value := parse(_line(cells))):
                values[start] = value
        return pd.DataFrame(values[:-1]).ffill().to_numpy().T

    @functools.cached_property
    def expiries(self) -> Floats:
        """Between the rows, a date needs no label if it is all that the caption holds."""
        table = self.table

        def bare(text: str) -> float:
            is_bare = dates.is_date(text) and not any(dates.around_date(text))
            return dates.parse_timestamp(text, table.day_first).seconds if is_bare else math.nan

        expiry = self.read(lambda text: labelled_expiry(text, table.day_first))
        if np.isnan(expiry).all():
            expiry = self.read(bare, titles=False)
            # The first of several such dates may stand above the header.
            if np.isfinite(expiry).any() and table.titles:
                expiry = np.where(np.isnan(expiry), bare(_line(table.titles[-1])), expiry)
        return expiry

    @functools.cached_property
    def distinct_expiries(self) -> Floats:
        return np.unique(self.expiries[np.isfinite(self.expiries)])

    @functools.cached_property
    def _terms(self) -> dict[str, Floats]:
        def term(pattern: re.Pattern[str]) -> Floats:
            values = self.read(lambda text: self._term_in(text, pattern))
            return np.where(np.isinf(values), np.nan, values)

        forward = term(_FORWARD)
        forward[forward <= 0] = np.nan
        return {"days": term(_DAYS), "forward": forward, "rate": term(_RATE) / 100}

    def _term_in(self, text: str, pattern: re.Pattern[str]) -> float:
        """Infinity stands for an expiry's caption without the term, and ends an earlier one."""
        # A group row may name only the month: Jun 25 (94d).
        days = _DAYS.search(text)
        by_month = days and dates.take_expiry(text[: days.start()])[1] > 0
        if not (
            by_month or _is_group_row(text) or (_EXPIRY.search(text) and re.search(r"\d", text))
        ):
            return math.nan
        if not (found := pattern.search(text)):
            return math.inf
        cell = next(filter(None, found.groups()))
        return parse_number(cell, self.table.decimal_mark([cell]))

    def terms(self, block: int, in_symbols: Any) -> dict[str, Floats]:
        """The `days`, `forward` and `rate` of one block, but for rows whose symbols contradict.

        Where the symbols write the same dates with the day first, `expiry` is the captions'.
        """
        terms = {name: values[block] for name, values in self._terms.items()}
        if not np.isfinite(in_symbols).any() or np.isnan(list(terms.values())).all():
            return terms
        try:
            expiry = self.expiries[block]
        except MissingArgument:  # the symbols make the order of the captions' dates needless
            return terms
        distinct, index = np.unique(expiry, return_inverse=True)
        swapped = np.array(list(map(dates.swap_day_and_month, distinct)))[index]
        in_symbols = np.where(np.isnan(in_symbols) | (in_symbols == swapped), expiry, in_symbols)
        other = np.abs(expiry - in_symbols) > 3 * dates.DAY
        terms = {name: np.where(other, np.nan, values) for name, values in terms.items()}
        return terms | {"expiry": in_symbols}
