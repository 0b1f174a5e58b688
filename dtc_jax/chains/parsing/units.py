"""Days or years, fractions or percent, strikes or moneyness."""

import math
from typing import Any

import numpy as np
import pandas as pd

from dtc_jax.array_types import Floats
from dtc_jax.chains.cells import dates
from dtc_jax.chains.cells.numbers import clean, is_number, number
from dtc_jax.chains.log import Log
from dtc_jax.chains.parsing.grids import UNNAMED_STRIKE
from dtc_jax.chains.parsing.table import Table
from dtc_jax.chains.settings import Settings
from dtc_jax.core.messages import quote


def _has_percent_sign(table: Table, i: int) -> Any:
    return np.array(table.each(i, lambda cell: isinstance(cell, str) and "%" in cell))


def years(table: Table, i: int, tidy: bool, log: Log) -> Floats:
    """A column of times to expiry, in years."""
    if not any(map(is_number, table.distinct(i))):
        tenors = np.array(table.each(i, dates.tenor), float)
        return table.checked(i, tenors, "a date with its year, a number, or a tenor such as 3M")
    values = table.numbers(i)
    unit = table.settings.time_unit or table.meanings[i].unit
    if unit not in dates.PER_YEAR:
        seen = np.unique(values[values > 0])
        parts = np.round(seen % 1, 6)
        # Days counted from a time of day all end in the same fraction.
        counted = not parts.any() or (len(seen) > 2 and np.ptp(parts) == 0)
        longest = seen.max(initial=0.0)
        if tidy and longest <= 100 and (parts.any() or _rate_fits_years(table, values)):
            unit = "years"
        elif not counted and longest <= (50 if seen[0] < 1 else 10):
            unit = "years"
            log.note(f"The column {quote(table.header[i])} is read in years.")
        elif len(seen):
            raise ValueError(
                f"The column {quote(table.header[i])} runs from {seen[0]:g} to {longest:g}, and "
                'does not say whether in days or years. Pass `time_unit="days"` or '
                '`time_unit="years"` (or "trading_days", "weeks", "months").'
            )
    tenors = np.array(table.each(i, dates.tenor), float)
    return np.where(np.isnan(values), tenors, values / dates.PER_YEAR.get(unit, 1.0))


def _rate_fits_years(table: Table, maturity: Floats) -> bool:
    """Whole numbers in a tidy table are years, unless both they and the discounts say days."""
    column = next(i for i, found in table.meanings.items() if found.role == "discount")
    longest = np.nanargmax(maturity)
    rate = -math.log(max(table.numbers(column)[longest], 1e-9)) / maturity[longest]
    return bool(
        maturity[longest] <= 5 or abs(rate) > 1e-3 or (rate == 0 and maturity[longest] < 30)
    )


def volatilities(table: Table, i: int, tidy: bool, log: Log) -> Floats:
    """A column of volatilities, as fractions."""
    values, signed = table.numbers(i), _has_percent_sign(table, i)
    plain = values[~signed & (values > 1e-4)]
    if not len(plain):
        return values
    typical, unit = np.median(plain), table.settings.vol_unit
    if unit is None:
        # A cell that Excel formats as a percentage holds the fraction, whatever its header says.
        if typical >= 5 or (table.meanings[i].unit == "percent" and typical > 1.5):
            unit = "percent"
            log.note("Volatilities are read in percent.")
        elif typical > 3 and not tidy:
            raise ValueError(
                f"The volatilities are about {typical:.3g}, which could be a fraction or percent. "
                'Pass `vol_unit="fraction"` or `vol_unit="percent"`.'
            )
    return np.where(signed | (unit != "percent"), values, values / 100)


def rates(table: Table, i: int, log: Log) -> Floats | float:
    """A column of interest rates or yields as fractions, or NaN if its unit is in doubt."""
    values = table.numbers(i)
    largest = np.abs(values[~np.isnan(values)]).max(initial=0.0)
    role = table.meanings[i].role
    if _has_percent_sign(table, i).any():
        return values
    if table.meanings[i].unit == "percent" or (role == "rate" and 1 < largest < 100):
        log.note(f"The column {quote(table.header[i])} is read in percent.")
        return values / 100
    if largest <= 0.2:
        return values
    log.doubt(
        f"The column {quote(table.header[i])} has no clear unit and is unused: pass `{role}`."
    )
    return math.nan


def strikes(table: Table, i: int, role: str) -> dict[str, Any]:
    """A column of strikes or moneyness, with as much of its unit as the table itself shows."""
    at_the_money = np.array(table.each(i, lambda c: clean(str(c)).upper() in ("ATM", "ATMF")))
    if at_the_money.any():
        mark = table.decimal_mark(table.distinct(i))
        values = np.array(table.each(i, lambda cell: number(cell, mark)))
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
        raise ValueError(
            f"The column {quote(table.header[i])} has negative values. If they are logarithms of "
            'moneyness, pass `strike_unit="log"`.'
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


def absolute_strikes(
    quotes: pd.DataFrame, spot: float, forward: Floats, settings: Settings, log: Log
) -> Floats:
    """Strikes in price units, once the spot and any forwards are known (else they are NaN)."""
    strike, unit = quotes.strike.to_numpy(), quotes.strike_unit.to_numpy(copy=True)
    level = np.nanmedian(forward) if math.isnan(spot) and np.isfinite(forward).any() else spot
    open_ = np.isin(unit, ("unknown", "likely price"))
    if open_.any() and level > 0:
        low, high = strike[open_].min(), strike[open_].max()
        scales = {"price": level, "fraction": 1.0, "percent": 100.0}
        fits = [name for name, scale in scales.items() if low / 2 < scale < high * 2]
        named = "unknown" not in unit
        if ("price" in fits and (named or level in (1, 100))) or (quotes.kind == "tidy").all():
            fits = ["price"]
        if len(fits) != 1:
            raise ValueError(
                f"The strikes run from {low:g} to {high:g} and the underlying is at {level:g}, so "
                'their unit is in doubt. Check `spot`, or pass `strike_unit="price"` (or '
                '"fraction", "percent").'
            )
        strike = np.where(open_ & (fits[0] == "percent"), strike / 100, strike)
        unit[open_] = fits[0].replace("percent", "fraction")
    relative = np.isin(unit, ("fraction", "log"))
    if not relative.any():
        return strike
    of_forward = (quotes.relative_to == "forward").to_numpy()
    if math.isnan(spot) and settings.relative_to is None:
        of_forward = np.isfinite(forward)
    base = np.where(of_forward, forward, spot)
    if np.isnan(base[relative]).all():
        raise ValueError("The strikes are relative to the underlying. Pass `spot` and `rate`.")
    name = "forward" if of_forward.any() else "spot"
    log.note(f"Strikes are read as strike over {name}; `relative_to` changes that.")
    ratio = np.where(unit == "log", np.exp(np.clip(strike, -50, 50)), strike)
    return np.where(relative, ratio * base, strike)
