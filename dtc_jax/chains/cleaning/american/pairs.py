"""Estimates forwards and rates from the prices of American calls and puts.

Parity does not hold for them, but the call and the put of one strike have one volatility. That of
the option which is out of the money at the spot gives a price for the other, and the forward and
the rate are those at which these prices match the quotes. Taking out the premium and applying
parity in turn would not converge, as the premium's slope in the strike outweighs the discount's.
"""

import math
from typing import Any

import numpy as np

from dtc_jax.array_types import Floats
from dtc_jax.chains.cleaning.american.options import Options
from dtc_jax.chains.cleaning.parity import Pairs, biweight, smooth_rates

_MOST_PAIRS, _MOST_STEPS = 32, 20
_BUMP = 1e-5  # in the logarithms of a forward and of a discount


def fit_american_pairs(
    times: Floats, pairs: dict[float, Pairs], spots: Floats, discounts: Floats
) -> tuple[dict[float, Pairs], tuple[Floats, Floats]]:
    """The pairs without their early-exercise premium, and the zero rates with their errors.

    It is the Gauss-Newton method, with robust weights. A discount that is not NaN is kept.
    """
    pairs = {time: _thinned(each) for time, each in pairs.items()}
    expiry = np.concatenate(
        [np.full(len(each.strike), np.searchsorted(times, time)) for time, each in pairs.items()]
    )
    every = Pairs(*map(np.concatenate, zip(*pairs.values(), strict=True)))
    is_call = every.strike >= spots[expiry]
    side = np.where(is_call, 1, -1)
    quoted = (every.straddle + side * every.synthetic) / 2

    def excess(log_forward: Floats, exponent: Floats) -> Floats:
        """The quoted C − P less the model's."""
        market = times, spots, np.exp(log_forward), np.exp(-exponent)
        options = Options(is_call, every.strike, *(each[expiry] for each in market))
        other = options._replace(is_call=~is_call).price(options.vol(quoted))
        return every.synthetic - side * (quoted - other)

    free = np.isnan(discounts)
    rates, errors = smooth_rates(times, np.full(len(times), np.nan), np.ones(len(times)))
    exponent = np.where(free, rates * times, -np.log(discounts))
    log_forward = np.log([pairs[t].rough_forward if t in pairs else math.nan for t in times])
    groups = [np.flatnonzero(expiry == i) for i in range(len(times))]
    for _ in range(_MOST_STEPS):
        residual = excess(log_forward, exponent)
        by_forward = (residual - excess(log_forward + _BUMP, exponent)) / _BUMP
        by_rate = (residual - excess(log_forward, exponent + _BUMP)) / _BUMP if free.any() else 0
        columns = np.broadcast_arrays(residual, by_forward, by_rate, every.noise)
        shift, tilt, change, error = np.array(
            [_regress(*(c[g] for c in columns)) for g in groups]
        ).T
        if free.any():
            implied = np.exp(-np.clip(exponent + change, -5, 5))
            rates, errors = smooth_rates(times, implied, error * implied)
        # The premium is far from linear in the rate, so a step moves that by 3% at most.
        move = np.where(free, np.clip(rates * times - exponent, -0.03 * times, 0.03 * times), 0.0)
        step = np.clip(shift - tilt * move, -0.1, 0.1)
        log_forward, exponent = log_forward + step, exponent + move
        if max(abs(step).max(), abs(move).max()) < 1e-5:
            break

    parity = np.exp(-exponent[expiry]) * (np.exp(log_forward[expiry]) - every.strike)
    european = every._replace(synthetic=parity + excess(log_forward, exponent))
    usable = [group[np.isfinite(european.synthetic[group])] for group in groups]
    pairs = {t: european.select(rows) for t, rows in zip(times, usable, strict=True) if len(rows)}
    return pairs, (exponent / times, errors)


def _thinned(pairs: Pairs) -> Pairs:
    """Pairs that are spread evenly over the strikes, since each takes many prices."""
    order = np.argsort(pairs.strike)
    return pairs.select(order[:: -(-len(order) // _MOST_PAIRS)])


def _regress(
    residual: Floats, by_forward: Floats, by_rate: Floats, noise: Floats
) -> tuple[Any, Any, Any, float]:
    """One expiry's linear fit, for moves in the logarithms of the forward and of the discount.

    It gives the forward's best move at today's rate, how much that falls for a unit move of the
    rate, and the rate's own best move with its standard error.
    """
    # A pair whose second option is exercised at once says nothing about either.
    usable = np.isfinite(residual + by_rate) & (abs(by_forward) + abs(by_rate) > 1e-3 * noise)
    if not usable.any():
        return 0.0, 0.0, math.nan, math.inf
    residual, by_forward, by_rate, noise = (
        x[usable] for x in (residual, by_forward, by_rate, noise)
    )
    left = residual - by_forward * np.median(residual / by_forward)
    for _ in range(6):
        weights, scale = biweight(left, noise)
        weighted = weights * by_forward / (weights @ by_forward**2)
        shift, tilt = weighted @ residual, weighted @ by_rate
        x, y = by_rate - tilt * by_forward, residual - shift * by_forward
        information = weights @ x**2
        informs = len(x) > 1 and information > 0
        change = weights @ (x * y) / information if informs else 0.0
        left = y - change * x
    scale = scale if len(x) > 4 else max(scale, 0.5)
    return shift, tilt, change, scale / math.sqrt(information) if informs else math.inf
