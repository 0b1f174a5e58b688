"""Converts prices to implied volatilities, and bid and ask volatilities to prices."""

import numpy as np
import pandas as pd

from dtc_jax.array_types import Floats
from dtc_jax.chains.black import otm_delta, otm_price, otm_vol
from dtc_jax.chains.log import Log


def add_implied_vols(quotes: pd.DataFrame, log: Log) -> pd.DataFrame:
    """Sets `vol`, `delta` and `is_price`, and makes `bid` and `ask` out-of-the-money prices.

    A quote whose bid or ask has no implied volatility is dropped.
    """
    is_price = quotes.vol.isna().to_numpy()
    payoff = np.maximum(quotes.option_type * (quotes.row_forward - quotes.strike), 0)
    intrinsic = quotes.discount * payoff
    bid, ask = (quotes.bid - intrinsic).to_numpy(), (quotes.ask - intrinsic).to_numpy()
    vol, bid_vol, ask_vol = (quotes[name].to_numpy() for name in ("vol", "bid_vol", "ask_vol"))
    if is_price.any():
        terms = _black_arguments(quotes, "row_forward")
        vol = np.where(is_price, otm_vol((bid + ask) / 2, *terms), vol)
        bid_vol = np.where(is_price, otm_vol(bid, *terms), bid_vol)
        ask_vol = np.where(is_price, otm_vol(ask, *terms), ask_vol)
    # A quote whose row has another forward than its expiry keeps its volatility, and is repriced.
    other_forward = np.abs(quotes.row_forward / quotes.forward - 1).to_numpy() > 1e-12
    has_vols = (bid_vol > 0) & (ask_vol > 0)
    reprice = has_vols & (other_forward | np.isnan(bid))
    if reprice.any():
        terms = _black_arguments(quotes, "forward")
        bid = np.where(reprice, otm_price(bid_vol, *terms), bid)
        ask = np.where(reprice, otm_price(ask_vol, *terms), ask)
    delta = otm_delta(vol, *_black_arguments(quotes, "forward")[:3])
    quotes = quotes.assign(
        bid=bid, ask=ask, vol=vol, bid_vol=bid_vol, ask_vol=ask_vol, is_price=is_price, delta=delta
    )
    log.outside_bounds = float(np.mean(is_price & ~(vol > 0)))
    return log.drop(quotes, is_price & ~has_vols, "price outside its bounds")


def _black_arguments(quotes: pd.DataFrame, forward: str) -> list[Floats]:
    return [quotes[name].to_numpy() for name in ("maturity", "strike", forward, "discount")]
