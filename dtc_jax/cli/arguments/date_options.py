"""`--expiry` and `--date`, which give maturities by dates."""

from typing import Annotated, TypeAlias

import numpy as np

from dtc_jax.calibration import Fit
from dtc_jax.calibration.extrapolation import time_of_day_notes
from dtc_jax.chains.cells.dates import Timestamp, as_date, parse_date_argument, sole_order
from dtc_jax.chains.day_count import default_origin, in_zone_of, years_to_expiry
from dtc_jax.chains.questions import MissingArgument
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
        "The day from which expiries count. By default, the saved fit's, or today.",
        "Contract",
    ),
]


def parse_expiries(
    expiry: list[str] | None, date: str | None, fit: Fit | None
) -> list[tuple[str, float]]:
    """Each expiry as it is shown, with its maturity in years."""
    if not expiry:
        if date is not None:
            raise ValueError("--date is the day from which --expiry counts, so give that too.")
        return []
    texts, fit_date = ",".join(expiry).split(","), None if fit is None else fit.chain.date
    day_first = sole_order([*texts, date])
    default, called = default_origin(fit_date)
    start = Timestamp(default) if date is None else _parse("--date", date, day_first)
    ends = np.array([in_zone_of(_parse("--expiry", text, day_first), start) for text in texts])
    now = start.seconds
    if date is None:
        note(f"Note: expiries are counted from {called}.")
    elif fit_date not in (None, as_date(now)):
        note(f"Note: expiries are counted from {as_date(now)}, but the fit is of {fit_date}.")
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


def _parse(flag: str, text: str, day_first: bool | None) -> Timestamp:
    try:
        return parse_date_argument(flag, text, day_first)
    except MissingArgument:
        raise ValueError(
            f"{flag} {text!r:.60} can be read in more than one order. Write it as 2026-09-18."
        ) from None
    except ValueError:
        raise ValueError(f"{flag} takes a date such as 2026-09-18, not {text!r:.60}.") from None
