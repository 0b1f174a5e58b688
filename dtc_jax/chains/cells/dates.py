"""Dates, times and tenors in their usual spellings."""

import datetime as dt
import math
import re
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from dtc_jax.chains.cells.numbers import clean, number

DAY = 86_400
PER_YEAR = {"days": 365.0, "trading_days": 252.0, "weeks": 365 / 7, "months": 12.0, "years": 1.0}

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
_NAME = "|".join(sorted(_MONTHS, key=len, reverse=True))
_GAP = r"[\s,./_-]*"
_DAY = r"(?P<d>\d{1,2})(?:st|nd|rd|th)?"
_FORMS = [
    re.compile(rf"(?<![\d:]){form}(?![\d:])", re.I)
    for form in (
        r"(?P<y>\d{4})\s?[-/._年]\s?(?P<m>\d{1,2})\s?[-/._月]\s?(?P<d>\d{1,2})",
        r"(?P<a>\d{1,2})(?P<gap>[-/._]) ?(?P<b>\d{1,2})(?P=gap) ?(?P<y>\d{4}|\d\d)",
        rf"(?P<y>(?:19|20)\d\d){_GAP}(?P<m>{_NAME}){_GAP}{_DAY}",
        rf"(?<![a-z])(?P<m>{_NAME}){_GAP}{_DAY}[\s,./_-]+(?P<y>\d{{4}})",
        rf"{_DAY}{_GAP}(?:of |de )?(?P<m>{_NAME}){_GAP}(?:de |')?(?P<y>\d{{4}}|\d\d)",
        rf"(?<![a-z])(?P<m>{_NAME}){_GAP}{_DAY}[\s,./_'-]+(?P<y>\d\d)",
        r"(?P<y>(?:19|20)\d\d)(?P<m>[01]\d)(?P<d>[0-3]\d)",
    )
]
_TIME = re.compile(
    r"(?<![\d:+-])(\d{1,2}):(\d\d)(?::(\d\d(?:\.\d+)?))?\s*(?:([ap])\.?m\b\.?)?"
    r"\s*(z\b|utc|gmt|[a-z]{2,4}\b)?\s*(?:([-+])(\d{1,2}):?(\d\d)?)?",
    re.I,
)
# Hours east of Greenwich. A time in any other zone is taken to be on the exchange's clock.
_ZONES = {"z": 0.0, "utc": 0, "gmt": 0, "est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7}
_ZONES |= {"mdt": -6, "pst": -8, "pdt": -7, "bst": 1, "cet": 1, "cest": 2, "jst": 9, "ist": 5.5}
_TENOR = re.compile(r"(\d+(?:[.,]\d+)?)\s*(d|days?|w|wks?|weeks?|m|mo|months?|y|yrs?|years?)", re.I)


class Moment(NamedTuple):
    """Seconds since 1970 on the clock as written, and that clock's lead on UTC where known.

    A whole number of days stands for a date with no time.
    """

    seconds: float = math.nan
    offset: float = math.nan


def as_date(seconds: float) -> dt.date:
    return dt.date(1970, 1, 1) + dt.timedelta(days=seconds // DAY)


def midnight(year: int, month: int, day: int) -> float:
    """The date in seconds since 1970, or NaN if there is no such date."""
    if year < 100:
        year += 2000 if year < 70 else 1900
    try:
        days = (dt.date(year, month, day) - dt.date(1970, 1, 1)).days
    except ValueError:
        return math.nan
    return days * DAY if 1900 < year < 2200 else math.nan


def month_named(name: str) -> int:
    return _MONTHS.get(name.lower(), 0)


def _search(cell: Any) -> re.Match[str] | None:
    if not isinstance(cell, str):
        return None
    text = clean(cell[:300])
    return next((found for form in _FORMS if (found := form.search(text))), None)


def orders_shown(cells: Iterable[Any]) -> set[bool]:
    """The values of `day_first` that some cell proves, as 13/03/2026 proves True."""
    shown = set()
    for found in map(_search, cells):
        if found and "a" in found.re.groupindex and not _year_may_lead(found):
            first, second = int(found["a"]), int(found["b"])
            if (first > 12) != (second > 12):
                shown.add(first > 12)
    return shown


def _year_may_lead(found: re.Match[str]) -> bool:
    return found["gap"] == "-" and len(found["y"]) == 2 and int(found["b"]) <= 12


def moment(cell: Any, day_first: bool | None) -> Moment:
    """The date in a cell, with its time if it has one. NaN if there is none."""
    if isinstance(cell, np.datetime64):
        cell = str(cell)
    if isinstance(cell, dt.date):
        cell = cell.isoformat()
    if (value := number(cell, ".")) > 0 and (found_number := _from_number(value)):
        return found_number
    found = _search(cell)
    if not found:
        return Moment()
    if "a" in found.re.groupindex:
        day, month = int(found["a"]), int(found["b"])
        if day_first is None and (
            _year_may_lead(found) or (max(day, month) <= 12 and day != month)
        ):
            raise ValueError(
                f"The date {found[0]!r} can be read in more than one order. Pass "
                "`day_first=True` or `day_first=False`, or write dates as 2026-03-13."
            )
        if not (day > 12 if day_first is None else day_first):
            day, month = month, day
    else:
        day, month = int(found["d"]), month_named(found["m"]) or int(found["m"])
    time = time_of_day(f"{found.string[found.end() :]} {found.string[: found.start()]}")
    return Moment(midnight(int(found["y"]), month, day) + time.seconds, time.offset)


def _from_number(value: float) -> Moment | None:
    if 25_000 < value < 80_000:  # Excel counts days from 1899-12-30
        return Moment(round((value - 25_569) * DAY))
    if 19_000_000 < value < 22_000_000 and value.is_integer():
        return Moment(midnight(int(value // 10_000), int(value // 100 % 100), int(value % 100)))
    for ticks in (1, 1e3, 1e6, 1e9):
        if 3e8 < value / ticks < 5e9:
            return Moment(value / ticks, 0.0)
    return None


def time_of_day(text: str) -> Moment:
    """The time in a text as seconds since midnight: 0 if there is none."""
    found = _TIME.search(text)
    if not found or int(found[1]) > 23:
        return Moment(0.0)
    hour, minute, second, half, zone, sign, zone_hours, zone_minutes = found.groups("")
    hours = int(hour) % 12 + 12 * (half.lower() == "p") if half else int(hour)
    offset = _ZONES.get(zone.lower(), math.nan)
    if sign:
        offset = int(f"{sign}1") * (int(zone_hours) + int(zone_minutes or 0) / 60)
    return Moment(3600 * hours + 60 * int(minute) + float(second or 0), 3600 * offset)


def tenor(cell: Any) -> float:
    """The years in a label such as 3M or 10 days, or NaN."""
    if isinstance(cell, dt.timedelta):
        return cell.total_seconds() / DAY / 365
    found = _TENOR.fullmatch(clean(cell)) if isinstance(cell, str) else None
    if not found:
        return math.nan
    unit = next(unit for unit in PER_YEAR if unit[0] == found[2][0].lower())
    return float(found[1].replace(",", ".")) / PER_YEAR[unit]


def is_date(cell: Any) -> bool:
    return isinstance(cell, dt.date) or _search(cell) is not None


def count_dates(text: str) -> int:
    found = _search(text)
    return (
        1 + count_dates(found.string[found.end() :]) + count_dates(found.string[: found.start()])
        if found
        else 0
    )
