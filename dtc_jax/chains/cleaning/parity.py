"""Forwards and discounts from put-call parity, C − P = D·(F − K)."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from dtc_jax.array_types import Floats
from dtc_jax.chains.cells.headers import CALL, PUT

_MOST_PAIRS = 200
# What is believed of rates before any quote is seen: a mean, and the standard deviations of the
# curve's level, of its shape, and of each expiry from the curve.
_USUAL_RATE, _LEVEL, _BEND, _OWN = 0.03, 0.04, 0.01, 0.0015


class Pairs(NamedTuple):
    """At one maturity: strikes with both options, C − P and C + P at mid, and the half spread."""

    strike: Floats
    gap: Floats
    straddle: Floats
    noise: Floats

    def where(self, which: np.ndarray) -> "Pairs":
        return Pairs(*(array[which] for array in self))

    @property
    def rough_forward(self) -> float:
        nearest = np.argsort(np.abs(self.gap) + self.noise)[:5]
        return float(np.median((self.strike + self.gap)[nearest]))

    def near_the_money(self) -> "Pairs":
        """Those within about two standard deviations: the deeper option is often stale."""
        distance = np.abs(self.strike - self.rough_forward)
        order = np.argsort(distance)
        inside = np.sum(distance < 2.5 * np.median(self.straddle[order[:3]]))
        return self.where(order[: np.clip(inside, 6, _MOST_PAIRS)])


def find_pairs(quotes: pd.DataFrame) -> dict[float, Pairs]:
    priced = quotes.loc[quotes.vol.isna(), ["maturity", "strike", "side", "bid", "ask"]]
    both = priced[priced.side == CALL].merge(priced[priced.side == PUT], on=["maturity", "strike"])
    call, put = (both.bid_x + both.ask_x) / 2, (both.bid_y + both.ask_y) / 2
    noise = np.hypot(both.ask_x - both.bid_x, both.ask_y - both.bid_y) / 2
    # A single price has no spread to show its noise, which then grows with its size.
    noise = np.where(noise > 0, noise, 0.002 * (call + put))
    pairs = Pairs(*(np.asarray(a, float) for a in (both.strike, call - put, call + put, noise)))
    groups = both.groupby("maturity").indices
    return {float(time): pairs.where(np.asarray(rows)) for time, rows in groups.items()}  # type: ignore[arg-type]


def _weighted_median(values: Floats, weights: Floats) -> float:
    order = np.argsort(values)
    return float(values[order][np.searchsorted(np.cumsum(weights[order]), weights.sum() / 2)])


def _biweight(residual: Floats, noise: Floats) -> tuple[Floats, float]:
    """Tukey's weights over the variances, and the residuals' scale in units of `noise`."""
    scaled = residual / noise
    # Prices on a tick can line up exactly by chance, hence the floor.
    scale = max(1.4826 * float(np.median(np.abs(scaled))), 0.1)
    return np.maximum(1 - (scaled / (4.685 * scale)) ** 2, 1e-9) ** 2 / noise**2, scale


def fit_discount(pairs: Pairs) -> tuple[float, float]:
    """Minus the slope of a robust line through C − P, and its standard error."""
    strike, gap, _, noise = pairs
    size = len(strike)
    if size < 2:
        return math.nan, math.inf
    # Siegel's repeated median is a start that survives bad quotes in nearly half of the pairs.
    others = ~np.eye(size, dtype=bool)
    slopes = (gap[:, None] - gap)[others] / (strike[:, None] - strike)[others]
    slope = float(np.median(np.median(slopes.reshape(size, -1), axis=1)))
    residual = gap - slope * strike - np.median(gap - slope * strike)
    for _ in range(6):
        weights, scale = _biweight(residual, noise)
        x, y = (a - np.average(a, weights=weights) for a in (strike, gap))
        slope = float((weights * x) @ y / ((weights * x) @ x))
        residual = y - slope * x
    scale = scale if size > 4 else max(scale, 0.5)
    return -slope, scale / math.sqrt((weights * x) @ x)


def fit_forward(pairs: Pairs, discount: float) -> float:
    """A robust mean of K + (C − P)/D, or NaN where the spreads leave it too loose to use."""
    forwards, noise = pairs.strike + pairs.gap / discount, pairs.noise / discount
    forward = _weighted_median(forwards, 1 / noise)
    for _ in range(4):
        weights, _ = _biweight(forwards - forward, noise)
        forward = float(np.average(forwards, weights=weights))
    # An error of a tenth of the straddle moves volatilities near the money by a tenth.
    tight = noise.min() / math.sqrt(len(noise)) < 0.1 * pairs.straddle.min()
    return forward if tight and forward > 0 else math.nan


def smooth_rates(times: Floats, discounts: Floats, errors: Floats) -> tuple[Floats, Floats]:
    """Zero rates and their errors: each expiry's own where it is sharp, else its neighbours'.

    A week from expiry, an error of 0.001 in the slope is one of 5% in the rate. So the rates are
    taken as noisy readings of a smooth curve, a Gaussian process, and its mean is returned.
    """
    seen = (discounts > 0) & np.isfinite(errors)
    distance = np.abs(np.sqrt(times)[:, None] - np.sqrt(times))
    bends = (1 + 2 * distance) * np.exp(-2 * distance)  # Matérn's kernel
    prior = _LEVEL**2 + _BEND**2 * bends + _OWN**2 * np.eye(len(times))
    if not seen.any():
        return np.full(len(times), _USUAL_RATE), np.sqrt(np.diag(prior))
    excess = -np.log(discounts[seen]) / times[seen] - _USUAL_RATE
    variance = stated = (errors[seen] / discounts[seen] / times[seen]) ** 2
    for _ in range(4):
        precision = np.linalg.inv(prior[np.ix_(seen, seen)] + np.diag(variance))
        # An expiry that the others contradict has a larger error than its regression said.
        miss, spread = precision @ excess / np.diag(precision), 1 / np.diag(precision)
        widened = np.clip(miss**2 / 4, variance, 25 * stated)
        variance = np.where(miss**2 > 9 * spread, widened, variance)
    gain = prior[:, seen] @ precision
    doubt = np.diag(prior) - np.sum(gain * prior[:, seen], axis=1)
    return _USUAL_RATE + gain @ excess, np.sqrt(np.maximum(doubt, 0))


def looks_american(pairs: dict[float, Pairs]) -> bool:
    """Early exercise lifts deep puts, so that C − P falls faster above the forward than below."""
    votes = []
    for time, both in pairs.items():
        ratio = both.strike / both.rough_forward
        sides = [both.where(np.flatnonzero(m)[:_MOST_PAIRS]) for m in (ratio < 1, ratio > 1)]
        if time > 0.1 and min(len(side.strike) for side in sides) >= 4:
            (below, low_error), (above, high_error) = map(fit_discount, sides)
            error = math.hypot(low_error, high_error)
            if error < 0.02 * time:
                votes.append(above - below > max(4 * error, 0.01 * min(time, 1.0)))
    return sum(votes) > len(votes) / 2
