"""Sets each maturity's forward and discount from the user's arguments, the file, or parity.

They take precedence in that order. The estimates from put-call parity are made in `parity`.
"""

import math

import jax
import numpy as np
import pandas as pd

from dtc_jax.array_types import Floats
from dtc_jax.chains.cleaning import parity
from dtc_jax.chains.cleaning.american.pairs import fit_american_pairs
from dtc_jax.chains.cleaning.delta_strikes import strikes_from_deltas
from dtc_jax.chains.cleaning.relative_strikes import absolute_strikes
from dtc_jax.chains.limits import Budget
from dtc_jax.chains.log import Log
from dtc_jax.chains.questions import MissingArgument
from dtc_jax.chains.settings import Settings
from dtc_jax.market.curve import Curve


def integrated_rate(rate: float | Curve | None, times: Floats) -> Floats:
    """The integral of the rate up to each time, or NaN if there is no rate."""
    if isinstance(rate, Curve):
        with jax.enable_x64(True):
            return np.asarray(rate.integral(times))
    return times * (math.nan if rate is None else float(rate))


def first_known(*choices: Floats | float) -> Floats:
    """Element by element, the first of the choices that is not NaN."""
    result = np.asarray(choices[0], float)
    for choice in choices[1:]:
        result = np.where(np.isnan(result), choice, result)
    return result


def add_forwards(quotes: pd.DataFrame, spot: float, settings: Settings, log: Log) -> pd.DataFrame:
    """Sets `forward`, `discount` and `row_forward`, and converts relative strikes to prices."""
    times, group = np.unique(quotes.maturity.to_numpy(), return_inverse=True)
    given = (
        quotes[["forward", "discount", "foreign_discount", "rate", "dividend"]]
        .groupby(group)
        .median()
    )
    discount = first_known(
        np.exp(-integrated_rate(settings.rate, times)),
        given.discount.to_numpy(),
        np.exp(-given.rate.to_numpy() * times),
    )
    payout = first_known(
        integrated_rate(settings.dividend, times),
        -np.log(given.foreign_discount.to_numpy()),
        given.dividend.to_numpy() * times,
    )
    if settings.dividend is not None and math.isnan(spot):
        raise MissingArgument(
            "`dividend` sets the forwards from the spot, so pass `spot` too.",
            spot=float(quotes.strike.abs().median()) or 1.0,
        )
    file_forward = (
        given.forward.to_numpy() if settings.dividend is None else np.full(len(times), np.nan)
    )
    from_spot = spot * np.exp(-np.nan_to_num(payout)) / discount
    known_forward = first_known(file_forward, from_spot)[group]
    strike = np.array(absolute_strikes(quotes, spot, known_forward, settings, log))
    by_delta = (quotes.delta_type != "").to_numpy()
    if by_delta.any():
        market = known_forward[by_delta], discount[group][by_delta]
        strike[by_delta] = strikes_from_deltas(quotes[by_delta], spot, *market)
    quotes = quotes.assign(strike=strike)

    pairs = parity.find_pairs(quotes)
    if pairs:
        Budget().check("expiries", len(times))
    if settings.exercise is None:
        pairs = parity.reliable_pairs(pairs, bool(quotes.american.any()), log)
    pairs = {time: each.near_the_money() for time, each in pairs.items()}
    fitted = None
    if pairs and settings.exercise == "american":
        spots = quotes.underlying_price.groupby(group).median().to_numpy()
        pairs, fitted = fit_american_pairs(times, pairs, spots, discount)
    if np.isnan(discount).any():
        if pairs:
            rates = fitted or parity.fit_rates(times, pairs)
            discount = first_known(discount, _checked_discounts(times, *rates, log))
        else:
            discount = first_known(discount, _without_parity(quotes, file_forward, spot, log))
    from_spot = spot * np.exp(-np.nan_to_num(payout)) / discount
    implied = np.array(
        [
            parity.fit_forward(pairs[time], factor) if time in pairs else math.nan
            for time, factor in zip(times, discount, strict=True)
        ]
    )
    forward = from_spot if settings.dividend is not None else first_known(file_forward, implied)
    forward = _fill_missing_forwards(
        times, forward, from_spot, bool(np.isfinite(payout).all()), settings, log
    )
    row_forward = quotes.forward.to_numpy() if settings.dividend is None else math.nan
    # A tidy table's volatilities are kept. So its bids and asks are rescaled to a new discount, and
    # discarded if `dividend` sets a new forward.
    rescale = (
        discount[group] / quotes.discount.to_numpy() if settings.dividend is None else math.nan
    )
    rescale = np.where(quotes.kind == "tidy", rescale, 1.0)
    quotes = quotes.assign(
        bid=quotes.bid * rescale,
        ask=quotes.ask * rescale,
        row_forward=first_known(row_forward, forward[group]),
        parity_forward=implied[group],
        forward=forward[group],
        discount=discount[group],
    )
    no_strike = quotes.strike.isna()
    quotes = log.drop(
        quotes, quotes.forward.isna() | (no_strike & ~by_delta), "no forward for the expiry"
    )
    return log.drop(quotes, quotes.strike.isna(), "no strike has that delta")


def _without_parity(quotes: pd.DataFrame, file_forward: Floats, spot: float, log: Log) -> float:
    """The discount where nothing gives one, if the quotes can do without it."""
    if quotes.vol.notna().all() and np.isfinite(file_forward).all():
        log.note("No rate is given, so discounts are 1; `rate` sets them.")
        return 1.0
    known = np.isfinite(file_forward).all() or spot > 0
    raise MissingArgument(
        "No strike has a price for both a call and a put, so parity cannot give the forwards "
        f"and discounts. Pass {'`rate`' if known else '`spot` and `rate`'}, and `dividend` if "
        "there is one."
    )


def _checked_discounts(times: Floats, rates: Floats, rate_errors: Floats, log: Log) -> Floats:
    """The discounts at the rates that parity implies, with a warning if those are doubtful."""
    if rate_errors.min() > 0.025:
        # Near expiry the rate is unknown, but matters too little to warn about.
        (log.warn if times.max() > 0.1 else log.note)(
            "Put-call parity says little about the interest rate, so it is taken as "
            f"{rates[-1]:.1%}: pass `rate`."
        )
    elif not -0.03 < np.median(rates) < 0.25 and np.abs(rates * times).max() > 0.005:
        log.warn(
            f"Put-call parity gives a rate of {np.median(rates):.1%}: check `date`, or pass `rate`."
        )
    return np.exp(-rates * times)


def _fill_missing_forwards(
    times: Floats, forward: Floats, from_spot: Floats, has_yield: bool, settings: Settings, log: Log
) -> Floats:
    """Fills in missing forwards by interpolation between expiries, or else from the spot."""
    known = np.isfinite(forward)
    if known.all():
        return forward
    if known.any():
        between = np.interp(times, times[known], np.log(forward[known]), np.nan, np.nan)
        if np.isfinite(between[~known]).any():
            log.note(
                "Forwards are interpolated for the expiries that have no strike with tight quotes "
                "for both the call and the put."
            )
        forward = first_known(forward, np.exp(between))
        if settings.rate is None or np.isfinite(forward).all():
            return forward
    if np.isnan(from_spot).all():
        if known.any():
            return forward
        raise MissingArgument("The quotes do not give the forwards. Pass `spot` and `rate`.")
    if not has_yield:
        log.note(
            "Forwards are the spot compounded at the rate, with no dividend; `dividend` sets one."
        )
    return first_known(forward, from_spot)
