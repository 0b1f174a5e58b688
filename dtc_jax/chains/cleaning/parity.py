"""Estimates forwards and discounts from put-call parity, C − P = D·(F − K)."""

import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dtc_jax.array_types import Floats
from dtc_jax.chains.cells.option_types import CALL, PUT
from dtc_jax.chains.log import Log

_MAX_PAIRS = 200  # in one regression, whose cost is quadratic in their number
# The prior for zero rates: its mean, and the standard deviations of the curve's level, of its
# shape, and of each expiry's own deviation from the curve.
_PRIOR_RATE, _LEVEL_STD, _SHAPE_STD, _EXPIRY_STD = 0.03, 0.04, 0.01, 0.0015


class Pairs(NamedTuple):
    """The strikes of one maturity at which both the call and the put have a price."""

    strike: Floats
    synthetic: Floats  # C − P at the mids: the price of a synthetic forward
    straddle: Floats  # C + P at the mids
    noise: Floats  # the two half spreads, added in quadrature

    def select(self, index: np.ndarray) -> "Pairs":
        return Pairs(*(array[index] for array in self))

    @property
    def rough_forward(self) -> float:
        """The forward from the five pairs nearest the money, ignoring the discount."""
        nearest = np.argsort(np.abs(self.synthetic) + self.noise)[:5]
        return float(np.median((self.strike + self.synthetic)[nearest]))

    def near_the_money(self) -> "Pairs":
        """The pairs within about two standard deviations. Deeper in the money, quotes go stale."""
        distance = np.abs(self.strike - self.rough_forward)
        order = np.argsort(distance)
        inside = np.sum(distance < 2.5 * np.median(self.straddle[order[:3]]))
        return self.select(order[: np.clip(inside, 6, _MAX_PAIRS)])


def find_pairs(quotes: pd.DataFrame) -> dict[float, Pairs]:
    """The pairs of each maturity that has any."""
    prices = quotes.loc[quotes.vol.isna(), ["maturity", "strike", "option_type", "bid", "ask"]]
    calls, puts = prices[prices.option_type == CALL], prices[prices.option_type == PUT]
    both = calls.merge(puts, on=["maturity", "strike"], suffixes=("_call", "_put"))
    call, put = (both.bid_call + both.ask_call) / 2, (both.bid_put + both.ask_put) / 2
    noise = np.hypot(both.ask_call - both.bid_call, both.ask_put - both.bid_put) / 2
    # Without a spread, the noise is taken to be proportional to the prices.
    noise = np.where(noise > 0, noise, 0.002 * (call + put))
    pairs = Pairs(*(np.asarray(a, float) for a in (both.strike, call - put, call + put, noise)))
    groups = both.groupby("maturity").indices
    return {float(time): pairs.select(np.asarray(rows)) for time, rows in groups.items()}  # type: ignore[arg-type]


def reliable_pairs(pairs: dict[float, Pairs], american: bool, log: Log) -> dict[float, Pairs]:
    """The pairs for which parity should hold. `american` is whether the source says they are.

    For American options those are the pairs below the forward, where the put's early-exercise
    premium is small.
    """
    if american or _looks_american(pairs):
        log.warn(
            f"These options {'are' if american else 'look'} American, and the models price "
            "European ones: forwards, discounts and long-dated put volatilities are approximate. "
            '`exercise="american"` takes the early-exercise premium out.'
        )
        pairs = {
            time: each.select(low) if (low := each.strike <= each.rough_forward).sum() > 3 else each
            for time, each in pairs.items()
        }
    return pairs


def _looks_american(pairs: dict[float, Pairs]) -> bool:
    """Whether C − P falls faster above the forward than below it, at most maturities.

    The right to exercise early has that effect, since it raises the prices of in-the-money puts.
    """
    steeper = []
    for time, each in pairs.items():
        ratio = each.strike / each.rough_forward
        halves = [each.select(np.flatnonzero(m)[:_MAX_PAIRS]) for m in (ratio < 1, ratio > 1)]
        if time > 0.1 and min(len(half.strike) for half in halves) >= 4:
            (below, below_error), (above, above_error) = map(fit_discount, halves)
            error = math.hypot(below_error, above_error)
            if error < 0.02 * time:
                steeper.append(above - below > max(4 * error, 0.01 * min(time, 1.0)))
    return sum(steeper) > len(steeper) / 2


def _weighted_median(values: Floats, weights: Floats) -> float:
    order = np.argsort(values)
    return float(values[order][np.searchsorted(np.cumsum(weights[order]), weights.sum() / 2)])


def biweight(residual: Floats, noise: Floats) -> tuple[Floats, float]:
    """Tukey's biweights divided by the variances, and the residuals' scale in units of `noise`."""
    scaled = residual / noise
    # Prices that are rounded to a tick can lie exactly on a line by chance, hence the floor.
    scale = max(1.4826 * float(np.median(np.abs(scaled))), 0.1)
    return np.maximum(1 - (scaled / (4.685 * scale)) ** 2, 1e-9) ** 2 / noise**2, scale


def fit_discount(pairs: Pairs) -> tuple[float, float]:
    """The discount and its standard error, from the slope of a robust regression of C − P on K."""
    strike, synthetic, _, noise = pairs
    size = len(strike)
    if size < 2:
        return math.nan, math.inf
    # The start is Siegel's repeated median, which tolerates bad quotes in nearly half of the pairs.
    others = ~np.eye(size, dtype=bool)
    slopes = (synthetic[:, None] - synthetic)[others] / (strike[:, None] - strike)[others]
    slope = float(np.median(np.median(slopes.reshape(size, -1), axis=1)))
    residual = synthetic - slope * strike - np.median(synthetic - slope * strike)
    for _ in range(6):
        weights, scale = biweight(residual, noise)
        x, y = (a - np.average(a, weights=weights) for a in (strike, synthetic))
        slope = float((weights * x) @ y / ((weights * x) @ x))
        residual = y - slope * x
    scale = scale if size > 4 else max(scale, 0.5)
    return -slope, scale / math.sqrt((weights * x) @ x)


def is_discount(factor: Floats | float, time: Floats | float) -> Any:
    """Whether a slope of C − P could be the discount factor of this maturity."""
    return (factor > 0) & (np.abs(np.log(factor)) <= 0.3 + 0.5 * time)


def fit_forward(pairs: Pairs, discount: float) -> float:
    """A robust mean of K + (C − P)/D, or NaN if the spreads are too wide to determine it."""
    forwards, noise = pairs.strike + pairs.synthetic / discount, pairs.noise / discount
    forward = _weighted_median(forwards, 1 / noise)
    for _ in range(4):
        weights, _ = biweight(forwards - forward, noise)
        forward = float(np.average(forwards, weights=weights))
    # An error of a tenth of the straddle changes volatilities near the money by a tenth.
    precise = noise.min() / math.sqrt(len(noise)) < 0.1 * pairs.straddle.min()
    return forward if precise and forward > 0 else math.nan


def fit_rates(times: Floats, pairs: dict[float, Pairs]) -> tuple[Floats, Floats]:
    """The zero rates that parity implies, smoothed across maturities, and their standard errors."""
    fits = [fit_discount(pairs[t]) if t in pairs else (math.nan, math.inf) for t in times]
    discounts, errors = np.array(fits).T
    return smooth_rates(times, np.where(is_discount(discounts, times), discounts, np.nan), errors)


def smooth_rates(times: Floats, discounts: Floats, errors: Floats) -> tuple[Floats, Floats]:
    """Zero rates and their standard errors, from noisy discounts and theirs.

    A week from expiry, an error of 0.001 in the discount is one of 5% in the rate. So the rates are
    treated as noisy observations of a Gaussian process, and its posterior mean is returned. An
    expiry keeps its own rate if that is precise, and otherwise follows its neighbours.
    """
    observed = (discounts > 0) & np.isfinite(errors)
    distance = np.abs(np.sqrt(times)[:, None] - np.sqrt(times))
    kernel = (1 + 2 * distance) * np.exp(-2 * distance)  # Matérn 3/2
    prior = _LEVEL_STD**2 + _SHAPE_STD**2 * kernel + _EXPIRY_STD**2 * np.eye(len(times))
    if not observed.any():
        return np.full(len(times), _PRIOR_RATE), np.sqrt(np.diag(prior))
    excess = -np.log(discounts[observed]) / times[observed] - _PRIOR_RATE
    noise = reported_noise = (errors[observed] / discounts[observed] / times[observed]) ** 2
    for _ in range(4):
        precision = np.linalg.inv(prior[np.ix_(observed, observed)] + np.diag(noise))
        # An expiry with a large leave-one-out residual is noisier than its regression reported.
        residual, variance = precision @ excess / np.diag(precision), 1 / np.diag(precision)
        inflated = np.clip(residual**2 / 4, noise, 25 * reported_noise)
        noise = np.where(residual**2 > 9 * variance, inflated, noise)
    gain = prior[:, observed] @ precision
    posterior_variance = np.diag(prior) - np.sum(gain * prior[:, observed], axis=1)
    return _PRIOR_RATE + gain @ excess, np.sqrt(np.maximum(posterior_variance, 0))
