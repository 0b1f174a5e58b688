"""`--expiry` and `--date`, and the times of other flags that may be given as dates."""

import re
from collections.abc import Iterable
from typing import Annotated, TypeAlias

import numpy as np

from dtc_jax.array_types import Floats
from dtc_jax.calibration import Fit
from dtc_jax.calibration.extrapolation import time_of_day_notes
from dtc_jax.chains.cells.dates import Timestamp, as_date, parse_date_argument, sole_order
from dtc_jax.chains.day_count import default_origin, in_zone_of, years_to_expiry
from dtc_jax.chains.questions import MissingArgument
from dtc_jax.cli.arguments import values
from dtc_jax.cli.arguments.flags import option
from dtc_jax.cli.display.console import note

Expiry: TypeAlias = Annotated[
    list[str] | None,
    option("DATES", "Dates such as 2026-09-18, in place of --maturity.", "Contract"),
]
Date: TypeAlias = Annotated[
    str | None,
    option(
        "DAY",
        "The day from which dates count. By default, the saved fit's, or today.",
        "Contract",
    ),
]


def has_dates(texts: Iterable[str]) -> bool:
    """Whether these texts hold a date, and not only times such as 0.5 or 6m."""
    return any(re.search(r"\d[-/]\w+[-/]\d", text) for text in texts)


def parse_expiries(expiry: list[str], date: str | None, fit: Fit | None) -> list[tuple[str, float]]:
    """Each expiry as it is shown, with its maturity in years."""
    ends, now = _count("--expiry", ",".join(expiry).split(","), date, fit, "expiries")
    maturities = years_to_expiry(ends, now)
    if (maturities < 0).any():
        raise ValueError(
            f"--expiry {as_date(ends[maturities.argmin()])} is before {as_date(now)}, from which "
            "it is counted. Give a later expiry, or an earlier --date."
        )
    for text in () if fit is None else time_of_day_notes(fit, ends, now):
        note(f"Note: {text}")
    shown = np.datetime_as_string(ends.astype("datetime64[s]"), unit="auto").tolist()
    return list(zip(shown, maturities.tolist(), strict=True))


def parse_times(flag: str, texts: list[str], date: str | None, fit: Fit | None) -> list[float]:
    """The years to each of these times, or else dates. A date that has passed is negative."""
    if not has_dates(texts):
        return values.parse_list(flag, ",".join(texts), is_time=True)
    return years_to_expiry(*_count(flag, texts, date, fit, f"the dates of {flag}")).tolist()


def _count(
    flag: str, texts: list[str], date: str | None, fit: Fit | None, noun: str
) -> tuple[Floats, float]:
    """These dates and the day from which they count, in seconds since 1970."""
    fit_date, day_first = None if fit is None else fit.chain.date, sole_order([*texts, date])
    default, called = default_origin(fit_date)
    start = Timestamp(default) if date is None else _parse("--date", date, day_first)
    ends = np.array([in_zone_of(_parse(flag, text, day_first), start) for text in texts])
    now = start.seconds
    if date is None:
        note(f"Note: {noun} are counted from {called}.")
    elif fit_date not in (None, as_date(now)):
        note(f"Note: {noun} are counted from {as_date(now)}, but the fit is of {fit_date}.")
    return ends, now


def _parse(flag: str, text: str, day_first: bool | None) -> Timestamp:
    try:
        return parse_date_argument(flag, text, day_first)
    except MissingArgument:
        raise ValueError(
            f"{flag} {text!r:.60} can be read in more than one order. Write it as 2026-09-18."
        ) from None
    except ValueError:
        raise ValueError(f"{flag} takes a date such as 2026-09-18, not {text!r:.60}.") from None
