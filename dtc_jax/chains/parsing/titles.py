"""Reads the spot, the quote time and the expiry from the text above and between a table's rows."""

import math
import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from dtc_jax.array_types import Floats
from dtc_jax.chains.cells import dates
from dtc_jax.chains.cells.numbers import is_number, parse_number
from dtc_jax.chains.parsing.quote_table import QuoteTable, filled_cells

_SPOT = re.compile(
    r"\b(?:last|spot|underlying|index level|s0)(?:[ _](?:price|value|level|last))?\s*[:=\t]?\s*"
    r"[$€£]?(\d(?:[\d.,'’\u00a0\u202f]*\d)?)(?![\d/:-])",
    re.I,
)
_EXPIRY = re.compile(r"\b(?:expir\w*|exp\b|maturity)", re.I)
_NOT_THE_QUOTE_TIME = re.compile(r"\b(?:generated|exported|created|printed|saved)\b", re.I)


def _lines(table: QuoteTable) -> list[str]:
    return ["\t".join(map(str, filled_cells(row))) for row in table.titles]


def title_spot(table: QuoteTable) -> float:
    """A number labelled as the spot, or the level in a row of "name (ticker), level, change"."""
    cell: Any = next((found[1] for line in _lines(table) if (found := _SPOT.search(line))), None)
    for row in map(filled_cells, table.titles):
        if cell is None and [is_number(c) for c in row] == [False, True, True]:
            cell = row[1] if "(" in str(row[0]) else None
    return math.nan if cell is None else parse_number(cell, table.decimal_mark([cell]))


def title_quote_time(table: QuoteTable) -> dates.Timestamp:
    """The last date with a time of day in the titles, or else their only date."""
    parts = [_EXPIRY.split(line)[0] for line in _lines(table)]
    found = [
        dates.parse_timestamp(p, table.day_first)
        for p in parts
        if not _NOT_THE_QUOTE_TIME.search(p)
    ]
    found = [stamp for stamp in found if stamp.seconds > 0]
    timed = [stamp for stamp in found if stamp.seconds % dates.DAY]
    if timed:
        return timed[-1]
    return found[0] if len({stamp.seconds for stamp in found}) == 1 else dates.Timestamp()


def caption_expiry(text: str, day_first: bool | None) -> float:
    """The date after a word such as "expiry", in seconds since 1970, or NaN."""
    parts = _EXPIRY.split(text, maxsplit=1)
    return dates.parse_timestamp(parts[1], day_first).seconds if len(parts) > 1 else math.nan


def read_captions(table: QuoteTable, read: Callable[[str], float], missing: float) -> Floats:
    """For each row, the value that `read` finds in the nearest title or caption above it.

    Captions in which it finds 0 or NaN are passed over. Rows with no value get `missing`.
    """
    values = np.full(len(table.rows) + 1, np.nan)
    for start, text in [*((0, line) for line in _lines(table)), *table.captions]:
        if (value := read(text)) and not math.isnan(value):
            values[start] = value
    return pd.Series(values[:-1]).ffill().fillna(missing).to_numpy()
