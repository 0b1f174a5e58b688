"""Finds the time at which the quotes were live, and selects one snapshot from several.

Times are in seconds since 1970, in the exchange's time zone: New York for US options, and UTC for
crypto options. On any other venue they stay as the file wrote them.
"""

import math
import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dtc_jax.array_types import Floats
from dtc_jax.chains.cells.dates import DAY, as_date, parse_date_argument, weekday
from dtc_jax.chains.cleaning.underlying import Listing
from dtc_jax.chains.conventions import venues
from dtc_jax.chains.conventions.venues import HOUR, US_CLOSE, US_OPEN
from dtc_jax.chains.log import Log
from dtc_jax.chains.questions import MissingArgument
from dtc_jax.chains.settings import Settings

_FRIDAY = 4


class QuoteTime(NamedTuple):
    """The time of a snapshot, and its offset from UTC. Both are NaN if they are not known."""

    seconds: float = math.nan
    offset: float = math.nan
    overnight: bool = False  # the quotes were live outside the day's session


def in_exchange_time(seconds: Floats, offset: Floats, venue: str) -> Floats:
    has_zone = (seconds % DAY > 0) & ~np.isnan(offset)
    if not venue or not has_zone.any():
        return seconds
    utc = pd.to_datetime(np.round(seconds - offset)[has_zone], unit="s", utc=True)
    local = utc.tz_convert("America/New_York" if venue == "us" else "UTC").tz_localize(None)
    seconds = seconds.copy()
    seconds[has_zone] = local.as_unit("s").to_numpy().astype(float)
    return seconds


def _last_trading_time(quote_time: Floats, opening: Floats | float) -> Floats:
    """Moves a time on a weekend, or before the `opening` time, back to the previous close."""
    days, time = np.divmod(quote_time, DAY)
    session = days - ((time > 0) & (time < opening))
    session -= np.maximum(weekday(session) - _FRIDAY, 0)
    return np.where(session < days, session * DAY + US_CLOSE, quote_time)


def _may_be_us_share(ticker: str, offset: Floats | float) -> Any:
    """Whether the form of the ticker, or the time zone of the stamps, is that of a US share."""
    short = re.fullmatch(r"[A-Z]{1,5}([./][AB])?", ticker) is not None
    return (short | _in_us_zone(offset)) & (ticker not in venues.OTHER_HOURS)


def _in_us_zone(offset: Floats | float) -> Any:
    return np.isin(offset / HOUR, venues.US_OFFSETS)


def _in_overnight_session(time: float, listing: Listing) -> bool:
    """Whether the options trade at this time, though their underlying's market is closed."""
    if listing.venue != "us" or listing.ticker not in venues.OVERNIGHT or not time % DAY > 0:
        return False
    day, clock = divmod(time, DAY)
    leads_into = day + (clock >= venues.OVERNIGHT_OPEN)
    at_night = not venues.OVERNIGHT_CLOSE <= clock < venues.OVERNIGHT_OPEN
    on_weekday = bool(weekday(leads_into) <= _FRIDAY)
    return at_night and on_weekday and as_date(time).year >= venues.OVERNIGHT_SINCE


def select_snapshot(
    quotes: pd.DataFrame, listing: Listing, settings: Settings, log: Log
) -> tuple[pd.DataFrame, QuoteTime]:
    """The quotes of one snapshot, and its time. Their expiries must be in the exchange's zone."""
    if not quotes.night_session.all():
        quotes = log.drop(quotes, quotes.night_session, "another session")
    offset = quotes.quote_offset.to_numpy()
    stated = in_exchange_time(quotes.quote_time.to_numpy(), offset, listing.venue)
    settles_as_coins = (quotes.expiry % DAY == venues.CRYPTO_SETTLEMENT).any()
    always_open = listing.venue == "crypto" or (not listing.venue and settles_as_coins)
    live = stated
    if not always_open and (quotes.maturity.isna() & quotes.expiry.notna()).any():
        # In an unknown market, a time in UTC does not show whether it is night there.
        local = (offset != 0) & _may_be_us_share(listing.ticker, offset)
        opening = US_OPEN if listing.venue == "us" else np.where(local, venues.END_OF_NIGHT, 0)
        live = _last_trading_time(stated, opening)
    quotes = quotes.assign(quote_time=live, stated_time=stated)
    quotes, now = _select_date(quotes, listing, settings, log)
    if now is None and quotes.quote_time.notna().any():
        last = quotes.iloc[int(np.nanargmax(quotes.stated_time))]
        now = QuoteTime(last.quote_time, last.quote_offset)
        if not always_open:
            now = _after_hours(quotes, now, last.stated_time, listing, settings, log)
    elif now is None and quotes.implied_date.nunique() == 1:
        log.note("The quote date is taken from the days to expiry; `date` overrides that.")
        now = QuoteTime(quotes.implied_date.max())
    elif now is None:
        now = QuoteTime()
    _check_against_other_dates(quotes, now.seconds, log)
    return quotes, now


def _select_date(
    quotes: pd.DataFrame, listing: Listing, settings: Settings, log: Log
) -> tuple[pd.DataFrame, QuoteTime | None]:
    """The quotes of one date, and the user's time unless the quotes' own is the more precise."""
    day = quotes.quote_time // DAY
    days = np.unique(day.dropna())
    several = len(days) > 1 and quotes.quote_time.max() - quotes.quote_time.min() > HOUR
    span, one_snapshot = "", False
    if several:
        span = f"{len(days)} dates, {as_date(days[0] * DAY)} to {as_date(days[-1] * DAY)}"
        # A history repeats its contracts. In one snapshot, some may not have been quoted for days.
        repeats = quotes.duplicated(["expiry", "strike", "option_type", "root"]).any()
        one_snapshot = not repeats and day.groupby(quotes.expiry).nunique().max() > 1
    if settings.date is None:
        if several and not one_snapshot:
            raise MissingArgument(
                f'The quotes span {span}. Choose one with `date="YYYY-MM-DD"`.',
                date=as_date(days[-1] * DAY),
            )
        return log.drop(quotes, several & (day < day.max()), "another quote date"), None
    seconds, offset = parse_date_argument("date", settings.date, settings.day_first)
    now = in_exchange_time(np.array([seconds]), np.array([offset]), listing.venue)[0]
    chosen = day == now // DAY
    if several and not chosen.any():
        raise ValueError(f"`date` is {as_date(now)}, but the quotes span {span}.")
    if several:
        quotes = log.drop(quotes, day.notna() & ~chosen, "another quote date")
        if not one_snapshot:  # then dropping the other dates is what the user asked for
            log.shares.pop("another quote date", None)
    if now % DAY and (quotes.quote_time <= now).any() and chosen.any():
        quotes = log.drop(quotes, quotes.quote_time > now, "quoted after the time asked for")
    if now % DAY or not chosen.any():
        return quotes, QuoteTime(now, offset, _in_overnight_session(now, listing))
    return quotes, None


def _after_hours(
    quotes: pd.DataFrame,
    now: QuoteTime,
    stated: float,
    listing: Listing,
    settings: Settings,
    log: Log,
) -> QuoteTime:
    """Chooses between the last close and the `stated` time, and reports any doubt that matters."""
    close = _last_close(now.seconds)
    doubt = ""
    open_question = settings.date is None and listing.ticker not in venues.OTHER_HOURS
    on_weekday = stated % DAY and weekday(stated // DAY) <= _FRIDAY
    if open_question and _in_overnight_session(stated, listing):
        # A live table no longer lists what expired at the last close.
        if not (quotes.expiry // DAY == close // DAY).any():
            now, doubt = QuoteTime(stated, now.offset, True), "in the overnight session"
    elif open_question and not listing.venue and on_weekday:
        if now.offset != 0 and stated % DAY < venues.END_OF_NIGHT:
            close = float(_last_trading_time(np.array(stated), venues.END_OF_NIGHT))
            doubt = "at night, in a market whose hours are not known"
        elif _may_be_us_share(listing.ticker, now.offset):
            new_york = in_exchange_time(np.array([stated]), np.array([now.offset]), "us")
            close = _last_close(float(_last_trading_time(new_york, US_OPEN)[0]))
            if close // DAY < stated // DAY and close % DAY == US_CLOSE:
                doubt = "when US shares did not trade, in a market whose hours are not known"
                now = QuoteTime(close, now.offset) if _in_us_zone(now.offset) else now
    moved = now.seconds != stated
    if doubt:
        other = stated if moved else close
        ahead = quotes.expiry[quotes.expiry // DAY >= stated // DAY] // DAY * DAY + US_CLOSE
        # Volatility goes as one over the square root of the maturity.
        change = math.sqrt((ahead.min() - close) / max(ahead.min() - stated, HOUR)) - 1
        (log.warn if change > 0.02 else log.note)(
            f"The quotes are stamped {_show(stated)}, {doubt}, and are taken as "
            f"{'the last close' if moved else 'live'}. If they are "
            f"{'live' if moved else 'those of the last close'}, "
            f'pass `date="{_show(other)}"`.'
        )
    elif moved:
        log.note(
            f"The quotes were saved on {as_date(stated)} while the market was closed, so "
            f"they are taken as the close of {as_date(now.seconds)}; `date` overrides that."
        )
    return now


def _last_close(time: float) -> float:
    """That day's close for a time after it, and otherwise the time itself."""
    return min(time, time // DAY * DAY + US_CLOSE)


def _show(seconds: float) -> str:
    hours, minutes = divmod(int(seconds % DAY) // 60, 60)
    return f"{as_date(seconds)} {hours:02}:{minutes:02}"


def _check_against_other_dates(quotes: pd.DataFrame, now: float, log: Log) -> None:
    """Warns if the days to expiry, the listings or the last trades contradict the quote date."""
    today = now // DAY
    # A "last trade date" may also be the last day on which the option can trade.
    events = quotes.event_time[~(quotes.event_time > quotes.expiry - 4 * DAY)]
    if events.max() // DAY > today + 1 + 2 * (weekday(today) == _FRIDAY):
        log.warn(
            f"The quote date is {as_date(now)}, but options were listed or traded as late as "
            f"{as_date(events.max())}. Pass the day on which the quotes were saved as `date`."
        )
    implied = quotes.implied_date // DAY
    # Vendors may count from a weekend, or count trading days.
    trading = (quotes.expiry // DAY - today) * 252 / 365 - (quotes.expiry // DAY - implied)
    wrong = ((implied - today).abs() > 1 + 2 * (weekday(today) == _FRIDAY)) & (trading.abs() > 2)
    if wrong.mean() > 0.5:
        stated = as_date(quotes.implied_date[wrong].max())
        log.warn(
            f"The quote date is {as_date(now)}, but the days to expiry count from {stated}. If "
            f'they are right, pass `date="{stated}"`.'
        )
