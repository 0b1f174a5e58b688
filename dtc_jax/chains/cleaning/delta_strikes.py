"""Finds the strikes of volatilities that are quoted by delta.

With k = log(K/F), v = σ√T, d± = −k/v ± v/2, and φ = 1 for a call and −1 for a put, the forward
delta is φ·N(φ·d₊), or φ·eᵏ·N(φ·d₋) when it is adjusted for the premium. A spot delta is the forward
delta times the foreign discount, F·D/S.
"""

import math

import numpy as np
import pandas as pd

from dtc_jax.array_types import Flags, Floats
from dtc_jax.chains.black import normal_cdf
from dtc_jax.chains.questions import MissingArgument

_BISECTIONS = 56


def strikes_from_deltas(
    quotes: pd.DataFrame, spot: float, forward: Floats, discount: Floats
) -> Floats:
    """The strike of each quote, whose `strike` holds its delta. It is NaN if there is none."""
    unit, convention = quotes.strike_unit.to_numpy(), quotes.delta_type
    adjusted = convention.str.endswith("adjusted").to_numpy(bool)
    of_spot = convention.str.startswith("spot").to_numpy(bool)
    foreign_discount = np.where(of_spot, forward * discount / spot, 1.0)
    needs_spot = math.isnan(spot) and (unit == "atm spot").any()
    if np.isnan(forward * foreign_discount).all() or needs_spot:
        missing = ["`spot`"] * math.isnan(spot) + ["`rate`"] * bool(np.isnan(discount).all())
        payout = ", and the foreign rate or the yield as `dividend`" * bool(np.isnan(forward).all())
        raise MissingArgument(f"Deltas give no strikes yet. Pass {' and '.join(missing)}{payout}.")
    total = quotes.vol.to_numpy() * np.sqrt(quotes.maturity.to_numpy())
    log_strike = np.select(
        [unit == "atm forward", unit == "atm spot", unit == "atm delta-neutral"],
        [0.0, np.log(spot / forward), np.where(adjusted, -0.5, 0.5) * total**2],
        _log_strike(quotes.strike.to_numpy() / foreign_discount, total, adjusted),
    )
    return forward * np.exp(log_strike)


def _log_strike(delta: Floats, total: Floats, adjusted: Flags) -> Floats:
    """Solves for k by bisection, given the forward delta.

    A call's adjusted delta first rises with the strike, and the market quotes where it falls.
    """
    sign = np.sign(delta)
    high = 9 * total + total**2 + np.log1p(np.abs(delta))
    low, k, found = -high, 0 * high, 0 * high
    for _ in range(_BISECTIONS):
        k = (low + high) / 2
        d = -k / total + np.where(adjusted, -total, total) / 2
        probability = normal_cdf(sign * d)
        found = sign * probability * np.exp(adjusted * k)
        density = np.exp(-(d**2) / 2) / math.sqrt(2 * math.pi)
        too_low = (found > delta) | (adjusted & (sign > 0) & (total * probability > density))
        low, high = np.where(too_low, k, low), np.where(too_low, high, k)
    return np.where((np.abs(found - delta) < 1e-10) & (np.abs(delta) < 1) & (delta != 0), k, np.nan)
