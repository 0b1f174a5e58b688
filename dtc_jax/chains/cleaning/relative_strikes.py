"""Converts strikes that are given as moneyness, in percent or as logarithms into prices."""

import math

import numpy as np
import pandas as pd

from dtc_jax.array_types import Floats
from dtc_jax.chains.log import Log
from dtc_jax.chains.questions import MissingArgument
from dtc_jax.chains.settings import Settings


def absolute_strikes(
    quotes: pd.DataFrame, spot: float, forward: Floats, settings: Settings, log: Log
) -> Floats:
    """The strikes as prices. `spot` and each quote's `forward` are NaN where they are not known.

    Where the table did not show the unit, it is the one in which the strikes are near the money.
    """
    strike, unit = quotes.strike.to_numpy(), quotes.strike_unit.to_numpy(copy=True)
    level = np.nanmedian(forward) if math.isnan(spot) and np.isfinite(forward).any() else spot
    undecided = np.isin(unit, ("unknown", "likely price"))
    if undecided.any() and level > 0:
        low, high = strike[undecided].min(), strike[undecided].max()
        at_the_money = {"price": level, "fraction": 1.0, "percent": 100.0}
        plausible = [name for name, value in at_the_money.items() if low / 2 < value < high * 2]
        prefer_price = "unknown" not in unit or level in (1, 100)
        if ("price" in plausible and prefer_price) or (quotes.kind == "tidy").all():
            plausible = ["price"]
        if len(plausible) != 1:
            fixes = [f'`strike_unit="{name}"`' for name in plausible]
            scale = 10.0 ** round(math.log10(level / np.median(strike[undecided])))
            if not fixes and low / 2 < level / scale < high * 2:
                # Parity has shown by now that prices of both types are in their strikes' unit.
                has_pairs = quotes[quotes.vol.isna()].duplicated(["maturity", "strike"]).any()
                prices = f" and `price_scale={scale:g}`" * bool(has_pairs)
                fixes = [f"`strike_scale={scale:g}`{prices}"]
            if "unknown" in unit and high < 100:
                fixes.append("`delta` if they are deltas")
            raise MissingArgument(
                f"The strikes run from {low:g} to {high:g} and the underlying is at {level:g}, so "
                "their unit is unclear. Check `spot`, or pass "
                f"{' or '.join(fixes) or '`strike_scale`'}."
            )
        if plausible != ["price"]:
            _check_guess(
                strike[undecided] / at_the_money[plausible[0]], plausible[0], float(level), log
            )
        strike = np.where(undecided & (plausible[0] == "percent"), strike / 100, strike)
        unit[undecided] = plausible[0].replace("percent", "fraction")
    relative = np.isin(unit, ("fraction", "log"))
    if not relative.any():
        return strike
    of_forward = (quotes.relative_to == "forward").to_numpy()
    if math.isnan(spot) and settings.relative_to is None:
        of_forward = np.isfinite(forward)
    base = np.where(of_forward, forward, spot)
    if np.isnan(base[relative]).all():
        raise MissingArgument("The strikes are relative to the underlying. Pass `spot` and `rate`.")
    name = "forward" if of_forward.any() else "spot"
    log.note(f"Strikes are read as strike over {name}; `relative_to` changes that.")
    ratio = np.where(unit == "log", np.exp(np.clip(strike, -50, 50)), strike)
    return np.where(relative, ratio * base, strike)


def _check_guess(ratio: Floats, unit: str, level: float, log: Log) -> None:
    """Warns unless strikes that were guessed to be moneyness lie about the money, as those do."""
    centred = abs(math.log(np.median(ratio))) < 0.1 or np.isclose(ratio, 1, 0, 1e-9).any()
    if not (ratio.min() <= 1 <= ratio.max() and centred):
        log.warn(
            f"The strikes are not near the underlying, {level:g}, so they are read as moneyness, "
            f"from {ratio.min():.0%} to {ratio.max():.0%}. If that is right, pass "
            f'`strike_unit="{unit}"`. Otherwise check `spot`, or pass `strike_scale`.'
        )
