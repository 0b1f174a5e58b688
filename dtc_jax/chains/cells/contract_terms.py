"""Reads the cells of a contract's terms that are not numbers: a switch, or a schedule."""

import math
import re
from typing import Any

from dtc_jax.chains.cells.dates import parse_tenor
from dtc_jax.chains.cells.text import clean, is_placeholder

_SWITCHES = {"true": 1.0, "yes": 1.0, "false": 0.0, "no": 0.0}


def parse_switch(cell: Any) -> float:
    """1 for true or yes, 0 for false or no, and otherwise NaN."""
    return _SWITCHES.get(clean(str(cell)).lower(), math.nan)


def split_schedule(cell: Any) -> list[str]:
    """The times or dates in a cell such as "3m 6m 1y", "0.25, 0.5" or "2026-06-18; 2026-09-18"."""
    if is_placeholder(cell):
        return []
    text = clean(str(cell)).strip("[]() ").replace("'", "")
    # A space before a time of day is part of its date.
    parts = [x for x in re.split(r"[;|]|,\s+|\s+(?!\d\d?:)", text) if x]
    if len(parts) == 1 and re.fullmatch(r"[1-9]\d*,\d+", text):
        return [f"{text}?"]  # it may be one time or two, so it must not be read as either
    has_decimal_comma = re.compile(r"\d+,\d+[a-z]?", re.IGNORECASE).fullmatch
    return [x for part in parts for x in ([part] if has_decimal_comma(part) else part.split(","))]


def parse_years(text: str) -> float:
    """One time of a schedule, in years or as a tenor such as 3m, or NaN."""
    if re.fullmatch(r"(\d+[.,]?\d*|\.\d+)(e-\d+)?", text):
        return float(text.replace(",", "."))
    return parse_tenor(text)
