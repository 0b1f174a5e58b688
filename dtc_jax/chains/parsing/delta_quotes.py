"""Reads volatilities that are quoted by delta, or as at-the-money, risk reversal and butterfly.

Their strikes depend on the forward, so `cleaning/delta_strikes` finds them.
"""

from typing import Any

import numpy as np
import pandas as pd

from dtc_jax.chains.cells import dates
from dtc_jax.chains.cells.deltas import are_delta_labels, delta_convention, parse_delta_label
from dtc_jax.chains.cells.headers import QUOTE_ROLES, parse_header
from dtc_jax.chains.cells.numbers import is_number
from dtc_jax.chains.cells.option_types import PUT
from dtc_jax.chains.cells.text import filled_cells, is_blank, words
from dtc_jax.chains.limits import Budget
from dtc_jax.chains.log import Log
from dtc_jax.chains.parsing import titles, units
from dtc_jax.chains.parsing.calls_and_puts import Columns
from dtc_jax.chains.parsing.header_row import MAX_HEADER_ROW
from dtc_jax.chains.parsing.quote_table import QuoteTable
from dtc_jax.chains.questions import MissingArgument
from dtc_jax.chains.settings import Settings
from dtc_jax.chains.sources.sheet import Sheet

_SIDES = {"bid": "bid_vol", "ask": "ask_vol", "offer": "ask_vol", "mid": "implied_vol"}
_SMILE = ["maturity", "expiry", "quote_time", "underlying"]  # the quotes that belong together


def find_delta_table(sheet: Sheet, settings: Settings) -> QuoteTable | None:
    """The table under a header such as "Tenor, ATM, 25D RR, 25D BF", with one quote a row."""
    rows = sheet.rows
    top = next((i for i, r in enumerate(rows[:MAX_HEADER_ROW]) if are_delta_labels(r[:500])), None)
    if top is None:
        return None
    header, body = rows[top], rows[top + 1 :]
    if body and {"bid", "ask"} <= {str(cell).strip().lower() for cell in body[0]}:
        header, body = _join_header_rows(header, body[0]), body[1:]
    sides: dict[Any, dict[str, int]] = {}
    for i, cell in enumerate(header):
        if label := parse_delta_label(cell):
            side = next((_SIDES[word] for word in words(cell) if word in _SIDES), "implied_vol")
            sides.setdefault(label, {}).setdefault(side, i)
    Budget().check("rows", len(body) * len(sides))
    body = [row + [""] * (len(header) - len(row)) for row in body if len(filled_cells(row)) > 1]
    kept = _other_columns(header, body)
    Budget().check("cells", len(body) * len(sides) * len(kept))
    roles = sorted(set.intersection(*(set(columns) for columns in sides.values())))
    if roles in ([], ["ask_vol"], ["bid_vol"]):
        raise ValueError("The quotes by delta must all have a mid, or all have a bid and an ask.")
    melted = [
        [*(row[i] for i in kept), header[columns[roles[0]]], *(row[columns[r]] for r in roles)]
        for row in body
        for columns in sides.values()
        if not is_blank(row[columns[roles[0]]])
    ]
    flat = sheet._replace(rows=[[*kept.values(), "delta", *roles], *melted], truncated=False)
    return QuoteTable(flat, 0, settings, list(filter(filled_cells, rows[:top])))


def _join_header_rows(upper: list[Any], lower: list[Any]) -> list[Any]:
    """One header from labels that are each merged over a "Bid" and an "Ask" in the next row."""
    joined, label = [], ""
    for i, side in enumerate(lower):
        label = (filled_cells(upper[i : i + 1]) or [label])[0]
        joined.append(f"{label} {side}" if parse_delta_label(label) else side or label)
    return joined


def _other_columns(header: list[Any], body: list[list[Any]]) -> dict[int, Any]:
    """The headers of the columns that apply to a whole smile. Tenors need no header."""
    kept = {}
    for i, cell in enumerate(header):
        meaning = parse_header(cell)
        if parse_delta_label(cell) or (meaning and meaning.role in QUOTE_ROLES):
            continue
        is_tenor = bool(body) and dates.parse_tenor(body[-1][i]) > 0
        unnamed = not meaning or meaning.role == "delta"
        kept[i] = "tenor" if unnamed and (is_tenor or i == 0) else "" if unnamed else cell
    named = [parse_header(header[i]) for i in kept]
    if any(meaning and meaning.role in ("maturity", "expiry") for meaning in named):
        kept = {i: cell for i, cell in kept.items() if cell == header[i]}
    return kept


def read_delta_quotes(
    table: QuoteTable, columns: Columns, quotes: pd.DataFrame, log: Log
) -> pd.DataFrame:
    """Sets `vol`, `delta_type`, and `strike` to the delta, which is negative for a put.

    At the money, `strike` is 0, and `strike_unit` names the convention.
    """
    kind, delta = _read_labels(table, columns, quotes, log)
    level = ~np.isin(kind, ("rr", "bf"))
    sides = ["implied_vol"] if "implied_vol" in columns else ["bid_vol", "ask_vol"]
    vols = [units.read_volatilities(table, columns[side], False, log, level) for side in sides]
    quotes = quotes.assign(vol=np.mean(vols, axis=0), delta_type=_conventions(table, columns))
    if not level.all():
        quotes["vol"] = _wings(quotes, kind, delta)
        log.note(
            "Butterflies are read as smile strangles, not as brokers' strangles, and risk "
            "reversals as call minus put: a wing is at-the-money + butterfly ± risk reversal / 2."
        )
    if "atm" in kind:
        atm = table.settings.atm or "delta-neutral"
        what = "strike of the delta-neutral straddle" if atm == "delta-neutral" else atm
        log.note(f"At the money means the {what}; `atm` changes that.")
        kind = np.where(kind == "atm", f"atm {atm}", kind)
    # A risk reversal's row now holds the call, and a butterfly's the put.
    delta = np.where(np.isin(kind, ("put", "bf")), -np.abs(delta), delta)
    unit = np.where(np.char.startswith(kind, "atm"), kind, "delta")
    return quotes.assign(strike=delta, strike_unit=unit, option_type=0)


def _read_labels(
    table: QuoteTable, columns: Columns, quotes: pd.DataFrame, log: Log
) -> tuple[Any, Any]:
    """What each row quotes, as the `kind` of a `DeltaLabel`, and its delta as a fraction."""
    i = columns["delta"]
    cells = [row[i] for row in table.rows]
    if "delta_kind" in columns:
        kinds = (row[columns["delta_kind"]] for row in table.rows)
        cells = [
            k if parse_delta_label(k) else f"{k} {c}" for k, c in zip(kinds, cells, strict=True)
        ]
    # In a column of deltas, 25D is no tenor.
    known = {c: None if is_number(c) else parse_delta_label(f"{c} delta") for c in set(cells)}
    labels = [known[cell] for cell in cells]
    numbers = table.numbers(i, strict=False)
    numbers = numbers / (100 if (np.abs(numbers) > 1).any() else 1)
    pairs = zip(labels, numbers, strict=True)
    delta = np.array([found.delta if found else number for found, number in pairs])
    table.check_readable(i, delta, "a delta")
    kind = np.array([found.kind if found else "" for found in labels], "U20")
    types = np.where(quotes.option_type != 0, quotes.option_type, table.meanings[i].option_type)
    untyped = (kind == "") & (types == 0) & (delta > 0)
    if (untyped & (delta != 0.5)).any() and not (delta < 0).any():
        log.note(
            'Deltas with no type are read as those of calls; `option_type="put"` changes that.'
        )
    is_put = (kind == "") & ((types == PUT) | (delta < 0))
    return np.where(is_put, "put", kind), delta


def _wings(quotes: pd.DataFrame, kind: Any, delta: Any) -> Any:
    """The volatilities, with each risk reversal replaced by its call and butterfly by its put."""
    smile = quotes.groupby(_SMILE, dropna=False).ngroup()

    def shared(mask: Any, keys: list[Any]) -> Any:
        return quotes.vol.where(mask).groupby(keys).transform("first")

    atm = shared(np.char.startswith(kind, "atm"), [smile])
    rr, bf = (shared(kind == name, [smile, np.abs(delta)]) for name in ("rr", "bf"))
    wings = [atm + bf + rr / 2, atm + bf - rr / 2]
    if np.isnan(wings[0]).all():
        raise ValueError(
            "Risk reversals and butterflies give a smile only together, at the same delta and with "
            "an at-the-money volatility, but no expiry has all three."
        )
    return np.select([kind == "rr", kind == "bf"], wings, quotes.vol)


def _conventions(table: QuoteTable, columns: Columns) -> Any:
    """The user's `delta`, or else the convention that a column or the titles name."""
    if table.settings.delta:
        return table.settings.delta
    if "delta_type" in columns:
        found = table.parse(columns["delta_type"], lambda c: delta_convention(f"delta type {c}"))
    else:
        found = [delta_convention(" ".join([table.sheet.tab, *titles.title_lines(table)]))]
    if not all(found):
        raise MissingArgument(
            "The volatilities are quoted by delta, and the table does not say by which. Pass "
            '`delta="forward"` or `delta="spot"`, or where the delta is adjusted for the premium '
            '`delta="forward-adjusted"` or `delta="spot-adjusted"`.',
            delta="forward",
        )
    return found if "delta_type" in columns else found[0]
