"""Computes maturities: the time from the quotes to each option's settlement."""

import datetime as dt
import math

import numpy as np
import pandas as pd

from dtc_jax.chains.cells.dates import DAY, as_date
from dtc_jax.chains.cells.expiries import is_monthly, settlement_days
from dtc_jax.chains.cleaning.quote_time import QuoteTime, in_exchange_time, select_snapshot
from dtc_jax.chains.cleaning.underlying import Listing
from dtc_jax.chains.conventions import venues
from dtc_jax.chains.conventions.venues import HOUR, US_CLOSE, US_OPEN
from dtc_jax.chains.log import Log
from dtc_jax.chains.questions import MissingArgument
from dtc_jax.chains.settings import Settings

_DATING = ["expiry_offset", "expiry_month", "am_settled", "underlying", "night_session"]
_DATING += ["quote_offset", "stated_time", "implied_date", "event_time"]


def add_maturities(
    quotes: pd.DataFrame, listing: Listing, settings: Settings, log: Log
) -> tuple[pd.DataFrame, dt.date | None]:
    """The quotes of one date with their maturities in years (Actual/365), and that date."""
    quotes = _drop_other_months(quotes, log)
    expiry = quotes.expiry.to_numpy(), quotes.expiry_offset.to_numpy()
    quotes = quotes.assign(expiry=in_exchange_time(*expiry, listing.venue))
    quotes, now = select_snapshot(quotes, listing, settings, log)
    if (quotes.maturity.isna() & quotes.expiry.notna()).any():
        if math.isnan(now.seconds):
            events = " Dates of listings and of last trades do not give it."
            raise MissingArgument(
                "The source has no quote date, which the expiry dates need."
                f"{events if quotes.event_time.notna().any() else ''} "
                'Pass `date="YYYY-MM-DD"`.',
                date=as_date(quotes.expiry.min() - 30 * DAY),
            )
        quotes = _maturities_from_expiries(quotes, now, listing, log)
    quotes = log.drop(quotes, quotes.maturity.isna(), "no expiry")
    # In its last hour an option's time value says little about volatility.
    shortest = np.where(quotes.kind == "tidy", 0.0, HOUR / DAY / 365)
    expired_today = (quotes.maturity[quotes.maturity <= shortest] > -1 / 365).all()
    quotes = log.drop(quotes, quotes.maturity <= shortest, "expired")
    if expired_today:  # that is no sign of a wrong date
        log.shares.pop("expired", None)
    quotes = log.drop(quotes, quotes.maturity > 100, "expires in over 100 years")
    # Every later step copies the frame, so it loses the columns that only dated it.
    quotes = quotes.drop(columns=_DATING)
    return quotes, None if math.isnan(now.seconds) else as_date(now.seconds)


def _drop_other_months(quotes: pd.DataFrame, log: Log) -> pd.DataFrame:
    """Where one expiry is given for a table of several contract months, keeps that of its month."""
    months = quotes.expiry_month.groupby(quotes.expiry)
    in_month = (quotes.expiry - quotes.expiry_month).between(0, 31 * DAY, "left")
    # One month needs no choice, and may start after its options expire, as those of futures do.
    several = months.transform("nunique") > 1
    if several.any() and not in_month[several].any():
        listed = ", ".join(f"{as_date(m):%Y-%m}" for m in np.unique(quotes.expiry_month.dropna()))
        raise ValueError(
            f"The table has the contract months {listed[:200]}, and the expiry is in none of them. "
            "Pass an `expiry` in one, or keep only the rows of one month."
        )
    return log.drop(quotes, several & ~in_month, "another expiry")


def _maturities_from_expiries(
    quotes: pd.DataFrame, now: QuoteTime, listing: Listing, log: Log
) -> pd.DataFrame:
    """Sets each missing `maturity` to the time from `now` until settlement on the expiry date."""
    venue = listing.venue
    days, time = np.divmod(quotes.expiry.to_numpy(), DAY)
    given = quotes.maturity.notna().to_numpy()
    monthly = is_monthly(days)
    if venue != "crypto":
        days = settlement_days(days)
    by_root = monthly & quotes.root.isin(venues.AM_SETTLED_MONTHLIES)
    by_root |= listing.ticker in venues.AM_SETTLED
    am_settled = np.where(quotes.am_settled.isna(), by_root, quotes.am_settled == 1)
    close = venues.CRYPTO_SETTLEMENT if venue == "crypto" else US_CLOSE
    (today, now_time), offset = divmod(now.seconds, DAY), now.offset
    has_time = time > 0
    if not now_time or (not venue and offset == 0 and not has_time.any()):
        # With no time of day in the exchange's zone, count whole days.
        now_time = float(np.median(time[has_time])) if has_time.any() and not venue else close
        offset = math.nan
        if venue == "crypto":
            log.note(
                "The quotes have no time of day and are taken at 08:00 UTC; `date` can set one."
            )
    elif not now.overnight and (venue == "us" or not (venue or has_time.any())):
        now_time = min(now_time, US_CLOSE)
    settlement = np.where(has_time, time, np.where(am_settled, US_OPEN, close))
    if venue == "us":  # brokers stamp every expiry with the close, or with midnight in some zone
        settlement = np.where(am_settled, US_OPEN, np.where(time < US_OPEN, close, settlement))
    seconds = (days - today) * DAY + settlement - now_time
    if not venue:
        seconds -= np.nan_to_num(np.where(has_time, quotes.expiry_offset - offset, 0.0))
    return quotes.assign(
        maturity=np.where(given, quotes.maturity, seconds / DAY / 365), expiry=days * DAY
    )
