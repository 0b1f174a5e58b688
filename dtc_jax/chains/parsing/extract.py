"""From a table in any layout to one quote a row, with fixed column names and units."""

import math
from typing import Any

import numpy as np
import pandas as pd

from dtc_jax.array_types import Floats
from dtc_jax.chains.cells import dates
from dtc_jax.chains.cells.headers import words
from dtc_jax.chains.cells.symbols import Symbol, symbol
from dtc_jax.chains.log import Log
from dtc_jax.chains.parsing import titles, units
from dtc_jax.chains.parsing.sides import Columns, row_sides, split_columns
from dtc_jax.chains.parsing.table import STRIKES, Table
from dtc_jax.chains.settings import Settings
from dtc_jax.core.messages import quote

_NUMBERS = "strike bid ask vol bid_vol ask_vol maturity forward discount rate dividend spot"
_DEFAULTS: dict[str, Any] = {
    **dict.fromkeys(_NUMBERS.split(), math.nan),
    **dict.fromkeys(["underlying_price", "morning"], math.nan),
    **dict.fromkeys(["expiry", "expiry_offset", "stamp", "stamp_offset"], math.nan),
    **dict.fromkeys(["venue", "root", "listing", "underlying", "strike_unit", "relative_to"], ""),
    "side": 0,
    "american": False,
}


def extract(table: Table, log: Log) -> pd.DataFrame:
    """The table's quotes. A single price is held as a bid and an ask that are equal.

    `kind` says what the quotes are: "bid_ask", "mid", "last", "vol", or "tidy" for volatilities
    that come with their maturity, forward and discount.
    """
    log.dropped += table.skipped
    blocks = split_columns(table)
    return pd.concat([_block(table, side, columns, log) for side, columns in blocks.items()])


def _block(table: Table, side: int, columns: Columns, log: Log) -> pd.DataFrame:
    settings = table.settings
    out: dict[str, Any] = dict(_DEFAULTS)
    if "symbol" in columns:
        parsed = zip(*table.each(columns["symbol"], symbol), strict=True)
        out |= dict(zip(Symbol._fields, map(np.array, parsed), strict=True))
    out["kind"] = kind = _kind(columns, table)
    out |= _prices(table, columns, kind, log)
    out |= _strikes(table, columns, out["strike"])
    out |= _times(table, columns, out, log)
    out["side"] = side or row_sides(table, columns, out["side"])
    for role in ("forward", "discount", "spot", "underlying_price"):
        if role in columns:
            values = table.numbers(columns[role])
            out[role] = np.where(values > 0, values, np.nan)
    if "spot" not in columns and {"spot_bid", "spot_ask"} <= columns.keys():
        bid, ask = table.numbers(columns["spot_bid"]), table.numbers(columns["spot_ask"])
        out["spot"] = np.where((bid > 0) & (ask > 0), (bid + ask) / 2, np.nan)
    elif not {"spot", "underlying_price"} & columns.keys() and settings.spot is None:
        out["spot"] = titles.title_spot(table)
    for role in ("rate", "dividend"):
        if role in columns and getattr(settings, role) is None:
            out[role] = units.rates(table, columns[role], log)
    for role in ("root", "underlying"):
        if role in columns:
            out[role] = table.each(columns[role], lambda cell: str(cell).strip().upper())
    if "settlement" in columns:
        codes = {"am": 1, "1": 1, "true": 1, "pm": 0, "0": 0, "false": 0}
        out["morning"] = table.each(
            columns["settlement"], lambda c: codes.get("".join(words(str(c))[:1]), math.nan)
        )
    if "style" in columns:
        out["american"] = table.each(columns["style"], lambda c: str(c).strip()[:1] in ("a", "A"))
    return pd.DataFrame(out, index=range(len(table.rows)))


def _kind(columns: Columns, table: Table) -> str:
    settings = table.settings
    has = columns.keys()
    offered = {
        "tidy": has >= {"implied_vol", "maturity", "forward", "discount", "strike"},
        "bid_ask": has >= {"bid", "ask"},
        "mid": "mid" in has,
        "vol": "implied_vol" in has or has >= {"bid_vol", "ask_vol"},
        "last": "last" in has,
    }
    if offered["vol"] and "implied_vol" in has and offered["last"] and not settings.quotes:
        # Beside prices, "Vol" is the volume.
        offered["vol"] = words(str(table.header[columns["implied_vol"]]))[-1:] != ["vol"]
    for kind in [settings.quotes] if settings.quotes else offered:
        if offered[kind]:
            return kind
    wanted = f"{settings.quotes} column" if settings.quotes else "bid and ask, price or volatility"
    raise ValueError(f"The table has no {wanted}. {_name_them(table, 'mid')}")


def _name_them(table: Table, role: str) -> str:
    headers = quote(table.header, 300)
    return f'Its headers are {headers}; name one with `columns={{"{role}": "HEADER"}}`.'


def _prices(table: Table, columns: Columns, kind: str, log: Log) -> dict[str, Floats]:
    if kind in ("mid", "last"):
        log.note(
            f"Prices come from the column {quote(table.header[columns[kind]])}, with no spread."
        )
        return dict.fromkeys(["bid", "ask"], table.numbers(columns[kind]))
    out = {}
    if kind != "vol" and columns.keys() >= {"bid", "ask"}:
        out = {role: table.numbers(columns[role]) for role in ("bid", "ask")}
    if kind != "bid_ask":
        for role in columns.keys() & {"implied_vol", "bid_vol", "ask_vol"}:
            out[role] = units.volatilities(table, columns[role], kind == "tidy", log)
        out["vol"] = (
            out.pop("implied_vol")
            if "implied_vol" in out
            else (out["bid_vol"] + out["ask_vol"]) / 2
        )
    return out


def _strikes(table: Table, columns: Columns, in_symbol: Any) -> dict[str, Any]:
    role = next((role for role in STRIKES if role in columns), None)
    if "symbol" in columns:
        listed = table.numbers(columns["strike"]) if role == "strike" else in_symbol
        in_thousandths = np.isclose(listed, 1000 * in_symbol)
        strike = np.where(np.isnan(listed) | in_thousandths, in_symbol, listed)
        return {"strike": strike, "strike_unit": "price"}
    if role is None:
        raise ValueError(f"The table has no strikes. {_name_them(table, 'strike')}")
    return units.strikes(table, columns[role], role)


def _times(table: Table, columns: Columns, known: dict[str, Any], log: Log) -> dict[str, Any]:
    settings = table.settings
    in_symbol, venue, tidy = known["expiry"], known["venue"], known["kind"] == "tidy"
    out: dict[str, Any] = {"expiry": in_symbol}
    if "date" in columns:
        stamp, offset = table.moments(columns["date"])
        if "time" in columns and not np.any(stamp % dates.DAY > 0):
            time, offset = np.array(
                table.each(columns["time"], lambda c: dates.time_of_day(str(c)))
            ).T
            stamp = stamp + time
        out["stamp"], out["stamp_offset"] = stamp, offset
    elif settings.date is None and ("maturity" not in columns or "expiry" in columns):
        out["stamp"], out["stamp_offset"] = titles.title_stamp(table)
    if "expiry" in columns:
        expiry, offset = table.moments(columns["expiry"])
        # Spreadsheets swap days with months and round timestamps, but leave symbols alone.
        clash = np.abs(expiry - in_symbol) > 3 * dates.DAY
        if clash.any():
            log.doubt("Some expiry dates disagree with their symbols, and the symbols are used.")
        by_symbol = clash | np.isnan(expiry) | (venue == "coin")
        out["expiry"] = np.where(by_symbol, in_symbol, expiry)
        out["expiry_offset"] = np.where(by_symbol, np.nan, offset)
    has_expiry = bool({"expiry", "symbol"} & columns.keys())
    has_date = settings.date is not None or np.isfinite(out.get("stamp", math.nan)).any()
    if "maturity" in columns and (tidy or not (has_expiry and has_date)):
        out["maturity"] = units.years(table, columns["maturity"], tidy, log)
    elif not has_expiry:
        out["expiry"] = _outside_expiry(table, log)
    return out


def _outside_expiry(table: Table, log: Log) -> Any:
    settings, sheet = table.settings, table.sheet
    if settings.expiry is not None:
        return given_moment("expiry", settings).seconds
    expiry = titles.by_caption(
        table, lambda text: titles.caption_expiry(text, table.day_first), np.nan
    )
    if np.isfinite(expiry).any():
        return expiry
    for name, owner in ((sheet.tab, "sheet"), (sheet.name, "file")):
        if dates.count_dates(name) == 1:
            log.note(f"The expiry is taken from the {owner}'s name.")
            return dates.moment(name, table.day_first).seconds
    raise ValueError(
        'The table has no expiry. Pass `expiry="YYYY-MM-DD"`, or name its column. '
        + _name_them(table, "expiry")
    )


def given_moment(name: str, settings: Settings) -> dates.Moment:
    """The user's `date` or `expiry`."""
    value = getattr(settings, name)
    moment = dates.moment(value, settings.day_first)
    if math.isnan(moment.seconds):
        raise ValueError(f"`{name}` must be a date such as 2026-03-13, but is {quote(value)}.")
    return moment
