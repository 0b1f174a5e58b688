"""Reads columns whose unit must be inferred: days or years, fraction or percent, or moneyness."""

import math
from typing import Any

import numpy as np

from dtc_jax.array_types import Floats
from dtc_jax.chains.cells import dates
from dtc_jax.chains.cells.numbers import is_number, parse_number
from dtc_jax.chains.cells.text import clean
from dtc_jax.chains.log import Log
from dtc_jax.chains.parsing.grids import UNNAMED_STRIKE
from dtc_jax.chains.parsing.quote_table import QuoteTable
from dtc_jax.chains.questions import MissingArgument
from dtc_jax.core.messages import quote


def _has_percent_sign(table: QuoteTable, i: int) -> Any:
    return np.array(table.parse(i, lambda cell: isinstance(cell, str) and "%" in cell))


def read_maturities(table: QuoteTable, i: int, tidy: bool, log: Log) -> Floats:
    """A column of times to expiry, in years."""
    if not any(map(is_number, table.distinct(i))):
        tenors = np.array(table.parse(i, dates.parse_tenor), float)
        return table.check_readable(
            i, tenors, "a date with its year, a number, or a tenor such as 3M"
        )
    values = table.numbers(i)
    unit = table.settings.time_unit or table.meanings[i].unit
    if unit not in dates.UNITS_PER_YEAR:
        seen = np.unique(values[values > 0])
        fractions = np.round(seen % 1, 6)
        # Days counted from a time of day all end in the same fraction.
        whole_days = not fractions.any() or (len(seen) > 2 and np.ptp(fractions) == 0)
        longest = seen.max(initial=0.0)
        if tidy and longest <= 100 and (fractions.any() or _discounts_suggest_years(table, values)):
            unit = "years"
        elif not whole_days and longest <= (50 if seen[0] < 1 else 10):
            unit = "years"
            log.note(f"The column {quote(table.header[i])} is read in years.")
        elif len(seen):
            raise MissingArgument(
                f"The column {quote(table.header[i])} runs from {seen[0]:g} to {longest:g}, and "
                'does not say whether that is in days or years. Pass `time_unit="days"` or '
                '`time_unit="years"` (or "trading_days", "weeks", "months").',
                time_unit="days",
            )
    tenors = np.array(table.parse(i, dates.parse_tenor), float)
    return np.where(np.isnan(values), tenors, values / dates.UNITS_PER_YEAR.get(unit, 1.0))


def _discounts_suggest_years(table: QuoteTable, maturity: Floats) -> bool:
    """Whether a tidy table's whole-number maturities are short, or imply a plausible rate."""
    column = next(i for i, found in table.meanings.items() if found.role == "discount")
    longest = np.nanargmax(maturity)
    rate = -math.log(max(table.numbers(column)[longest], 1e-9)) / maturity[longest]
    return bool(
        maturity[longest] <= 5 or abs(rate) > 1e-3 or (rate == 0 and maturity[longest] < 30)
    )


def read_volatilities(table: QuoteTable, i: int, tidy: bool, log: Log, level: Any = True) -> Floats:
    """A column of volatilities, as fractions. `level` masks out the cells that are spreads."""
    values, has_percent = table.numbers(i), _has_percent_sign(table, i)
    plain = values[~has_percent & (values > 1e-4) & level]
    if not len(plain):
        return values
    typical, unit = np.median(plain), table.settings.vol_unit
    if unit is None:
        # A cell that Excel formats as a percentage holds the fraction, whatever its header says.
        if typical >= 5 or (table.meanings[i].unit == "percent" and typical > 1.5):
            unit = "percent"
            log.note("Volatilities are read in percent.")
        elif typical > 3 and not tidy:
            raise MissingArgument(
                f"The volatilities are about {typical:.3g}, which could be a fraction or percent. "
                'Pass `vol_unit="fraction"` or `vol_unit="percent"`.',
                vol_unit="percent",
            )
        # Spreads to at the money are quoted on currencies, which may have volatilities of 1%.
        elif typical > (1.5 if np.all(level) else 1) and not tidy:
            log.warn(
                f"The volatilities are about {typical:.3g}, which is read as {typical:.0%}. Pass "
                '`vol_unit="percent"` if they are in percent, and otherwise `vol_unit="fraction"`.'
            )
    return np.where(has_percent | (unit != "percent"), values, values / 100)


def read_rates(table: QuoteTable, columns: dict[str, int], log: Log) -> dict[str, Floats]:
    """The columns of `rate` and `dividend` as fractions. A foreign rate counts as a dividend.

    A column whose unit is unclear is left out, with a warning.
    """
    fields = {"rate": "rate", "dividend": "dividend", "foreign_rate": "dividend"}
    values = {
        role: table.numbers(columns[role])
        for role, field in fields.items()
        if role in columns and getattr(table.settings, field) is None
    }
    largest = {role: np.abs(v[~np.isnan(v)]).max(initial=0.0) for role, v in values.items()}
    # Two currencies' rates share a unit, so the higher one shows it.
    highest = max(largest.get("rate", 0), largest.get("foreign_rate", 0))
    out = {}
    for role, rates in values.items():
        i = columns[role]
        follows = role != "dividend" or largest[role] > 0.2
        if _has_percent_sign(table, i).any():
            out[fields[role]] = rates
        elif table.unit(i) == "percent" or (1 < highest < 100 and follows and largest[role] < 100):
            log.note(f"The column {quote(table.header[i])} is read in percent.")
            out[fields[role]] = rates / 100
        elif largest[role] <= 0.2:
            out[fields[role]] = rates
        else:
            log.warn(
                f"The column {quote(table.header[i])} is ignored, as its unit is unclear: pass "
                f"`{fields[role]}`."
            )
    return out


def read_strikes(table: QuoteTable, i: int, role: str) -> dict[str, Any]:
    """A column of strikes or moneyness, as `strike`, `strike_unit` and `relative_to`.

    If the table alone does not show the unit, cleaning decides it from the level of the underlying.
    """
    at_the_money = np.array(table.parse(i, lambda c: clean(str(c)).upper() in ("ATM", "ATMF")))
    if at_the_money.any():
        mark = table.decimal_mark(table.distinct(i))
        values = np.array(table.parse(i, lambda cell: parse_number(cell, mark)))
    else:
        values = table.numbers(i)
    seen = values[~np.isnan(values)]
    large = len(seen) > 0 and np.median(seen) > 10
    unit = table.settings.strike_unit
    if unit == "percent":
        values, unit = np.where(_has_percent_sign(table, i), values, values / 100), "fraction"
    elif unit is None and role == "log_moneyness":
        unit = "log"
    elif unit is None and np.mean(values < 0) > 0.1:
        raise MissingArgument(
            f"The column {quote(table.header[i])} has negative values. If they are logarithms of "
            'moneyness, pass `strike_unit="log"`. If they are deltas, label them "Delta".',
            strike_unit="log",
        )
    elif unit is None and (
        role != "strike" or table.meanings[i].unit or _has_percent_sign(table, i).any()
    ):
        values, unit = values / (100 if large else 1), "fraction"
    if unit in ("fraction", "log"):
        values = np.where(at_the_money, float(unit == "fraction"), values)
    of_forward = role in ("forward_moneyness", "log_moneyness")
    return {
        "strike": values,
        "strike_unit": unit or ("unknown" if table.header[i] == UNNAMED_STRIKE else "likely price"),
        "relative_to": table.settings.relative_to or ("forward" if of_forward else ""),
    }
