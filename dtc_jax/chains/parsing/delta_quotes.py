"""Reads volatilities that are quoted by delta, or as at-the-money, risk reversal and butterfly.

Their strikes depend on the forward, so `cleaning/delta_strikes` finds them.
"""

from typing import Any

import numpy as np
import pandas as pd

from dtc_jax.chains.cells.deltas import (
    atm_convention,
    delta_convention,
    is_put_minus_call,
    parse_delta_label,
)
from dtc_jax.chains.cells.numbers import is_number
from dtc_jax.chains.cells.option_types import PUT
from dtc_jax.chains.log import Log
from dtc_jax.chains.parsing import titles, units
from dtc_jax.chains.parsing.calls_and_puts import Columns
from dtc_jax.chains.parsing.quote_table import QuoteTable
from dtc_jax.chains.questions import MissingArgument
from dtc_jax.core.messages import quote

_SMILE = ["maturity", "expiry", "quote_time", "underlying"]  # the quotes that belong together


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
    _check_for_repeats(quotes, kind, delta)
    if not level.all():
        kind = np.where((kind == "") & (delta == 0.5) & ("atm" not in kind), "atm", kind)
        reverse = (kind == "rr") & _put_minus_call(table, columns)
        quotes["vol"] = quotes.vol.where(~reverse, -quotes.vol)
        quotes["vol"] = _wings(table, quotes, kind, delta, log)
        log.note(
            "Butterflies are read as smile strangles, not as brokers' strangles, and risk "
            f"reversals as {'put minus call' if reverse.any() else 'call minus put'}: a wing is "
            "at-the-money + butterfly ± risk reversal / 2."
        )
    if not level.all() or "forward_points" in columns:
        _check_foreign_rate(table, quotes, log)
    if "atm" in kind:
        titled = atm_convention(" ".join(titles.title_lines(table)))
        atm = table.settings.atm or titled or "delta-neutral"
        what = "strike of the delta-neutral straddle" if atm == "delta-neutral" else atm
        log.note(f"At the money means the {what}; `atm` changes that.")
        kind = np.where(kind == "atm", f"atm {atm}", kind)
    # A risk reversal's row now holds the call, and a butterfly's the put.
    delta = np.where(np.isin(kind, ("put", "bf")), -np.abs(delta), delta)
    delta = np.where(np.char.startswith(kind, "atm"), 0.0, delta)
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


def _check_for_repeats(quotes: pd.DataFrame, kind: Any, delta: Any) -> None:
    """Refuses labels such as 10, 25, ATM, 25, 10, which do not say which side is the puts'."""
    labelled = quotes[[*_SMILE, "vol"]].assign(kind=kind, delta=delta).drop_duplicates()
    if labelled.duplicated([*_SMILE, "kind", "delta"]).mean() > 0.2:
        raise ValueError(
            "A delta appears twice in one smile. Label those of puts and calls apart, as 25P and "
            "25C, or give one snapshot."
        )


def _check_foreign_rate(table: QuoteTable, quotes: pd.DataFrame, log: Log) -> None:
    """Risk reversals and forward points mark a currency, whose foreign rate cannot be left out."""
    settings = table.settings
    rates = [table.header[i] for i, meaning in table.meanings.items() if meaning.role == "rate"]
    if len(rates) > 1 and settings.rate is None:
        raise MissingArgument(
            f"The table has the rates {quote(rates, 100)}. Say which is the domestic one with "
            '`columns={"rate": "HEADER", "foreign_rate": "HEADER"}`.',
            rate=0.0,
        )
    # Rates of 0.1% look like fractions, which is doubtful where the volatilities are in percent.
    written = {
        meaning.role: table.numbers(i, strict=False)
        for i, meaning in table.meanings.items()
        if meaning.role in ("rate", "implied_vol")
    }
    as_written = quotes.rate == written.get("rate", np.nan)
    if (as_written & (quotes.rate.abs() > 0.08) & (written.get("implied_vol", 0) > 3)).any():
        log.warn(
            "The volatilities are in percent, but the rates are read as fractions. Pass `rate` and "
            "`dividend` to be sure."
        )
    known = quotes[["forward", "dividend", "foreign_discount"]].notna().any().any()
    if not known and settings.dividend is None:
        log.warn(
            "No forward, foreign rate or dividend yield is given, so the yield is taken as 0. Pass "
            "it as `dividend`, or add a column of outright forwards. Forward points are not read."
        )


def _wings(table: QuoteTable, quotes: pd.DataFrame, kind: Any, delta: Any, log: Log) -> Any:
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
    if (np.minimum(*wings) <= 0).any() or (np.maximum(*wings) > 4 * atm).any():
        raise ValueError(
            "The risk reversals or butterflies are too large for the at-the-money volatilities. "
            "Write all three in one unit."
        )
    _check_spreads(atm, rr, bf, np.abs(delta) > 0.2, bool(table.settings.vol_unit), log)
    return np.select([kind == "rr", kind == "bf"], wings, quotes.vol)


def _check_spreads(atm: Any, rr: Any, bf: Any, near: Any, has_unit: bool, log: Log) -> None:
    """Warns of spreads of a size that no market shows. `near` marks those near the money."""
    if (bf < -0.05 * atm).any():
        log.warn(
            "Some butterflies are well below zero. Check that their labels are not swapped with "
            "those of the risk reversals."
        )
    elif (bf / atm)[near].median() > 0.7:
        log.warn(
            "The butterflies are about as large as the at-the-money volatilities. If they are the "
            "strangles' own volatilities, subtract those at the money from them."
        )
    elif bf[near].median() > 0.05 and atm.median() > 0.2 and not has_unit:
        log.warn(
            f"The butterflies are read as about {bf[near].median():.0%}. If all the quotes are in "
            'percent, as for a pegged currency, pass `vol_unit="percent"`.'
        )
    elif 0 < (bf / atm).max() < 0.002 and (rr / atm).abs().max() < 0.005:
        log.warn(
            "The risk reversals and butterflies are so small that the smiles are flat. If they are "
            "fractions beside volatilities in percent, write all three in one unit."
        )


def _put_minus_call(table: QuoteTable, columns: Columns) -> Any:
    """For each row, whether its label or a title defines a risk reversal as put minus call."""
    if any(map(is_put_minus_call, titles.title_lines(table))):
        return np.ones(len(table.rows), bool)
    labels = [columns[role] for role in ("delta", "delta_kind") if role in columns]
    return np.any([table.parse(i, is_put_minus_call) for i in labels], axis=0)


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
