"""One forward and one discount a maturity: from the user, the file, or parity, in that order."""

import math

import jax
import numpy as np
import pandas as pd

from dtc_jax.array_types import Floats
from dtc_jax.chains.cells.headers import CALL
from dtc_jax.chains.cleaning import parity
from dtc_jax.chains.limits import Budget
from dtc_jax.chains.log import Log
from dtc_jax.chains.parsing.units import absolute_strikes
from dtc_jax.chains.settings import Settings
from dtc_jax.core.messages import counted
from dtc_jax.market.curve import Curve


def _integral(rate: float | Curve | None, times: Floats) -> Floats:
    """The rate times the time, or NaN if there is no rate."""
    if isinstance(rate, Curve):
        with jax.enable_x64(True):
            return np.asarray(rate.integral(times))
    return times * (math.nan if rate is None else float(rate))


def _first_known(*choices: Floats | float) -> Floats:
    result = np.asarray(choices[0], float)
    for choice in choices[1:]:
        result = np.where(np.isnan(result), choice, result)
    return result


def find_spot(quotes: pd.DataFrame, settings: Settings) -> float:
    """The user's spot, else the file's, else NaN."""
    if settings.spot is not None:
        return float(settings.spot)
    nearest = quotes.underlying_price[quotes.maturity == quotes.maturity.min()]
    known = next((c.dropna() for c in (quotes.spot, nearest) if (c > 0).any()), None)
    return math.nan if known is None else float(known.median())


def from_coin(quotes: pd.DataFrame, spot: float, settings: Settings, log: Log) -> pd.DataFrame:
    """Prices in units of the underlying, turned into the strike's currency.

    Such a price is the undiscounted one over the forward, so parity reads c − p = 1 − K/F.
    """
    listed = quotes.venue == "coin"
    if listed.any():  # these venues give each expiry's future as its "underlying"
        futures = quotes.underlying_price.where(listed)
        quotes = quotes.assign(forward=quotes.forward.fillna(futures))
    priced = quotes[quotes.vol.isna()]
    if not len(priced) or not (
        _in_coin(priced, spot) if settings.in_coin is None else settings.in_coin
    ):
        return quotes
    log.note("Prices are read in units of the underlying coin, and multiplied by the forward.")
    implied = {
        time: np.median(
            (both.strike / np.maximum(1 - both.gap, 1e-9))[np.argsort(both.straddle)[:5]]
        )
        for time, both in parity.find_pairs(priced).items()
    }
    forward = quotes.forward.fillna(quotes.maturity.map(implied)).fillna(quotes.underlying_price)
    times = quotes.maturity.to_numpy()
    growth = _first_known(_integral(settings.rate, times), quotes.rate.to_numpy() * times, 0.0)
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


def _in_coin(quotes: pd.DataFrame, spot: float) -> bool:
    if quotes.strike.median() < 20 or (quotes.bid[quotes.side == CALL] > 1).any():
        return False
    intrinsic = quotes.side * (1 - quotes.strike / spot)
    deep = intrinsic > 0.05
    if deep.any():
        return bool((quotes.ask / intrinsic)[deep].between(0.5, 15).mean() > 0.7)
    return bool((quotes.venue == "coin").all() and quotes.bid.median() < 1)


def add_forwards(quotes: pd.DataFrame, spot: float, settings: Settings, log: Log) -> pd.DataFrame:
    """Sets `forward`, `discount` and absolute strikes. `own_forward` keeps each row's own."""
    times, group = np.unique(quotes.maturity.to_numpy(), return_inverse=True)
    given = quotes[["forward", "discount", "rate", "dividend"]].groupby(group).median()
    discount = _first_known(
        np.exp(-_integral(settings.rate, times)),
        given.discount.to_numpy(),
        np.exp(-given.rate.to_numpy() * times),
    )
    payout = _first_known(_integral(settings.dividend, times), given.dividend.to_numpy() * times)
    if settings.dividend is not None and math.isnan(spot):
        raise ValueError("`dividend` sets the forwards from the spot, so pass `spot` too.")
    listed = given.forward.to_numpy() if settings.dividend is None else np.full(len(times), np.nan)
    carried = spot * np.exp(-np.nan_to_num(payout)) / discount
    strike = absolute_strikes(quotes, spot, _first_known(listed, carried)[group], settings, log)
    quotes = quotes.assign(strike=strike)

    pairs = parity.find_pairs(quotes)
    if pairs:
        Budget().check("expiries", len(times))
    pairs = _european_part(pairs, bool(quotes.american.any()), log)
    if np.isnan(discount).any():
        discount = _first_known(discount, _parity_discounts(times, pairs, quotes, listed, log))
    carried = spot * np.exp(-np.nan_to_num(payout)) / discount
    implied = np.array(
        [
            parity.fit_forward(pairs[time], factor) if time in pairs else math.nan
            for time, factor in zip(times, discount, strict=True)
        ]
    )
    forward = carried if settings.dividend is not None else _first_known(listed, implied)
    forward = _fill_forwards(
        times, forward, carried, bool(np.isfinite(payout).all()), settings, log
    )
    misses = np.abs(np.log(forward / implied)) > 0.002 + 0.02 * np.sqrt(times)
    if misses.any():
        i = misses.argmax()
        log.doubt(
            f"At {counted(times[i], 'year', spec='.3g')} the given forward is {forward[i]:.6g}, "
            f"but put-call parity says {implied[i]:.6g}."
        )
    own = quotes.forward.to_numpy() if settings.dividend is None else math.nan
    # Prices that only accompany a volatility follow a new discount, and are void at a new forward.
    rescale = (
        discount[group] / quotes.discount.to_numpy() if settings.dividend is None else math.nan
    )
    rescale = np.where(quotes.kind == "tidy", rescale, 1.0)
    quotes = quotes.assign(
        bid=quotes.bid * rescale,
        ask=quotes.ask * rescale,
        own_forward=_first_known(own, forward[group]),
        forward=forward[group],
        discount=discount[group],
    )
    return log.drop(
        quotes, quotes.forward.isna() | quotes.strike.isna(), "no forward for the expiry"
    )


def _european_part(
    pairs: dict[float, parity.Pairs], declared: bool, log: Log
) -> dict[float, parity.Pairs]:
    """The pairs that parity should hold for."""
    if declared or parity.looks_american(pairs):
        log.doubt(
            f"These options {'are' if declared else 'look'} American, and the models price "
            "European ones: forwards, discounts and long-dated put volatilities are approximate."
        )
        pairs = {
            time: both.where(low) if (low := both.strike <= both.rough_forward).sum() > 3 else both
            for time, both in pairs.items()
        }
    return {time: both.near_the_money() for time, both in pairs.items()}


def _parity_discounts(
    times: Floats, pairs: dict[float, parity.Pairs], quotes: pd.DataFrame, listed: Floats, log: Log
) -> Floats:
    if not pairs:
        if quotes.vol.notna().all() and np.isfinite(listed).all():
            log.note("No rate is given, so discounts are 1; `rate` sets them.")
            return np.ones(len(times))
        known = (
            np.isfinite(listed).all() or quotes[["spot", "underlying_price"]].notna().any().any()
        )
        raise ValueError(
            "No strike has a price for both a call and a put, so parity cannot give the forwards "
            f"and discounts. Pass {'`rate`' if known else '`spot` and `rate`'}, and `dividend` if "
            "there is one."
        )
    fits = [parity.fit_discount(pairs[t]) if t in pairs else (math.nan, math.inf) for t in times]
    discounts, errors = np.array(fits).T
    absurd = np.abs(np.log(np.maximum(discounts, 1e-9))) > 0.3 + 0.5 * times
    if absurd.sum() > np.isfinite(discounts).sum() / 2:
        raise ValueError(
            f"Put-call parity gives a discount factor of {np.median(discounts[absurd]):.3g}. Calls "
            "and puts may be swapped, or prices and strikes in different units (`in_coin=True` "
            "reads prices in units of the underlying)."
        )
    rates, doubts = parity.smooth_rates(times, np.where(absurd, np.nan, discounts), errors)
    if doubts.min() > 0.025:
        # Near expiry the rate is unknown, but matters too little to warn about.
        (log.doubt if times.max() > 0.1 else log.note)(
            "Put-call parity says little about the interest rate, so it is taken as "
            f"{rates[-1]:.1%}: pass `rate`."
        )
    elif not -0.03 < np.median(rates) < 0.25 and np.abs(rates * times).max() > 0.005:
        log.doubt(
            f"Put-call parity gives a rate of {np.median(rates):.1%}: check `date`, or pass `rate`."
        )
    return np.exp(-rates * times)


def _fill_forwards(
    times: Floats, forward: Floats, carried: Floats, has_yield: bool, settings: Settings, log: Log
) -> Floats:
    """Forwards for the expiries that have none: between their neighbours, or from the spot."""
    known = np.isfinite(forward)
    if known.all():
        return forward
    if known.any():
        between = np.interp(times, times[known], np.log(forward[known]), np.nan, np.nan)
        if np.isfinite(between[~known]).any():
            log.note(
                "Expiries with no tight call and put at one strike have interpolated forwards."
            )
        forward = _first_known(forward, np.exp(between))
        if settings.rate is None or np.isfinite(forward).all():
            return forward
    if np.isnan(carried).all():
        if known.any():
            return forward
        raise ValueError("The quotes do not give the forwards. Pass `spot` and `rate`.")
    if not has_yield:
        log.note(
            "Forwards are the spot carried at the rate, with no dividend; `dividend` sets one."
        )
    return _first_known(forward, carried)
