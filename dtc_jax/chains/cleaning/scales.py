"""Puts strikes and prices in one unit, which put-call parity checks: C − P has the slope −D."""

import math

import numpy as np
import pandas as pd

from dtc_jax.chains.cleaning import parity
from dtc_jax.chains.log import Log
from dtc_jax.chains.settings import Settings

_MAX_EXPIRIES = 12  # that many show the slope


def _parity_slope(quotes: pd.DataFrame) -> tuple[float, float, float]:
    """The typical discount that parity gives, its maturity, and the strike at which C = P."""
    prices = quotes[["maturity", "strike", "option_type", "bid", "ask", "vol"]]
    pairs = parity.find_pairs(prices[quotes.strike_unit.isin(("price", "likely price"))])
    fits = []
    for time in sorted(pairs, key=lambda t: -len(pairs[t].strike))[:_MAX_EXPIRIES]:
        nearest = pairs[time].select(np.argsort(np.abs(pairs[time].synthetic))[:20])
        if math.isfinite(slope := parity.fit_discount(nearest)[0]):
            fits.append((slope, time, nearest.strike[0]))
    return sorted(fits)[len(fits) // 2] if fits else (math.nan, math.nan, math.nan)


def parity_confirms_coin(quotes: pd.DataFrame) -> bool | None:
    """Whether the slope of C − P is −1/F, as for prices in the underlying. It may be unknown."""
    slope, time, at_the_money = _parity_slope(quotes)
    return None if math.isnan(slope) else parity.is_discount(slope * at_the_money, time)


def apply_scales(quotes: pd.DataFrame, spot: float, settings: Settings, log: Log) -> pd.DataFrame:
    """Applies `strike_scale` and `price_scale`, or else finds strikes that are in thousandths."""
    price_scale, strike_scale = settings.price_scale, settings.strike_scale
    if price_scale:
        quotes = quotes.assign(bid=quotes.bid * price_scale, ask=quotes.ask * price_scale)
    if strike_scale is None and not settings.strike_unit and _in_thousandths(quotes, spot):
        log.note("Strikes are read in thousandths; `strike_scale` changes that.")
        strike_scale = 0.001
    if strike_scale is None:
        return quotes
    # Dividing by 1000 gives the nearest float, and multiplying by 0.001 may not.
    divisor = 1 / strike_scale
    scaled = quotes.strike / divisor if divisor.is_integer() else quotes.strike * strike_scale
    return quotes.assign(strike=scaled)


def _in_thousandths(quotes: pd.DataFrame, spot: float) -> bool:
    """Whether the strikes are written as in option symbols, where 4000000 stands for 4000."""
    strike = quotes.strike.median()
    if strike < 500 or (quotes.venue == "crypto").any() or (quotes.kind == "tidy").any():
        return False
    level = quotes.forward.max() if math.isnan(spot) else spot
    if strike / level < 200 or strike / level > 5000:
        return False
    listed = (quotes.strike % 250 == 0).mean() > 0.8  # listed strikes are in quarters of a dollar
    slope, time, at_the_money = _parity_slope(quotes)
    if math.isnan(slope):
        return level > 0 and bool(listed or quotes.vol.isna().all())
    # Prices in units of a coin that is worth about 1000 have the same slope.
    not_coin = quotes.ask.max() > 2 or (listed and abs(slope * at_the_money - 1) > 0.15)
    return parity.is_discount(1000 * slope, min(time, 1.0)) and bool(level > 0 or not_coin)


def check_parity_slope(quotes: pd.DataFrame, spot: float) -> None:
    """Raises `ValueError` with the likely cause if the slope of C − P cannot be a discount."""
    slope, time, at_the_money = _parity_slope(quotes)
    if math.isnan(slope) or parity.is_discount(slope, time):
        return
    found = f"Put-call parity gives a discount factor of {slope:.3g}."
    if slope < 0 and parity.is_discount(-slope, time):
        raise ValueError(
            f"{found} Calls and puts may be swapped. Correct their labels or, where they have "
            'columns of their own, name those, as in `columns={"call_bid": "HEADER"}`.'
        )
    factor = 10.0 ** round(math.log10(slope)) if slope > 0 else math.nan
    strikes = f"the strikes are in another unit than the prices, pass `strike_scale={factor:g}`"
    prices = f"the prices are in another unit than the strikes, pass `price_scale={1 / factor:g}`"
    causes = []
    if (
        parity.is_discount(slope * at_the_money, time)
        and not abs(math.log(at_the_money / spot)) > 0.7
    ):
        causes.append("prices are in units of the underlying, pass `in_coin=True`")
    if parity.is_discount(slope / factor, time) and factor != 1:
        by_spot = round(math.log10(spot / at_the_money)) if spot > 0 else None
        causes += [strikes] * (by_spot != 0) + [prices] * (not by_spot)
    advice = " ".join(f"If {cause}." for cause in causes) or (
        "A column may be shifted or taken for another, which `columns` corrects, or the prices may "
        "be in another unit than the strikes, which `price_scale` converts."
    )
    raise ValueError(f"{found} {advice}")
