"""Counts the years between dates."""

import datetime as dt
import math
from typing import Any

import numpy as np

from dtc_jax.array_types import Floats
from dtc_jax.chains.cells.dates import DAY, Timestamp, midnight, parse_timestamp, sole_order
from dtc_jax.chains.questions import MissingArgument
from dtc_jax.core.messages import quote
from dtc_jax.core.validation import joint_shape

YEAR = 365 * DAY


def years(end: Any, start: Any) -> Any:
    """The time from `start` to `end` in years of 365 days (Actual/365), as maturities are counted.

    Each is a date, a time or a string, or an array of them, from Python, NumPy or pandas. The two
    broadcast. A date with no time of day means its midnight. Time zones count where both have one;
    otherwise both are read as times on the same clock. The result is negative if `end` is earlier.

    >>> print(f"{dtc.years('2026-09-18', '2026-03-13'):.4f}")
    0.5178
    >>> print(365 * dtc.years(["2026-03-16 16:00", "2026-03-20 10:00"], "2026-03-13 16:00"))
    [3.   6.75]
    """
    last, first = _timestamps("end", end), _timestamps("start", start)
    joint_shape({"end": last[0], "start": first[0]})
    result = (last[0] - first[0] - np.nan_to_num(last[1] - first[1])) / YEAR
    return result if result.ndim else float(result)


def years_to_expiry(expiry: Floats, now: float) -> Floats:
    """Years between local times in seconds. Unless both have a time of day, whole days count.

    An expiry that is only a date does not mean the midnight with which that day begins.
    """
    timed = (expiry % DAY > 0) & (now % DAY > 0)
    return np.where(timed, expiry - now, (expiry // DAY - now // DAY) * DAY) / YEAR


def in_zone_of(time: Timestamp, now: Timestamp) -> float:
    """The time in seconds on the clock of `now`, if both have a time of day and a time zone."""
    shift = now.offset - time.offset
    timed = time.seconds % DAY and now.seconds % DAY
    return time.seconds + (shift if timed and not math.isnan(shift) else 0.0)


def default_origin(fit_date: dt.date | None) -> tuple[float, str]:
    """The day from which expiries count if none is given, in seconds and in words."""
    date = fit_date or dt.date.today()
    called = "today" if fit_date is None else "the fit's date"
    return midnight(date.year, date.month, date.day), f"{called}, {date}"


def _timestamps(name: str, dates: Any) -> tuple[Floats, Floats]:
    """The local times in seconds since 1970, and their offsets from UTC, which may be NaN."""
    # NumPy would turn a pandas column with a time zone into UTC, or drop the zone.
    zoned = getattr(getattr(dates, "dtype", None), "tz", None) is not None
    array = np.asarray(dates, object if zoned else None)
    if array.dtype.kind == "M":
        seconds = (array - np.datetime64(0, "s")) / np.timedelta64(1, "s")
        offsets = np.full(array.shape, math.nan)
    else:
        cells = array.astype(object).ravel()
        order = sole_order(set(map(str, cells)))
        parsed = {text: _parse(cell, order) for text, cell in {str(x): x for x in cells}.items()}
        both = np.array([parsed[str(cell)] for cell in cells], float).reshape(*array.shape, 2)
        seconds, offsets = both[..., 0], both[..., 1]
    if np.isnan(seconds).any():
        wrong = array.ravel()[np.isnan(seconds).argmax()]
        raise ValueError(
            f"{name} must hold dates such as '2026-09-18' or '2026-09-18 09:30', but holds "
            f"{quote(wrong.item() if array.dtype.kind in 'Uifb' else wrong)}."
        )
    return seconds, offsets


def _parse(cell: Any, day_first: bool | None) -> Timestamp:
    if not isinstance(cell, str | dt.date | np.datetime64):  # a number could count anything
        return Timestamp()
    try:
        return parse_timestamp(cell, day_first)
    except MissingArgument:
        raise ValueError(
            f"The date {quote(cell)} can be read in more than one order. Write it as 2026-03-13."
        ) from None
