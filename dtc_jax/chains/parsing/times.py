"""Reads when a table was quoted, and when its options expire."""

import math
import re
from typing import Any

import numpy as np
import pandas as pd

from dtc_jax.array_types import Floats
from dtc_jax.chains.cells import dates
from dtc_jax.chains.cells.dates import DAY
from dtc_jax.chains.cells.headers import parse_header
from dtc_jax.chains.cells.text import is_blank, squeezed
from dtc_jax.chains.conventions.header_names import VAGUE_TIMES
from dtc_jax.chains.conventions.venues import HOUR
from dtc_jax.chains.log import Log
from dtc_jax.chains.parsing import titles, units
from dtc_jax.chains.parsing.calls_and_puts import Block, Columns
from dtc_jax.chains.parsing.quote_table import QuoteTable
from dtc_jax.chains.questions import MissingArgument
from dtc_jax.core.messages import quote


def read_times(
    table: QuoteTable, block: Block, captions: titles.Captions, out: dict[str, Any], log: Log
) -> None:
    """Adds the quote times, and the expiries or maturities, to the columns in `out`.

    `out` has the strikes, the types, the terms in the symbols, and the `days` in any captions.
    """
    columns, settings, tidy = block.columns, table.settings, out["kind"] == "tidy"
    if "expiry" in columns:
        _read_expiry_column(table, columns["expiry"], out, log)
    elif "expiry_month" in columns:
        out["expiry_month"] = np.array(table.parse(columns["expiry_month"], dates.parse_month))
    listed = "expiry" in columns or np.isfinite(out["expiry"]).any()
    days = out.pop("days")
    if not listed and "maturity" not in columns:
        if np.isfinite(days).any() and not len(captions.distinct_expiries):
            out["maturity"] = days / 365
        else:
            out["expiry"] = _expiry_without_column(table, block, captions, out, log)
    if "maturity" in columns and (settings.time_unit or table.unit(columns["maturity"])) == "days":
        days = table.numbers(columns["maturity"], strict=False)
    out["implied_date"] = _implied_date(out["expiry"], days)
    _read_stamps(table, columns, out, log)
    stamped = np.isfinite(out["quote_time"]).any()
    if not stamped and settings.date is None and (listed or "maturity" not in columns):
        out["quote_time"], out["quote_offset"] = titles.title_quote_time(table)
    has_date = settings.date is not None or np.isfinite(out["quote_time"]).any()
    if "maturity" in columns and (tidy or not (listed and has_date)):
        out["maturity"] = units.read_maturities(table, columns["maturity"], tidy, log)
        counted_from = np.atleast_1d(out["expiry"] - days * DAY)
        counted_from = counted_from[np.isfinite(counted_from)]
        if not tidy and len(counted_from) and np.ptp(counted_from) > 2 * DAY:
            log.warn(
                "The days to expiry do not count from one date, so they may be trading days. Pass "
                "the quote date as `date`, and the expiry dates are used instead."
            )


def _read_expiry_column(table: QuoteTable, i: int, out: dict[str, Any], log: Log) -> None:
    expiry, offset = table.timestamps(i)
    # Spreadsheets swap days with months and round timestamps, but leave symbols alone.
    disagree = (np.abs(expiry - out["expiry"]) > 3 * DAY) & (out["root"] != "")
    if disagree.any():
        log.warn("Some expiry dates disagree with their symbols, so the symbols are used.")
    by_symbol = disagree | np.isnan(expiry) | (out["venue"] == "crypto")
    by_symbol &= np.isfinite(out["expiry"])
    out["expiry"] = np.where(by_symbol, out["expiry"], expiry)
    out["expiry_offset"] = np.where(by_symbol, np.nan, offset)


def _implied_date(expiry: Any, days: Floats) -> Any:
    """Each expiry less its whole days to go, if nearly all the rows agree on that date."""
    implied = (expiry // DAY - days) * DAY
    values, counts = np.unique(implied[np.isfinite(implied)], return_counts=True)
    agreed = len(values) and counts.max() >= 0.8 * counts.sum()
    return values[counts.argmax()] if agreed and not values[counts.argmax()] % DAY else math.nan


def _read_stamps(table: QuoteTable, columns: Columns, out: dict[str, Any], log: Log) -> None:
    """Sets `quote_time`, and `event_time` from the dates of listings and of last trades."""
    for role in ("last_trade", "listing_date"):
        if role in columns:
            seconds, _ = table.timestamps(columns[role], strict=False)
            out["event_time"] = np.fmax(out["event_time"], seconds)
    if "date" in columns:
        i = columns["date"]
        vague = squeezed(table.header[i]) in VAGUE_TIMES and table.meanings[i].rank >= 0
        seconds, offset = table.timestamps(i, strict=not vague)
        if vague and _are_last_trades(table, i, seconds, out):
            log.note(f"The column {quote(table.header[i])} is read as the time of the last trade.")
            out["event_time"] = np.fmax(out["event_time"], seconds)
            return
        table.check_dates(i, seconds)
        if "time" in columns and not np.any(seconds % DAY > 0):
            times = table.parse(columns["time"], lambda c: dates.parse_time_of_day(str(c)))
            time, offset = np.array(times).T
            seconds = seconds + time
        out["quote_time"] = seconds
        out["quote_offset"] = np.nan_to_num(offset) if table.vendor.utc else offset
    elif "listing_date" in columns and squeezed(table.header[columns["listing_date"]]).endswith(
        "timestamp"
    ):
        # Deribit's creation_timestamp is the listing in one answer and the snapshot in another. A
        # snapshot is taken within an hour, and a listing is on a whole second.
        seconds, offset = table.timestamps(columns["listing_date"], strict=False)
        known = seconds[np.isfinite(seconds)]
        if len(known) and np.ptp(known) < HOUR:
            out["quote_time"], out["quote_offset"], out["event_time"] = seconds, offset, math.nan
            out["may_be_listing"] = table.settings.date is None and not (known % 1).any()


def _are_last_trades(table: QuoteTable, i: int, seconds: Floats, out: dict[str, Any]) -> bool:
    """Whether stamps under a header such as "Time" are those of last trades and not of quotes.

    A history repeats its contracts on each date, whereas one snapshot has each contract once. Where
    the prices are themselves trades, their time does count.
    """
    dated = np.isfinite(seconds)
    if out["kind"] != "bid_ask" or not dated.any():
        return False
    # A trade of today is often shown with its time alone.
    cells = (table.rows[n][i] for n in np.flatnonzero(~dated))
    if any(":" in str(cell) and not is_blank(cell) and not dates.is_date(cell) for cell in cells):
        return True
    terms = {name: out[name] for name in ("expiry", "strike", "option_type", "root")}
    frame = pd.DataFrame(terms | {"day": seconds // DAY})[dated].dropna().drop_duplicates()
    if not len(frame) or frame.duplicated(list(terms)).mean() > 0.05:
        return False
    spread_out = (
        np.ptp(seconds[dated]) >= DAY / 2 and frame.groupby("expiry").day.nunique().max() > 1
    )
    # Under "Date", one date that the days to expiry contradict is kept, and cleaning warns of it.
    doubtful = not dated.all() or parse_header(table.header[i]) != table.meanings[i]
    return bool(spread_out or (doubtful and out["implied_date"] > frame.day.max() * DAY))


def report_unused_expiry(table: QuoteTable, expiry: Floats, log: Log) -> None:
    """Says so if the user gave an expiry, but the table's own `expiry` of each quote is used."""
    if table.settings.expiry is None or np.isnan(expiry).all():
        return
    given = _given_expiry(table)
    if not np.any(np.abs(expiry - given) < 2 * DAY):
        log.warn("`expiry` is not used, because the table has its own expiries, which differ.")
    elif np.any(np.abs(expiry - given) > 2 * DAY):
        log.note(
            "`expiry` is not used, because the table has its own. `max_maturity` selects some."
        )


def _given_expiry(table: QuoteTable) -> float:
    settings = table.settings
    return dates.parse_date_argument("expiry", settings.expiry, settings.day_first).seconds


def _expiry_without_column(
    table: QuoteTable, block: Block, captions: titles.Captions, out: dict[str, Any], log: Log
) -> Any:
    """The expiry from the captions, the user, or the name of the sheet or file.

    The user's replaces that of a caption only if the table has just the one.
    """
    settings, sheet = table.settings, table.sheet
    try:
        found = captions.distinct_expiries
    except MissingArgument:
        if settings.expiry is None or table.captions:
            raise
        found = np.empty(0)
    if settings.expiry is not None and len(found) < 2:
        return _given_expiry(table)
    if len(found):
        return captions.expiries[block.position]
    months = np.unique(np.nan_to_num(out["expiry_month"]))
    for name, owner in ((sheet.tab, "sheet"), (sheet.name, "file")):
        spaced = re.sub(r"(?<!\d)_|_(?!\d)", " ", name)
        expiry = titles.labelled_expiry(spaced, table.day_first)
        if math.isnan(expiry) and dates.count_dates(name) == 1 and not months.any():
            expiry = dates.parse_timestamp(name, table.day_first).seconds
        if not math.isnan(expiry):
            log.note(f"The expiry is taken from the {owner}'s name.")
            return expiry
    if months.any():
        first = dates.as_date(months[months > 0][0])
        raise MissingArgument(
            f"The table gives its expiries only as months, from {first:%Y-%m}. Pass the day of "
            'one of them as `expiry="YYYY-MM-DD"`, and its options are read.',
            expiry=first.replace(day=28),
        )
    raise MissingArgument(
        'The table has no expiry. If all its options share one, pass `expiry="YYYY-MM-DD"`. '
        "Otherwise it needs a column of them. " + table.columns_hint("expiry"),
        expiry="2075-01-15",
    )
