"""Recognizes a chain of options on the VIX, and turns it into instruments for a joint fit."""

import numpy as np

from dtc_jax.calibration.problem.instruments import Instruments
from dtc_jax.calibration.problem.weights import balanced_weights, deviations
from dtc_jax.chains.chain import Chain
from dtc_jax.chains.conventions.venues import NOT_TRADED
from dtc_jax.contracts.vix import VixCall, VixFuture, VixPut
from dtc_jax.core.messages import quote

# The range of VIX futures, as fractions.
_LOWEST, _HIGHEST = 0.05, 0.95


def is_on_volatility(chain: Chain) -> bool:
    """Whether the options are on a volatility index, by their ticker or else by their numbers.

    Such an index is very volatile, and its smile rises steeply from puts to calls, with no left
    wing. A share's seldom does.
    """
    if chain.underlying:
        return chain.underlying in NOT_TRADED
    distance, vol = deviations(chain), chain.implied_vol
    puts, calls = (vol[(side * distance > 0.25) & (side * distance < 2)] for side in (-1, 1))
    if not (_index_points(chain) and len(puts) and len(calls)):
        return False
    return bool(np.median(vol) > 0.5 and np.median(calls) > 1.15 * np.median(puts))


def _index_points(chain: Chain) -> float | None:
    """100 if the forwards could be VIX futures in points, and 1 if they could be as fractions."""
    low, high = chain.forward.min(), chain.forward.max()
    return next((n for n in (100.0, 1.0) if n * _LOWEST <= low and high <= n * _HIGHEST), None)


def vix_instruments(vix: Chain, chain: Chain) -> list[Instruments]:
    """The calls, the puts and the futures of `vix`, weighted for a joint fit with `chain`.

    At each expiry the options together count as much as an average expiry of `chain`, and so does
    the future. An option's error in price is divided by D·√(T/2π), its Black vega at the money for
    a future of 1. That is its error in volatility times the future, under balanced weights.
    """
    points = _check(vix, chain)
    per_expiry = len(chain) / len(np.unique(chain.maturity))
    times, first, expiry = np.unique(vix.maturity, return_index=True, return_inverse=True)
    near_the_money = balanced_weights(vix)
    largest = np.zeros(len(times))
    np.maximum.at(largest, expiry, near_the_money)
    weight = per_expiry * largest[expiry] * 2 * np.pi / (vix.maturity * vix.discount**2)
    options = [
        Instruments(
            kind(vix.strike[rows] / points, vix.maturity[rows]),
            vix.price[rows] / points,
            weight[rows],
        )
        for kind, rows in ((VixCall, vix.is_call), (VixPut, ~vix.is_call))
        if rows.any()
    ]
    return [*options, Instruments(VixFuture(times), vix.forward[first] / points, per_expiry)]


def _check(vix: Chain, chain: Chain) -> float:
    """The unit of the VIX chain's prices. Raises `ValueError` if it does not suit this fit."""
    points = _index_points(vix)
    if vix.underlying not in (None, "VIX") or points is None:
        found = (
            f"these are on {quote(vix.underlying, 40)}"
            if vix.underlying not in (None, "VIX")
            else f"this one's forwards run from {vix.forward.min():g} to {vix.forward.max():g}"
        )
        raise ValueError(
            f"also takes a chain only of options on the VIX, but {found}. Give the index's options "
            "as the main chain."
        )
    if vix.date and chain.date and vix.date != chain.date:
        raise ValueError(
            f"also has VIX options of {vix.date}, but the main chain is of {chain.date}. A joint "
            "fit needs quotes of one day."
        )
    return points
