"""Reads the columns of a table into the names and units that `quote_frame` describes."""

import math
import re
from typing import Any

import numpy as np
import pandas as pd

from dtc_jax.array_types import Floats
from dtc_jax.chains.cells.headers import STRIKE_ROLES
from dtc_jax.chains.cells.option_symbols import OptionSymbol, parse_symbol
from dtc_jax.chains.cells.text import clean, is_blank, squeezed, words
from dtc_jax.chains.conventions.cell_marks import NIGHT_SESSION
from dtc_jax.chains.conventions.header_names import AM_SETTLED_CODES, VAGUE_VOLATILITIES
from dtc_jax.chains.log import Log
from dtc_jax.chains.parsing import titles, units
from dtc_jax.chains.parsing.calls_and_puts import Block, Columns, row_types, split_columns
from dtc_jax.chains.parsing.delta_quotes import read_delta_quotes
from dtc_jax.chains.parsing.quote_table import QuoteTable
from dtc_jax.chains.parsing.times import read_times, report_unused_expiry
from dtc_jax.chains.quote_frame import DEFAULTS
from dtc_jax.core.messages import quote

_NIGHT_SESSION = re.compile(NIGHT_SESSION, re.I)


def read_columns(table: QuoteTable, log: Log) -> list[pd.DataFrame]:
    """The table's quotes, one a row, in a frame for each block of columns."""
    for reason, count in (+table.skipped).items():
        log.count(reason, count, count + len(table.rows))
    for doubt in table.doubts:
        log.warn(doubt)
    if table.realigned:
        log.note(
            "The header has more cells than the rows, so the columns are matched by their contents."
        )
    blocks = split_columns(table)
    captions = titles.Captions(table, 1 + max(block.position for block in blocks))
    frames = [_read_quotes(table, block, captions, log) for block in blocks]
    report_unused_expiry(table, np.concatenate([frame.expiry for frame in frames]), log)
    return frames


def _read_quotes(
    table: QuoteTable, block: Block, captions: titles.Captions, log: Log
) -> pd.DataFrame:
    """The quotes in one block of columns."""
    columns = block.columns
    out: dict[str, Any] = dict(DEFAULTS)
    if "symbol" in columns:
        parsed = zip(*table.parse(columns["symbol"], parse_symbol), strict=True)
        out |= dict(zip(OptionSymbol._fields, map(np.array, parsed), strict=True))
    out |= captions.terms(block.position, out["expiry"])
    if table.vendor.venue:
        out["venue"] = table.vendor.venue
    out["option_type"] = block.option_type or row_types(table, columns, out, log)
    out |= _market(table, columns, log)
    out["kind"] = kind = _quote_kind(columns, table, _needs_parity(table, block, out), log)
    by_delta = kind == "vol" and "delta" in columns and not {"symbol", *STRIKE_ROLES} & {*columns}
    if not by_delta:
        out |= _prices(table, columns, kind, log)
        out |= _strikes(table, columns, out, log)
        out |= _own_figures(table, columns, kind)
    out |= _contract(table, columns)
    read_times(table, block, captions, out, log)
    frame = pd.DataFrame(out, index=range(len(table.rows)))
    return read_delta_quotes(table, columns, frame, log) if by_delta else frame


def _needs_parity(table: QuoteTable, block: Block, out: dict[str, Any]) -> bool:
    """Whether nothing but the prices of calls and puts can give the forwards."""

    def known(*names: str) -> bool:
        given = any(getattr(table.settings, name, None) is not None for name in names)
        return given or any(np.isfinite(out[name]).any() for name in names)

    from_spot = known("spot", "underlying_price") and known("rate", "discount")
    futures = known("underlying_price") and np.any(out["venue"] == "crypto")
    typed = bool(block.option_type or np.any(out["option_type"]))
    return typed and not (known("forward") or from_spot or futures)


def _quote_kind(columns: Columns, table: QuoteTable, needs_parity: bool, log: Log) -> str:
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
    if "implied_vol" in has and available["last"] and not settings.quotes:
        available["vol"] = not _may_be_volume(table, columns)
    kinds = [kind for kind in available if available[kind]]
    log.quote_kinds |= {*kinds} - {"tidy"}
    if "bid_ask" in kinds and len(kinds) > 1 and _no_bids_anywhere(table):
        kinds.remove("bid_ask")
    if kinds[:1] == ["mid"] and "last" in kinds and _is_per_contract(table, columns):
        kinds.remove("mid")
    if kinds == ["vol", "last"] and needs_parity:
        kinds.remove("vol")
    for kind in [settings.quotes] if settings.quotes else kinds:
        if available[kind]:
            return kind
    wanted = f"{settings.quotes} column" if settings.quotes else "bid and ask, price or volatility"
    missing = {"bid_ask": "bid", "vol": "implied_vol", "last": "last"}.get(settings.quotes or "")
    missing = "ask" if "bid" in has else "bid" if "ask" in has else missing or "mid"
    raise ValueError(f"The table has no {wanted}. {table.columns_hint(missing)}")


def _is_per_contract(table: QuoteTable, columns: Columns) -> bool:
    """Whether the mid, such as a "Premium", is the last price times the size of the contract."""
    mid, last = (table.numbers(columns[role], strict=False) for role in ("mid", "last"))
    ratio = (mid / last)[(mid > 0) & (last > 0)]
    return len(ratio) > 0 and bool(np.mean(ratio > 4) > 0.8)


def _no_bids_anywhere(table: QuoteTable) -> bool:
    bids = [i for i, meaning in table.meanings.items() if meaning.role == "bid"]
    return all(is_blank(cell) for i in bids for cell in table.distinct(i))


def _may_be_volume(table: QuoteTable, columns: Columns) -> bool:
    """Beside prices, "Vol" is the volume."""
    return words(str(table.header[columns["implied_vol"]]))[-1:] == ["vol"]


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


def _own_figures(table: QuoteTable, columns: Columns, kind: str) -> dict[str, Floats]:
    """The source's own volatilities and deltas, for comparison, in the units that it wrote."""
    out = {}
    if "delta" in columns:
        out["own_delta"] = table.numbers(columns["delta"], strict=False)
    if "implied_vol" in columns and kind not in ("vol", "tidy"):
        values = table.numbers(columns["implied_vol"], strict=False)
        # One "Volatility" for all the rows is historical, or the input of the source's own model.
        header = squeezed(table.header[columns["implied_vol"]])
        is_input = header in VAGUE_VOLATILITIES and len(table.distinct(columns["implied_vol"])) < 2
        if not is_input and (not _may_be_volume(table, columns) or np.any(values % 1 > 0)):
            out["own_vol"] = values
    return out


def _strikes(table: QuoteTable, columns: Columns, out: dict[str, Any], log: Log) -> dict[str, Any]:
    """The strikes and their unit, from a column or else from the symbols, whose terms `out` has."""
    role = next((role for role in STRIKE_ROLES if role in columns), None)
    if "symbol" in columns:
        named = out["strike"]
        listed = table.numbers(columns["strike"]) if role == "strike" else named
        ratio = listed / named
        # OptionMetrics writes thousandths in its symbols too, and does not pad them to 8 digits.
        if np.isclose(ratio, 1000).any():
            listed = np.where(np.isclose(ratio, 1000), named, listed / 1000)
        # Only exchanges' symbols are trusted over the column, as terminals cut tickers short.
        elif np.mean((out["venue"] != "") & (np.abs(ratio - 1) > 1e-3) & (ratio > 2e-3)) > 0.5:
            log.warn("Most strikes disagree with their symbols, so the symbols are used.")
            listed = named
        return {"strike": np.where(np.isnan(listed), named, listed), "strike_unit": "price"}
    if role is None:
        raise ValueError(f"The table has no strikes. {table.columns_hint('strike')}")
    return units.read_strikes(table, columns[role], role)


def _contract(table: QuoteTable, columns: Columns) -> dict[str, Any]:
    """The underlying, the session, the settlement and the style of exercise."""
    out: dict[str, Any] = {"underlying": titles.title_ticker(table)}
    for role in ("root", "underlying", "type_code"):
        if role in columns:
            out[role] = table.parse(columns[role], lambda cell: clean(str(cell)).upper())
    if "settlement" in columns:
        out["am_settled"] = table.parse(
            columns["settlement"],
            lambda cell: AM_SETTLED_CODES.get("".join(words(str(cell))[:1]), math.nan),
        )
    for role in columns.keys() & {"symbol", "session"}:
        marked = table.parse(columns[role], lambda cell: bool(_NIGHT_SESSION.search(str(cell))))
        out["night_session"] = out.get("night_session", False) | np.array(marked)
    if "style" in columns:
        out["american"] = table.parse(columns["style"], lambda c: str(c).strip()[:1] in ("a", "A"))
    return out


def _market(table: QuoteTable, columns: Columns, log: Log) -> dict[str, Any]:
    """The spot, forwards, discounts and rates that the table gives."""
    out: dict[str, Any] = {}
    for role in ("forward", "discount", "foreign_discount", "spot", "underlying_price"):
        if role in columns:
            values = table.numbers(columns[role])
            out[role] = np.where(values > 0, values, np.nan)
    if "spot" not in columns and {"spot_bid", "spot_ask"} <= columns.keys():
        bid, ask = table.numbers(columns["spot_bid"]), table.numbers(columns["spot_ask"])
        out["spot"] = np.where((bid > 0) & (ask > 0), (bid + ask) / 2, np.nan)
    elif not {"spot", "underlying_price"} & columns.keys() and table.settings.spot is None:
        out["spot"] = titles.title_spot(table)
    return out | units.read_rates(table, columns, log)
