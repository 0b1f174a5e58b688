"""Turns the prices of American options into those of European ones with the same volatility."""

import numpy as np
import pandas as pd

from dtc_jax.array_types import Floats
from dtc_jax.chains.black import otm_price
from dtc_jax.chains.cells.option_types import CALL
from dtc_jax.chains.cleaning.american.options import Options
from dtc_jax.chains.log import Log
from dtc_jax.chains.questions import MissingArgument
from dtc_jax.chains.settings import Settings


def add_underlying_prices(
    quotes: pd.DataFrame, spot: float, settings: Settings, log: Log
) -> pd.DataFrame:
    """Sets `underlying_price` to what exercise delivers: the spot, or the expiry's own future."""
    if quotes.vol.notna().all():
        log.note("The quotes are volatilities, which are taken to be free of early exercise.")
        return quotes
    by_expiry = quotes[["underlying_price", "forward"]].groupby(quotes.maturity).transform("median")
    if settings.spot is not None or (quotes.spot > 0).any():
        return quotes.assign(underlying_price=spot)
    if spot > 0:
        return quotes.assign(underlying_price=by_expiry.underlying_price.fillna(spot))
    if by_expiry.forward.isna().any():
        raise MissingArgument(
            "The early-exercise premium depends on the spot, and the source has none: pass `spot`.",
            spot=float(quotes.strike.abs().median()) or 1.0,
        )
    log.note("No spot is given, so these are taken as options on futures; `spot` sets one.")
    return quotes.assign(underlying_price=by_expiry.forward)


def to_european(quotes: pd.DataFrame, log: Log) -> pd.DataFrame:
    """Takes the early-exercise premium out of `bid` and `ask`.

    An option that is in the money at the spot may be worth exercising, and then has no volatility
    of its own. So its premium is that at the volatility of the other option of its strike.
    """
    is_price = quotes.vol.isna().to_numpy()
    if not is_price.any():
        return quotes
    log.note("The early-exercise premium is taken out, so bids and asks are of European options.")
    names = "strike", "maturity", "underlying_price", "forward", "discount"
    is_call = (quotes.option_type == CALL).to_numpy()
    options = Options(is_call, *(quotes[name].to_numpy(float) for name in names))
    sides = [np.where(is_price, quotes[name], np.nan) for name in ("bid", "ask")]

    def implied(wanted: np.ndarray) -> Floats:
        return np.array([options.vol(np.where(wanted, side, np.nan)) for side in sides])

    out_of_the_money = is_call == (options.strike >= options.spot)
    vols = implied(out_of_the_money)
    by_strike = pd.Series(vols.mean(axis=0)).groupby([options.maturity, options.strike])
    borrowed = np.where(out_of_the_money, np.nan, by_strike.transform("first"))
    # Where an expiry has both types, those in the money at the forward too are dropped later.
    one_type = quotes.option_type.groupby(quotes.maturity).transform("nunique").to_numpy() == 1
    kept = one_type | (is_call == (options.strike >= options.forward))
    alone = ~out_of_the_money & np.isnan(borrowed) & kept
    vols = np.where(alone, implied(alone), vols)
    premium = options.price(borrowed) - _european(options, borrowed)
    bid, ask = (
        np.where(out_of_the_money | alone, _european(options, vol), side - np.nan_to_num(premium))
        for side, vol in zip(sides, vols, strict=True)
    )
    payoff = quotes.option_type * (options.spot - options.strike)
    quotes = quotes.assign(
        bid=np.where(is_price, bid, quotes.bid), ask=np.where(is_price, ask, quotes.ask)
    )
    exercised = alone & np.isnan(bid) & (sides[0] <= payoff + 1e-6 * options.strike)
    return log.drop(quotes, exercised, "at its exercise value")


def _european(options: Options, vol: Floats) -> Floats:
    is_call, strike, maturity, _, forward, discount = options
    intrinsic = discount * np.maximum(np.where(is_call, 1, -1) * (forward - strike), 0)
    price = intrinsic + otm_price(vol, maturity, strike, forward, discount)
    return np.where(np.isnan(vol), np.nan, price)
