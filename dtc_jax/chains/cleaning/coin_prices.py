"""Converts prices in units of the underlying, as crypto exchanges quote them, into cash prices."""

import numpy as np
import pandas as pd

from dtc_jax.chains.cells.option_types import CALL
from dtc_jax.chains.cleaning.forwards import first_known, integrated_rate
from dtc_jax.chains.cleaning.parity import find_pairs
from dtc_jax.chains.cleaning.scales import parity_confirms_coin
from dtc_jax.chains.log import Log
from dtc_jax.chains.settings import Settings


def convert_coin_prices(
    quotes: pd.DataFrame, spot: float, settings: Settings, log: Log
) -> pd.DataFrame:
    """The quotes with prices in the currency of the strike.

    A price in coin is the undiscounted price divided by the forward, so put-call parity becomes
    c − p = 1 − K/F.
    """
    crypto = quotes.venue == "crypto"
    if crypto.any():  # these exchanges give each expiry's future as its "underlying"
        futures = quotes.underlying_price.where(crypto)
        quotes = quotes.assign(forward=quotes.forward.fillna(futures))
    prices = quotes[quotes.vol.isna()]
    if not len(prices) or not (
        _look_like_coin_prices(prices, spot) if settings.in_coin is None else settings.in_coin
    ):
        return quotes
    if settings.in_coin is None and not crypto.any():
        confirmed = parity_confirms_coin(prices)
        if confirmed is None:
            log.warn(
                "The prices are so small that they are taken to be in units of the underlying. If "
                "they are, pass `in_coin=True`. Otherwise pass `price_scale`."
            )
        elif not confirmed:
            return quotes
    log.note("Prices are read in units of the underlying coin, and multiplied by the forward.")
    implied = {
        time: np.median(
            (pairs.strike / np.maximum(1 - pairs.synthetic, 1e-9))[np.argsort(pairs.straddle)[:5]]
        )
        for time, pairs in find_pairs(prices).items()
    }
    forward = quotes.forward.fillna(quotes.maturity.map(implied)).fillna(quotes.underlying_price)
    times = quotes.maturity.to_numpy()
    growth = first_known(integrated_rate(settings.rate, times), quotes.rate.to_numpy() * times, 0.0)
    if settings.rate is not None:
        forward = forward.fillna(pd.Series(spot * np.exp(growth), quotes.index))
    discount = np.exp(-growth)
    quotes = quotes.assign(
        forward=forward,
        discount=discount,
        bid=quotes.bid * forward * discount,
        ask=quotes.ask * forward * discount,
    )
    return log.drop(quotes, forward.isna(), "no forward for the expiry")


def _look_like_coin_prices(quotes: pd.DataFrame, spot: float) -> bool:
    """Whether in-the-money prices are of the size of their intrinsic value divided by the spot."""
    if quotes.strike.median() < 20 or (quotes.bid[quotes.option_type == CALL] > 1).any():
        return False
    intrinsic = quotes.option_type * (1 - quotes.strike / spot)
    deep = intrinsic > 0.05
    if deep.any():
        return bool((quotes.ask / intrinsic)[deep].between(0.5, 15).mean() > 0.7)
    return bool((quotes.venue == "crypto").all() and quotes.bid.median() < 1)
