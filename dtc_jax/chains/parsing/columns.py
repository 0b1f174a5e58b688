"""Reads the columns of a table into the names and units that `quote_frame` describes."""

import math
from typing import Any

import numpy as np
import pandas as pd

from dtc_jax.array_types import Floats
from dtc_jax.chains.cells import dates
from dtc_jax.chains.cells.option_symbols import OptionSymbol, parse_symbol
from dtc_jax.chains.cells.text import words
from dtc_jax.chains.log import Log
from dtc_jax.chains.parsing import titles, units
from dtc_jax.chains.parsing.calls_and_puts import Columns, row_types, split_columns
from dtc_jax.chains.parsing.quote_table import STRIKE_ROLES, QuoteTable
from dtc_jax.chains.quote_frame import DEFAULTS
from dtc_jax.core.messages import quote


def read_columns(table: QuoteTable, log: Log) -> pd.DataFrame:
    """The table's quotes, one a row. A row with both a call and a put gives two."""
    log.dropped += table.skipped
    by_type = split_columns(table)
    return pd.concat(
        [_read_quotes(table, option_type, columns, log) for option_type, columns in by_type.items()]
    )


def _read_quotes(table: QuoteTable, option_type: int, columns: Columns, log: Log) -> pd.DataFrame:
    """The quotes in one set of columns. `option_type` is 0 if it varies from row to row."""
    settings = table.settings
    out: dict[str, Any] = dict(DEFAULTS)
    if "symbol" in columns:
        parsed = zip(*table.parse(columns["symbol"], parse_symbol), strict=True)
        out |= dict(zip(OptionSymbol._fields, map(np.array, parsed), strict=True))
    out["kind"] = kind = _quote_kind(columns, table)
    out |= _prices(table, columns, kind, log)
    out |= _strikes(table, columns, out["strike"])
    out |= _times(table, columns, out, log)
    out["option_type"] = option_type or row_types(table, columns, out["option_type"])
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
            out[role] = units.read_rates(table, columns[role], log)
    for role in ("root", "underlying"):
        if role in columns:
            out[role] = table.parse(columns[role], lambda cell: str(cell).strip().upper())
    if "settlement" in columns:
        codes = {"am": 1, "1": 1, "true": 1, "pm": 0, "0": 0, "false": 0}
        out["am_settled"] = table.parse(
            columns["settlement"], lambda c: codes.get("".join(words(str(c))[:1]), math.nan)
        )
    if "style" in columns:
        out["american"] = table.parse(columns["style"], lambda c: str(c).strip()[:1] in ("a", "A"))
    return pd.DataFrame(out, index=range(len(table.rows)))


def _quote_kind(columns: Columns, table: QuoteTable) -> str:
    """The kind of quote to read: the user's choice, or else the first that is available."""
    settings = table.settings
    has = columns.keys()
    available = {
        "tidy": has >= {"implied_vol", "maturity", "forward", "discount", "strike"},
        "bid_ask": has >= {"bid", "ask"},
        "mid": "mid" in has,
        "vol": "implied_vol" in has or has >= {"bid_vol", "ask_vol"},
        "last": "last" in has,
    }
    if available["vol"] and "implied_vol" in has and available["last"] and not settings.quotes:
        # Beside prices, "Vol" is the volume.
        available["vol"] = words(str(table.header[columns["implied_vol"]]))[-1:] != ["vol"]
    for kind in [settings.quotes] if settings.quotes else available:
        if available[kind]:
            return kind
    wanted = f"{settings.quotes} column" if settings.quotes else "bid and ask, price or volatility"
    raise ValueError(f"The table has no {wanted}. {_columns_hint(table, 'mid')}")


def _columns_hint(table: QuoteTable, role: str) -> str:
    headers = quote(table.header, 300)
    return f'Its headers are {headers}; name one with `columns={{"{role}": "HEADER"}}`.'


def _prices(table: QuoteTable, columns: Columns, kind: str, log: Log) -> dict[str, Floats]:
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
            out[role] = units.read_volatilities(table, columns[role], kind == "tidy", log)
        out["vol"] = (
            out.pop("implied_vol")
            if "implied_vol" in out
            else (out["bid_vol"] + out["ask_vol"]) / 2
        )
    return out


def _strikes(table: QuoteTable, columns: Columns, from_symbols: Any) -> dict[str, Any]:
    """The strikes and their unit, from a column or else from the symbols."""
    role = next((role for role in STRIKE_ROLES if role in columns), None)
    if "symbol" in columns:
        listed = table.numbers(columns["strike"]) if role == "strike" else from_symbols
        in_thousandths = np.isclose(listed, 1000 * from_symbols)
        strike = np.where(np.isnan(listed) | in_thousandths, from_symbols, listed)
        return {"strike": strike, "strike_unit": "price"}
    if role is None:
        raise ValueError(f"The table has no strikes. {_columns_hint(table, 'strike')}")
    return units.read_strikes(table, columns[role], role)


def _times(table: QuoteTable, columns: Columns, known: dict[str, Any], log: Log) -> dict[str, Any]:
    """The quote times, and the expiries or maturities. `known` has the terms in the symbols."""
    settings = table.settings
    from_symbols, venue, tidy = known["expiry"], known["venue"], known["kind"] == "tidy"
    out: dict[str, Any] = {"expiry": from_symbols}
    if "date" in columns:
        quote_time, offset = table.timestamps(columns["date"])
        if "time" in columns and not np.any(quote_time % dates.DAY > 0):
            time, offset = np.array(
                table.parse(columns["time"], lambda c: dates.parse_time_of_day(str(c)))
            ).T
            quote_time = quote_time + time
        out["quote_time"], out["quote_offset"] = quote_time, offset
    elif settings.date is None and ("maturity" not in columns or "expiry" in columns):
        out["quote_time"], out["quote_offset"] = titles.title_quote_time(table)
    if "expiry" in columns:
        expiry, offset = table.timestamps(columns["expiry"])
        # Spreadsheets swap days with months and round timestamps, but leave symbols alone.
        disagree = np.abs(expiry - from_symbols) > 3 * dates.DAY
        if disagree.any():
            log.warn("Some expiry dates disagree with their symbols, so the symbols are used.")
        by_symbol = disagree | np.isnan(expiry) | (venue == "crypto")
        out["expiry"] = np.where(by_symbol, from_symbols, expiry)
        out["expiry_offset"] = np.where(by_symbol, np.nan, offset)
    has_expiry = bool({"expiry", "symbol"} & columns.keys())
    has_date = settings.date is not None or np.isfinite(out.get("quote_time", math.nan)).any()
    if "maturity" in columns and (tidy or not (has_expiry and has_date)):
        out["maturity"] = units.read_maturities(table, columns["maturity"], tidy, log)
    elif not has_expiry:
        out["expiry"] = _expiry_without_column(table, log)
    return out


def _expiry_without_column(table: QuoteTable, log: Log) -> Any:
    """The expiry from the user, the captions, or the name of the sheet or file, in that order."""
    settings, sheet = table.settings, table.sheet
    if settings.expiry is not None:
        return dates.parse_date_argument("expiry", settings.expiry, settings.day_first).seconds
    expiry = titles.read_captions(
        table, lambda text: titles.caption_expiry(text, table.day_first), np.nan
    )
    if np.isfinite(expiry).any():
        return expiry
    for name, owner in ((sheet.tab, "sheet"), (sheet.name, "file")):
        if dates.count_dates(name) == 1:
            log.note(f"The expiry is taken from the {owner}'s name.")
            return dates.parse_timestamp(name, table.day_first).seconds
    raise ValueError(
        'The table has no expiry. Pass `expiry="YYYY-MM-DD"`, or name its column. '
        + _columns_hint(table, "expiry")
    )
