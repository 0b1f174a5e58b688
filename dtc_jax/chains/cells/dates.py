"""Parses dates, times of day and tenors in their usual spellings."""

import datetime as dt
import math
import re
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from dtc_jax.chains.cells.numbers import parse_number
from dtc_jax.chains.cells.text import clean
from dtc_jax.chains.questions import MissingArgument
from dtc_jax.core.messages import quote

DAY = 86_400  # seconds
UNITS_PER_YEAR = {
    "days": 365.0,
    "trading_days": 252.0,
    "weeks": 365 / 7,
    "months": 12.0,
    "years": 1.0,
}

_MONTH_NAMES = """january januar janvier enero ene|february februar février febrero
    |march märz mrz mars marzo|april avril abril|may mai mayo|june juni juin junio
    |july juli juillet julio|august août agosto|september septembre septiembre
    |october oktober octobre octubre|november novembre noviembre
    |december dezember décembre diciembre"""
_MONTHS = {
    name[:length]: month
    for month, names in enumerate(_MONTH_NAMES.split("|"), 1)
    for name in names.split()
    for length in (3, 4, None)
    if name[:length] != "jui"
}
_MONTH = "|".join(sorted(_MONTHS, key=len, reverse=True))
_SEP = r"[\s,./_-]*"
_DAY_OF_MONTH = r"(?P<d>\d{1,2})(?:st|nd|rd|th)?"
# The groups y, m and d are the year, month and day. Of a and b, either may be the day.
_DATE_PATTERNS = [
    re.compile(rf"(?<![\d:]){pattern}(?![\d:])", re.I)
    for pattern in (
        r"(?P<y>\d{4})\s?[-/._年]\s?(?P<m>\d{1,2})\s?[-/._月]\s?(?P<d>\d{1,2})",
        r"(?P<a>\d{1,2})(?P<sep>[-/._]) ?(?P<b>\d{1,2})(?P=sep) ?(?P<y>\d{4}|\d\d)",
        rf"(?P<y>(?:19|20)\d\d){_SEP}(?P<m>{_MONTH}){_SEP}{_DAY_OF_MONTH}",
        rf"(?<![a-z])(?P<m>{_MONTH}){_SEP}{_DAY_OF_MONTH}[\s,./_-]+(?P<y>\d{{4}})",
        rf"(?<!\d\.){_DAY_OF_MONTH}{_SEP}(?:of |de )?(?P<m>{_MONTH}){_SEP}(?:de |')?"
        r"(?P<y>\d{4}|\d\d)",
        rf"(?<![a-z])(?P<m>{_MONTH}){_SEP}{_DAY_OF_MONTH}[\s,./_'-]+(?P<y>\d\d)",
        r"(?P<y>(?:19|20)\d\d)(?P<m>[01]\d)(?P<d>[0-3]\d)",
    )
]
_TIME = re.compile(
    r"(?<![\d:+-])(\d{1,2}):(\d\d)(?::(\d\d(?:\.\d+)?))?\s*(?:([ap])\.?m\b\.?)?"
    r"\s*(z\b|utc|gmt|[a-z]{2,4}\b)?\s*(?:([-+])(\d{1,2}):?(\d\d)?)?",
    re.I,
)
# UTC offsets in hours. A time in any other zone is taken to be the exchange's local time.
_ZONES = {"z": 0.0, "utc": 0, "gmt": 0, "est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7}
_ZONES |= {"mdt": -6, "pst": -8, "pdt": -7, "bst": 1, "cet": 1, "cest": 2, "jst": 9, "ist": 5.5}
_TENOR = re.compile(r"(\d+(?:[.,]\d+)?)\s*(d|days?|w|wks?|weeks?|m|mo|months?|y|yrs?|years?)", re.I)
_NAMED_TENORS = {"ON": "1d", "O/N": "1d", "SW": "1w", "S/W": "1w"}
# A month with its year: 202506, 2025-06, 2025年06月, Jun 2025, JUN25. A week may follow: 202506W2.
_MONTH_PATTERNS = [
    re.compile(pattern, re.I)
    for pattern in (
        r"(?<![\d.,])(?P<y>20\d\d)(?P<m>0[1-9]|1[0-2])(?:W\d)?(?![\d.,])",
        r"(?<![\d.,])(?P<y>20\d\d)[-/年](?P<m>0?[1-9]|1[0-2])(?:月|(?![\d.,]))",
        rf"(?<![a-z])(?P<m>{_MONTH})[\s'-]*(?P<y>20\d\d|\d\d)(?![\d.,])",
    )
]


class Timestamp(NamedTuple):
    """A local time in seconds since 1970, and its offset from UTC in seconds (NaN if unknown).

    A whole number of days stands for a date with no time of day.
    """

    seconds: float = math.nan
    offset: float = math.nan


def as_date(seconds: float) -> dt.date:
    return dt.date(1970, 1, 1) + dt.timedelta(days=float(seconds // DAY))


def weekday(days: Any) -> Any:
    """The weekday of a number of days since 1970, with Monday as 0."""
    return (days + 3) % 7


def midnight(year: int, month: int, day: int) -> float:
    """The date in seconds since 1970, or NaN if there is no such date."""
    if year < 100:
        year += 2000 if year < 70 else 1900
    try:
        days = (dt.date(year, month, day) - dt.date(1970, 1, 1)).days
    except ValueError:
        return math.nan
    return days * DAY if 1900 < year < 2200 else math.nan


def swap_day_and_month(seconds: float) -> float:
    """The date that results from reading this one in the other order, or NaN."""
    if math.isnan(seconds):
        return math.nan
    date = as_date(seconds)
    return midnight(date.year, date.day, date.month)


def month_number(name: str) -> int:
    """1 to 12 for a month's name in English, German, French or Spanish, and otherwise 0."""
    return _MONTHS.get(name.lower(), 0)


def _find_date(cell: Any) -> re.Match[str] | None:
    if not isinstance(cell, str):
        return None
    text = clean(cell[:300])
    return next((found for pattern in _DATE_PATTERNS if (found := pattern.search(text))), None)


def infer_day_first(cells: Iterable[Any]) -> set[bool]:
    """The values of `day_first` that some cell requires, as 13/03/2026 requires True."""
    orders = set()
    for found in map(_find_date, cells):
        if found and "a" in found.re.groupindex and not _year_may_be_first(found):
            first, second = int(found["a"]), int(found["b"])
            if (first > 12) != (second > 12):
                orders.add(first > 12)
    return orders


def sole_order(cells: Iterable[Any]) -> bool | None:
    """The value of `day_first` that the cells require, or `None` for neither or both."""
    orders = infer_day_first(cells)
    return orders.pop() if len(orders) == 1 else None


def _year_may_be_first(found: re.Match[str]) -> bool:
    """Whether the date could start with its year, as 26-03-13 could."""
    return found["sep"] == "-" and len(found["y"]) == 2 and int(found["b"]) <= 12


def parse_timestamp(cell: Any, day_first: bool | None) -> Timestamp:
    """The date in a cell, with its time of day if it has one. It is NaN if there is no date."""
    if isinstance(cell, np.datetime64):
        cell = str(cell)
    if isinstance(cell, dt.date):
        cell = cell.isoformat()
    if (value := parse_number(cell, ".")) > 0 and (timestamp := _from_number(value)):
        return timestamp
    found = _find_date(cell)
    if not found:
        return Timestamp()
    if "a" in found.re.groupindex:
        day, month = int(found["a"]), int(found["b"])
        if day_first is None and (
            _year_may_be_first(found) or (max(day, month) <= 12 and day != month)
        ):
            raise MissingArgument(
                f"The date {found[0]!r} can be read in more than one order. Pass "
                "`day_first=True` or `day_first=False`, or write dates as 2026-03-13.",
                day_first=False,
            )
        if not (day > 12 if day_first is None else day_first):
            day, month = month, day
    else:
        day, month = int(found["d"]), month_number(found["m"]) or int(found["m"])
    time = parse_time_of_day(f"{found.string[found.end() :]} {found.string[: found.start()]}")
    return Timestamp(midnight(int(found["y"]), month, day) + time.seconds, time.offset)


def parse_date_argument(name: str, value: Any, day_first: bool | None) -> Timestamp:
    """As `parse_timestamp`, for the argument called `name`, which must hold a date."""
    timestamp = parse_timestamp(value, day_first)
    if math.isnan(timestamp.seconds):
        raise ValueError(f"`{name}` must be a date such as 2026-03-13, but is {quote(value)}.")
    return timestamp


def _from_digits(yyyymmdd: int) -> float:
    return midnight(yyyymmdd // 10_000, yyyymmdd // 100 % 100, yyyymmdd % 100)


def _from_number(value: float) -> Timestamp | None:
    """Reads an Excel serial date, YYYYMMDD with or without hhmmss, or Unix time in s to ns."""
    if 25_000 < value < 80_000:  # Excel counts days from 1899-12-30
        return Timestamp(round((value - 25_569) * DAY))
    if 19_000_000 < value < 22_000_000 and value.is_integer():
        return Timestamp(_from_digits(int(value)))
    if 1.9e13 < value < 2.2e13 and value.is_integer():
        day, time = divmod(int(value), 10**6)
        clock = 3600 * (time // 10_000) + 60 * (time // 100 % 100) + time % 100
        return Timestamp(_from_digits(day) + clock)
    for per_second in (1, 1e3, 1e6, 1e9):
        if 3e8 < value / per_second < 5e9:
            return Timestamp(value / per_second, 0.0)
    return None


def parse_time_of_day(text: str) -> Timestamp:
    """The time in a text, in seconds since midnight, or 0 if there is none."""
    found = _TIME.search(text)
    if not found or int(found[1]) > 23:
        return Timestamp(0.0)
    hour, minute, second, half, zone, sign, zone_hours, zone_minutes = found.groups("")
    hours = int(hour) % 12 + 12 * (half.lower() == "p") if half else int(hour)
    offset = _ZONES.get(zone.lower(), math.nan)
    if sign:
        offset = int(f"{sign}1") * (int(zone_hours) + int(zone_minutes or 0) / 60)
    return Timestamp(3600 * hours + 60 * int(minute) + float(second or 0), 3600 * offset)


def parse_tenor(cell: Any) -> float:
    """The length in years of a tenor such as 3M or 10 days, or NaN."""
    if isinstance(cell, dt.timedelta):
        return cell.total_seconds() / DAY / 365
    text = clean(cell) if isinstance(cell, str) else ""
    found = _TENOR.fullmatch(_NAMED_TENORS.get(text.upper(), text))
    if not found:
        return math.nan
    unit = next(unit for unit in UNITS_PER_YEAR if unit[0] == found[2][0].lower())
    return float(found[1].replace(",", ".")) / UNITS_PER_YEAR[unit]


def _month_start(found: re.Match[str]) -> float:
    return midnight(int(found["y"]), month_number(found["m"]) or int(found["m"]), 1)


def parse_month(cell: Any) -> float:
    """The first day of the month in a cell such as 202506 or Jun 2025, or NaN."""
    text = clean(str(cell)).removesuffix(".0")
    if re.fullmatch(r"\D+ \d\d", text):  # Jun 20 is more likely a day with no year
        return math.nan
    found = next(filter(None, (pattern.fullmatch(text) for pattern in _MONTH_PATTERNS)), None)
    return _month_start(found) if found else math.nan


def take_expiry(name: str) -> tuple[float, float, str]:
    """The date in an option's name, or else its month, and the name without it.

    A date that can be read in more than one order is NaN.
    """
    found = _find_date(name)
    # In 2025年6月2.60, the 2 begins the strike.
    if found and not re.match(r"[.,]\d", found.string[found.end() :]):
        readings = {parse_timestamp(found[0], order).seconds for order in (True, False)}
        valid = [seconds for seconds in readings if not math.isnan(seconds)]
        rest = found.string.replace(found[0], " ")
        if re.search(r"\d", rest):  # in "JUN 25 50 C", the 50 is the strike and not a year
            return valid[0] if len(valid) == 1 else math.nan, math.nan, rest
    if found := next(filter(None, (pattern.search(name) for pattern in _MONTH_PATTERNS)), None):
        return math.nan, _month_start(found), name.replace(found[0], " ")
    return math.nan, math.nan, name


def first_date(text: str) -> str:
    """The leftmost date in a text that has one, with the time of day if there is only one date."""
    found = _find_date(text)
    assert found
    before = found.string[: found.start()]
    if is_date(before):
        return first_date(before)
    return found[0] if count_dates(text) > 1 or ":" not in text else found.string


def around_date(text: str) -> tuple[str, str]:
    """The text before and after a date."""
    found = _find_date(text)
    return (found.string[: found.start()], found.string[found.end() :]) if found else (text, "")


def is_date(cell: Any) -> bool:
    return isinstance(cell, dt.date) or _find_date(cell) is not None


def count_dates(text: str) -> int:
    found = _find_date(text)
    return (
        1 + count_dates(found.string[found.end() :]) + count_dates(found.string[: found.start()])
        if found
        else 0
    )
