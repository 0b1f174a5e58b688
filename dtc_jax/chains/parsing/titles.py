"""The spot, the quote time and the expiry, where they stand in titles and names."""

import math
import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from dtc_jax.array_types import Floats
from dtc_jax.chains.cells import dates
from dtc_jax.chains.cells.numbers import is_number, number
from dtc_jax.chains.parsing.table import Table, filled

_SPOT = re.compile(
    r"\b(?:last|spot|underlying|index level|s0)(?:[ _](?:price|value|level|last))?\s*[:=\t]?\s*"
    r"[$€£]?(\d(?:[\d.,'’\u00a0\u202f]*\d)?)(?![\d/:-])",
    re.I,
)
_EXPIRY = re.compile(r"\b(?:expir\w*|exp\b|maturity)", re.I)
_NOT_THE_QUOTE_TIME = re.compile(r"\b(?:generated|exported|created|printed|saved)\b", re.I)


def _lines(table: Table) -> list[str]:
    return ["\t".join(map(str, filled(row))) for row in table.titles]


def title_spot(table: Table) -> float:
    """A number labelled as the spot, or the middle of a line of name, level and change."""
    cell: Any = next((found[1] for line in _lines(table) if (found := _SPOT.search(line))), None)
    for row in map(filled, table.titles):
        if cell is None and [is_number(c) for c in row] == [False, True, True]:
            cell = row[1] if "(" in str(row[0]) else None
    return math.nan if cell is None else number(cell, table.decimal_mark([cell]))


def title_stamp(table: Table) -> dates.Moment:
    """The last time in the titles, else their only date."""
    parts = [_EXPIRY.split(line)[0] for line in _lines(table)]
    found = [dates.moment(p, table.day_first) for p in parts if not _NOT_THE_QUOTE_TIME.search(p)]
    found = [moment for moment in found if moment.seconds > 0]
    timed = [moment for moment in found if moment.seconds % dates.DAY]
    if timed:
        return timed[-1]
    return found[0] if len({moment.seconds for moment in found}) == 1 else dates.Moment()


def caption_expiry(text: str, day_first: bool | None) -> float:
    """The date after the word "expiry" or its like."""
    parts = _EXPIRY.split(text, maxsplit=1)
    return dates.moment(parts[1], day_first).seconds if len(parts) > 1 else math.nan


def by_caption(table: Table, read: Callable[[str], float], missing: float) -> Floats:
    """For each row, what `read` finds in the nearest title or caption above that says anything."""
    values = np.full(len(table.rows) + 1, np.nan)
    for start, text in [*((0, line) for line in _lines(table)), *table.captions]:
        if (value := read(text)) and not math.isnan(value):
            values[start] = value
    return pd.Series(values[:-1]).ffill().fillna(missing).to_numpy()
