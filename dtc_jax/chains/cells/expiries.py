"""The days on which listed options expire and settle, counted from 1970."""

import datetime as dt

import numpy as np

from dtc_jax.array_types import Flags, Floats
from dtc_jax.chains.cells.dates import weekday

_THURSDAY, _SATURDAY = 3, 5
_LAST_SATURDAY_EXPIRY = (dt.date(2015, 12, 31) - dt.date(1970, 1, 1)).days


def is_monthly(days: Floats) -> Flags:
    """Whether each day is at or near the third Friday of its month. It is false for NaN."""
    dates = np.nan_to_num(days).astype("datetime64[D]")
    day_of_month = (dates - dates.astype("datetime64[M]")).astype(int) + 1
    return (day_of_month >= 14) & (day_of_month <= 22) & (weekday(days) >= _THURSDAY)


def settlement_days(days: Floats) -> Floats:
    """Until 2015, US options formally expired on the Saturday after they settled."""
    saturday = (weekday(days) == _SATURDAY) & (days <= _LAST_SATURDAY_EXPIRY)
    return days - (is_monthly(days) & saturday)
