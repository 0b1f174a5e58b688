"""Computes maturities: the time from the quotes to each option's settlement.

Times are in seconds since 1970, in the exchange's time zone: New York for US options, and UTC for
crypto options. On any other venue they stay as the file wrote them.
"""

import datetime as dt
import math

import numpy as np
import pandas as pd

from dtc_jax.array_types import Floats
from dtc_jax.chains.cells.dates import DAY, as_date, parse_date_argument
from dtc_jax.chains.cleaning.underlying import US_INDEX_ROOTS
from dtc_jax.chains.log import Log
from dtc_jax.chains.settings import Settings

_HOUR = 3600
_OPEN, _CLOSE, _CRYPTO_SETTLEMENT = 9.5 * _HOUR, 16 * _HOUR, 8 * _HOUR
# Roots that settle at the open: on every expiry, and on the monthly expiries only.
_AM_SETTLED = ("VIX", "VIXW")
_AM_SETTLED_MONTHLIES = ("SPX", "NDX", "RUT", "DJX", "MNX", "RUI")
_THURSDAY, _FRIDAY, _SATURDAY = 3, 4, 5
_LAST_SATURDAY_EXPIRY = (dt.date(2015, 12, 31) - dt.date(1970, 1, 1)).days


def _weekday(days: Floats) -> Floats:
    """The weekday of a number of days since 1970, with Monday as 0."""
    return (days + _THURSDAY) % 7


def _venue(quotes: pd.DataFrame) -> str:
    """Where the options trade: "crypto", "us", or "" if it is not known."""
    if (quotes.venue == "crypto").any() or quotes.underlying.isin(("BTC", "ETH")).any():
        return "crypto"
    return "us" if (quotes.venue == "us").any() or quotes.root.isin(US_INDEX_ROOTS).any() else ""


def _in_exchange_time(seconds: Floats, offset: Floats, venue: str) -> Floats:
    has_zone = (seconds % DAY > 0) & ~np.isnan(offset)
    if not venue or not has_zone.any():
        return seconds
    utc = pd.to_datetime(np.round(seconds - offset)[has_zone], unit="s", utc=True)
    local = utc.tz_convert("America/New_York" if venue == "us" else "UTC").tz_localize(None)
    seconds = seconds.copy()
    seconds[has_zone] = local.as_unit("s").to_numpy().astype(float)
    return seconds


def _last_trading_time(quote_time: Floats, venue: str) -> Floats:
    """Moves a weekend time, or a US time before the open, back to the previous close."""
    days, time = np.divmod(quote_time, DAY)
    session = days - ((venue == "us") & (time > 0) & (time < _OPEN))
    session -= np.maximum(_weekday(session) - _FRIDAY, 0)
    return np.where(session < days, session * DAY + _CLOSE, quote_time)


def add_maturities(
    quotes: pd.DataFrame, settings: Settings, log: Log
) -> tuple[pd.DataFrame, dt.date | None]:
    """The quotes of one date with their maturities in years (Actual/365), and that date."""
    venue = _venue(quotes)
    dated = quotes.maturity.isna() & quotes.expiry.notna()
    expiry = _in_exchange_time(quotes.expiry.to_numpy(), quotes.expiry_offset.to_numpy(), venue)
    stated_time = _in_exchange_time(
        quotes.quote_time.to_numpy(), quotes.quote_offset.to_numpy(), venue
    )
    always_open = venue == "crypto" or (not venue and (expiry % DAY == _CRYPTO_SETTLEMENT).any())
    quote_time = (
        stated_time if always_open or not dated.any() else _last_trading_time(stated_time, venue)
    )
    quotes = quotes.assign(expiry=expiry, quote_time=quote_time, stated_time=stated_time)
    quotes, now, offset = _select_snapshot(quotes, venue, settings, log)
    if dated.any():
        if math.isnan(now):
            raise ValueError(
                'The quotes have expiry dates but no quote date. Pass `date="YYYY-MM-DD"`.'
            )
        quotes = _maturities_from_expiries(quotes, now, offset, venue, log)
    quotes = log.drop(quotes, quotes.maturity.isna(), "no expiry")
    # In its last hour an option's time value says little about volatility.
    shortest = np.where(quotes.kind == "tidy", 0.0, _HOUR / DAY / 365)
    quotes = log.drop(quotes, quotes.maturity <= shortest, "expired")
    quotes = log.drop(quotes, quotes.maturity > 100, "expires in over 100 years")
    return quotes, None if math.isnan(now) else as_date(now)


def _select_snapshot(
    quotes: pd.DataFrame, venue: str, settings: Settings, log: Log
) -> tuple[pd.DataFrame, float, float]:
    """The quotes of one snapshot, with its time and that time's offset from UTC."""
    days = np.unique(quotes.quote_time.dropna() // DAY)
    several = len(days) > 1 and quotes.quote_time.max() - quotes.quote_time.min() > _HOUR
    date_range = (
        f"{len(days)} dates, {as_date(days[0] * DAY)} to {as_date(days[-1] * DAY)}"
        if several
        else ""
    )
    if settings.date is not None:
        seconds, offset = parse_date_argument("date", settings.date, settings.day_first)
        now = _in_exchange_time(np.array([seconds]), np.array([offset]), venue)[0]
        chosen = quotes.quote_time // DAY == now // DAY
        if several and not chosen.any():
            raise ValueError(f"`date` is {as_date(now)}, but the quotes span {date_range}.")
        if several:
            quotes = log.drop(quotes, quotes.quote_time.notna() & ~chosen, "another quote date")
        if now % DAY and (quotes.quote_time <= now).any() and chosen.any():
            quotes = log.drop(quotes, quotes.quote_time > now, "quoted after the time asked for")
        if now % DAY or not chosen.any():
            return quotes, now, offset
    elif several:
        raise ValueError(f'The quotes span {date_range}. Choose one with `date="YYYY-MM-DD"`.')
    if not len(days):
        return quotes, math.nan, math.nan
    last = quotes.iloc[int(np.nanargmax(quotes.quote_time))]
    if last.quote_time != last.stated_time:
        log.note(
            f"The quotes were saved on {as_date(last.stated_time)} while the market was closed, so "
            f"they are taken as the close of {as_date(last.quote_time)}; `date` overrides that."
        )
    return quotes, last.quote_time, last.quote_offset


def _maturities_from_expiries(
    quotes: pd.DataFrame, now: float, offset: float, venue: str, log: Log
) -> pd.DataFrame:
    """Sets each missing `maturity` to the time from `now` until settlement on the expiry date."""
    days, time = np.divmod(quotes.expiry.to_numpy(), DAY)
    given = quotes.maturity.notna().to_numpy()
    day_of_month = pd.DatetimeIndex(days.astype("datetime64[D]")).day.to_numpy()
    monthly = (day_of_month >= 14) & (day_of_month <= 22) & (_weekday(days) >= _THURSDAY)
    if venue != "crypto":
        # Until 2015, US options formally expired on the Saturday after they settled.
        days = days - (monthly & (_weekday(days) == _SATURDAY) & (days <= _LAST_SATURDAY_EXPIRY))
    by_root = (monthly & quotes.root.isin(_AM_SETTLED_MONTHLIES)) | quotes.root.isin(_AM_SETTLED)
    am_settled = np.where(quotes.am_settled.isna(), by_root, quotes.am_settled == 1)
    close = _CRYPTO_SETTLEMENT if venue == "crypto" else _CLOSE
    today, now_time = divmod(now, DAY)
    has_time = time > 0
    if not now_time or (not venue and offset == 0 and not has_time.any()):
        # With no time of day in the exchange's zone, count whole days.
        now_time = float(np.median(time[has_time])) if has_time.any() and not venue else close
        offset = math.nan
        if venue == "crypto":
            log.note(
                "The quotes have no time of day and are taken at 08:00 UTC; `date` can set one."
            )
    elif venue == "us" or not (venue or has_time.any()):
        now_time = min(now_time, _CLOSE)
    settlement = np.where(has_time, time, np.where(am_settled, _OPEN, close))
    seconds = (days - today) * DAY + settlement - now_time
    if not venue:
        seconds -= np.nan_to_num(np.where(has_time, quotes.expiry_offset - offset, 0.0))
    return quotes.assign(
        maturity=np.where(given, quotes.maturity, seconds / DAY / 365), expiry=days * DAY
    )
