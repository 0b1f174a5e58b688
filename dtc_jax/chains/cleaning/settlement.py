"""The time from the quotes to settlement."""

import datetime as dt
import math

import numpy as np
import pandas as pd

from dtc_jax.array_types import Floats
from dtc_jax.chains.cells.dates import DAY, as_date
from dtc_jax.chains.cells.symbols import SETTLED_AT_THE_OPEN, US_INDEX_ROOTS
from dtc_jax.chains.log import Log
from dtc_jax.chains.parsing.extract import given_moment
from dtc_jax.chains.settings import Settings

_HOUR = 3600
_OPEN, _CLOSE, _COIN_SETTLEMENT = 9.5 * _HOUR, 16 * _HOUR, 8 * _HOUR
_THURSDAY, _FRIDAY, _SATURDAY = 3, 4, 5
_LAST_SATURDAY_EXPIRY = (dt.date(2015, 12, 31) - dt.date(1970, 1, 1)).days


def _weekday(days: Floats) -> Floats:
    return (days + _THURSDAY) % 7


def _venue(quotes: pd.DataFrame) -> str:
    if (quotes.venue == "coin").any() or quotes.underlying.isin(("BTC", "ETH")).any():
        return "coin"
    return "us" if (quotes.venue == "us").any() or quotes.root.isin(US_INDEX_ROOTS).any() else ""


def _on_exchange_clock(seconds: Floats, offset: Floats, venue: str) -> Floats:
    zoned = (seconds % DAY > 0) & ~np.isnan(offset)
    if not venue or not zoned.any():
        return seconds
    utc = pd.to_datetime(np.round(seconds - offset)[zoned], unit="s", utc=True)
    local = utc.tz_convert("America/New_York" if venue == "us" else "UTC").tz_localize(None)
    seconds = seconds.copy()
    seconds[zoned] = local.as_unit("s").to_numpy().astype(float)
    return seconds


def _last_session(stamp: Floats, venue: str) -> Floats:
    """A stamp from when the market was shut shows the quotes of the close before."""
    days, time = np.divmod(stamp, DAY)
    session = days - ((venue == "us") & (time > 0) & (time < _OPEN))
    session -= np.maximum(_weekday(session) - _FRIDAY, 0)
    return np.where(session < days, session * DAY + _CLOSE, stamp)


def add_maturities(
    quotes: pd.DataFrame, settings: Settings, log: Log
) -> tuple[pd.DataFrame, dt.date | None]:
    """The quotes of one date with their maturities in years (Actual/365), and that date."""
    venue = _venue(quotes)
    dated = quotes.maturity.isna() & quotes.expiry.notna()
    expiry = _on_exchange_clock(quotes.expiry.to_numpy(), quotes.expiry_offset.to_numpy(), venue)
    written = _on_exchange_clock(quotes.stamp.to_numpy(), quotes.stamp_offset.to_numpy(), venue)
    always_open = venue == "coin" or (not venue and (expiry % DAY == _COIN_SETTLEMENT).any())
    stamp = written if always_open or not dated.any() else _last_session(written, venue)
    quotes = quotes.assign(expiry=expiry, stamp=stamp, written=written)
    quotes, now, offset = _one_date(quotes, venue, settings, log)
    if dated.any():
        if math.isnan(now):
            raise ValueError(
                'The quotes have expiry dates but no quote date. Pass `date="YYYY-MM-DD"`.'
            )
        quotes = _from_expiries(quotes, now, offset, venue, log)
    quotes = log.drop(quotes, quotes.maturity.isna(), "no expiry")
    # In its last hour an option's time value says little about volatility.
    soon = np.where(quotes.kind == "tidy", 0.0, _HOUR / DAY / 365)
    quotes = log.drop(quotes, quotes.maturity <= soon, "expired")
    quotes = log.drop(quotes, quotes.maturity > 100, "expires in over 100 years")
    return quotes, None if math.isnan(now) else as_date(now)


def _one_date(
    quotes: pd.DataFrame, venue: str, settings: Settings, log: Log
) -> tuple[pd.DataFrame, float, float]:
    """The quotes of one snapshot, its time, and its clock's lead on UTC."""
    days = np.unique(quotes.stamp.dropna() // DAY)
    several = len(days) > 1 and quotes.stamp.max() - quotes.stamp.min() > _HOUR
    listed = (
        f"{len(days)} dates, {as_date(days[0] * DAY)} to {as_date(days[-1] * DAY)}"
        if several
        else ""
    )
    if settings.date is not None:
        seconds, offset = given_moment("date", settings)
        now = _on_exchange_clock(np.array([seconds]), np.array([offset]), venue)[0]
        chosen = quotes.stamp // DAY == now // DAY
        if several and not chosen.any():
            raise ValueError(f"`date` is {as_date(now)}, but the quotes are of {listed}.")
        if several:
            quotes = log.drop(quotes, quotes.stamp.notna() & ~chosen, "another quote date")
        if now % DAY and (quotes.stamp <= now).any() and chosen.any():
            quotes = log.drop(quotes, quotes.stamp > now, "quoted after the time asked for")
        if now % DAY or not chosen.any():
            return quotes, now, offset
    elif several:
        raise ValueError(f'The quotes are of {listed}. Choose one with `date="YYYY-MM-DD"`.')
    if not len(days):
        return quotes, math.nan, math.nan
    last = quotes.iloc[int(np.nanargmax(quotes.stamp))]
    if last.stamp != last.written:
        log.note(
            f"The market was shut at the time stamped on {as_date(last.written)}, so the quotes "
            f"are taken as the close of {as_date(last.stamp)}; `date` overrides that."
        )
    return quotes, last.stamp, last.stamp_offset


def _from_expiries(
    quotes: pd.DataFrame, now: float, offset: float, venue: str, log: Log
) -> pd.DataFrame:
    days, time = np.divmod(quotes.expiry.to_numpy(), DAY)
    given = quotes.maturity.notna().to_numpy()
    day_of_month = pd.to_datetime(days, unit="D").day.to_numpy()
    monthly = (day_of_month >= 14) & (day_of_month <= 22) & (_weekday(days) >= _THURSDAY)
    if venue != "coin":
        # Until 2015, US options expired on paper on the Saturday after they settled.
        days = days - (monthly & (_weekday(days) == _SATURDAY) & (days <= _LAST_SATURDAY_EXPIRY))
    by_root = (monthly & quotes.root.isin(SETTLED_AT_THE_OPEN)) | quotes.root.isin(("VIX", "VIXW"))
    morning = np.where(quotes.morning.isna(), by_root, quotes.morning == 1)
    close = _COIN_SETTLEMENT if venue == "coin" else _CLOSE
    today, clock = divmod(now, DAY)
    timed = time > 0
    if not clock or (not venue and offset == 0 and not timed.any()):
        # With no time on the exchange's clock, count whole days.
        clock = float(np.median(time[timed])) if timed.any() and not venue else close
        offset = math.nan
        if venue == "coin":
            log.note(
                "The quotes have no time of day and are taken at 08:00 UTC; `date` can set one."
            )
    elif venue == "us" or not (venue or timed.any()):
        clock = min(clock, _CLOSE)
    settlement = np.where(timed, time, np.where(morning, _OPEN, close))
    seconds = (days - today) * DAY + settlement - clock
    if not venue:
        seconds -= np.nan_to_num(np.where(timed, quotes.expiry_offset - offset, 0.0))
    return quotes.assign(
        maturity=np.where(given, quotes.maturity, seconds / DAY / 365), expiry=days * DAY
    )
