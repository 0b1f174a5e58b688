"""Turns the option `weights` into a weight for each quote's squared error."""

from typing import Any

import numpy as np

from dtc_jax.array_types import Floats
from dtc_jax.chains.chain import Chain
from dtc_jax.core.domains import NON_NEGATIVE
from dtc_jax.core.messages import quote
from dtc_jax.core.validation import check_value


def quote_weights(chain: Chain, weights: Any) -> Floats:
    """The weights, up to a common factor."""
    if weights is None:
        return np.ones(len(chain))
    if not isinstance(weights, str):
        check_value("weights", weights, NON_NEGATIVE, (len(chain),))
        if not np.any(weights):
            raise ValueError("weights are all 0, so there is nothing to fit.")
        return np.asarray(weights, float) / np.max(np.asarray(weights))
    if weights == "balanced":
        return balanced_weights(chain)
    if weights == "vega":
        return _vega_weights(chain)
    if weights == "spread":
        return _spread_weights(chain)
    raise ValueError(
        "weights must be 'balanced', 'spread', 'vega' or one number per quote, but is "
        f"{quote(weights, 80)}."
    )


def deviations(chain: Chain) -> Floats:
    """d = log(K/F)/(σ√T): how many of its own standard deviations each strike is from the money."""
    return np.log(chain.strike / chain.forward) / (chain.implied_vol * np.sqrt(chain.maturity))


def balanced_weights(chain: Chain) -> Floats:
    """exp(−d²), scaled so that the weights of each expiry sum to 1."""
    times, expiry = np.unique(chain.maturity, return_inverse=True)
    squares, nearest = deviations(chain) ** 2, np.full(len(times), np.inf)
    np.minimum.at(nearest, expiry, squares)
    weights = np.exp(nearest[expiry] - squares)  # relative to the largest, which cannot underflow
    return weights / np.bincount(expiry, weights)[expiry]


def _vega_weights(chain: Chain) -> Floats:
    """Black's vega at the market's volatility, relative to the largest."""
    total_vol = chain.implied_vol * np.sqrt(chain.maturity)
    d1 = np.log(chain.forward / chain.strike) / total_vol + total_vol / 2
    log_vega = np.log(chain.discount * chain.forward * np.sqrt(chain.maturity)) - d1**2 / 2
    return np.exp(log_vega - log_vega.max())


def _spread_weights(chain: Chain) -> Floats:
    """1/(ask − bid)², in volatility."""
    if chain.bid_vol is None or chain.ask_vol is None:
        raise ValueError("weights='spread' needs bids and asks, and this chain has none.")
    spread = chain.ask_vol - chain.bid_vol
    # The floor keeps a quote whose bid equals its ask from outweighing all the rest.
    return 1 / np.maximum(spread, max(float(np.median(spread)) / 4, 1e-4)) ** 2
