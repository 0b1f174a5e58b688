"""The check of sense that ends every reading, whatever the layout and the route of its numbers.

Each check compares things that a right reading makes agree. The margins are wide enough for real
markets and for vendors' differing conventions, so a failure points to a wrong unit, column or date.
"""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from dtc_jax.chains.black import otm_price
from dtc_jax.chains.conventions.venues import NOT_TRADED
from dtc_jax.chains.log import UNQUOTED, Log
from dtc_jax.core.messages import counted

_COLUMNS = "a column is shifted or taken for another, which `columns` corrects"
_MOST_REPORTED = 2  # one mistake fails many checks, and the first are nearest to its cause
# No market shows many of these.
_ABSURD = ("crossed", "volatility over 2000%", "expires in over 100 years")
# These say nothing against the reading.
_DELIBERATE = {"in the money", "another underlying", "another expiry", "adjusted contract"}
_DELIBERATE |= {"repeated contract", "quoted after the time asked for", "another session"}
_DELIBERATE |= {"at its exercise value"}


def check_sense(
    quotes: pd.DataFrame, both_types: pd.DataFrame, spot: float, ticker: str, log: Log
) -> None:
    """Warns, in one message, of what makes no sense in the reading.

    Args:
        quotes: The out-of-the-money quotes, with their implied volatilities.
        both_types: The quotes before those in the money were dropped.
        spot: The user's or the source's, or NaN.
    """
    quotes = quotes.assign(ratio=quotes.strike / quotes.forward)
    failures = [
        *_strikes_far_from_the_forward(quotes),
        *([] if ticker in NOT_TRADED else _spot_far_from_the_forward(quotes, spot)),
        *_prices_against_strikes(both_types),
        *_forwards_against_parity(quotes),
        *_unbelievable_rates(quotes),
        *_unbelievable_volatilities(quotes),
        *_jagged_smiles(quotes),
        *_calls_against_puts(both_types),
        *_shifted_by_a_row(quotes),
        *_against_own_volatilities(quotes),
        *_against_own_deltas(quotes),
        *_mostly_dropped(log),
    ]
    if failures:
        log.warn(" ".join(failures[:_MOST_REPORTED]))


def _years(time: float) -> str:
    return counted(time, "year", spec=".3g")


def _power_of_ten(ratio: float) -> float | None:
    """The power of ten, other than 1, that the ratio is near."""
    power = round(math.log10(ratio))
    return 10.0**power if power and abs(math.log10(ratio) - power) < 0.2 else None


def _strikes_far_from_the_forward(quotes: pd.DataFrame) -> Iterator[str]:
    """A smile may lie on one side of the forward, but not all the smiles far to one side."""
    smiles = quotes.groupby("maturity").ratio
    if ((smiles.min() <= 1) & (smiles.max() >= 1)).any():
        return
    distance = np.abs(np.log(quotes.ratio))
    if distance.min() > math.log(2) or (distance.min() > 0.05 and quotes.delta.max() < 1e-3):
        scale = _power_of_ten(1 / quotes.ratio.median())
        unit = f"`strike_scale={scale:g}`" if scale else "`strike_unit` or `strike_scale`"
        yield (
            f"The strikes run from {quotes.strike.min():g} to {quotes.strike.max():g}, all far "
            f"from the forward, {quotes.forward.iloc[0]:g}. Check `spot`. If the strikes are in "
            f"another unit, pass {unit}."
        )


def _spot_far_from_the_forward(quotes: pd.DataFrame, spot: float) -> Iterator[str]:
    first = quotes.iloc[quotes.maturity.argmin()]
    # Between the two lie the rate, a dividend, and any move since the spot was taken.
    carry = abs(math.log(first.discount))
    margin = 1 + first.maturity if first.kind == "tidy" else 0.03 + 0.15 * first.maturity + carry
    if abs(math.log(first.forward / spot)) > margin:
        advice = "If it is stale or of another contract, pass `spot`. Otherwise " + _COLUMNS
        if (scale := _power_of_ten(spot / first.forward)) and first.is_price:
            advice = (
                "If it is right and the quotes are in another unit, pass "
                f"`strike_scale={scale:g}` and `price_scale={scale:g}`. Otherwise pass `spot`"
            )
        yield f"The spot is {spot:g}, far from the first forward, {first.forward:g}. {advice}."
    # A forward that is computed from the user's spot cannot contradict it, but the source's can.
    elif abs(math.log(first.spot / spot)) > 0.2 and first.kind != "tidy":
        yield f"`spot` is {spot:g}, but the source gives {first.spot:g}. Without it, that is used."


def _prices_against_strikes(quotes: pd.DataFrame) -> Iterator[str]:
    """Calls get cheaper as the strike rises, and puts dearer."""
    prices = quotes[["maturity", "strike", "option_type", "ask"]][quotes.vol.isna()]
    prices = prices.sort_values("strike")
    keys = [prices.maturity, prices.option_type]
    steps = (np.sign(prices.ask.groupby(keys).diff()) * prices.option_type).groupby(keys)
    share = steps.mean()[steps.count() > 2]
    if (share > 0.5).any():
        time, sign = share.idxmax()
        name, trend = ("calls", "rise") if sign > 0 else ("puts", "fall")
        yield (
            f"At {_years(time)} the prices of the {name} {trend} with the strike. Calls and puts "
            f"may be swapped, so check their labels and `option_type`, or {_COLUMNS}."
        )


def _forwards_against_parity(quotes: pd.DataFrame) -> Iterator[str]:
    error = np.abs(np.log(quotes.forward / quotes.parity_forward))
    wrong = quotes[error > 0.002 + 0.02 * np.sqrt(quotes.maturity)]
    if len(wrong):
        first = wrong.iloc[wrong.maturity.argmin()]
        yield (
            f"At {_years(first.maturity)} the given forward is {first.forward:.6g}, but put-call "
            f"parity says {first.parity_forward:.6g}. Check `spot` and `dividend`, or the source's "
            "forwards."
        )


def _unbelievable_rates(quotes: pd.DataFrame) -> Iterator[str]:
    exponent = -np.log(quotes.discount)
    rate = exponent / quotes.maturity
    wrong = quotes[(exponent.abs() > 0.02) & ~rate.between(-0.2, 1.0 + 1e-9)]
    if len(wrong):
        first = wrong.iloc[0]
        yield (
            f"At {_years(first.maturity)} the discount factor is {first.discount:.4g}, which no "
            "interest rate gives. Its column may be in percent or hold rates: pass `rate`."
        )


def _unbelievable_volatilities(quotes: pd.DataFrame) -> Iterator[str]:
    nearest = quotes[["maturity", "vol"]].iloc[np.argsort(np.abs(np.log(quotes.ratio.to_numpy())))]
    vols = nearest.groupby("maturity").head(3).groupby("maturity").vol.median()
    times = vols.index.to_numpy()
    # A takeover or a trial's result can give a very high volatility for some days.
    wrong = vols[
        (vols < (0.004 if quotes.is_price.all() else 0.01))
        | ((vols > 4.5) & (times > 0.02))
        | (vols * np.sqrt(times) > 5)
    ]
    if (quotes.kind == "tidy").all():  # any chain may be saved, so only the whole is judged
        wrong = wrong.head(0) if 0.005 < quotes.vol.median() < 4.5 else vols
    elif vols.max() > 20 * vols.min():
        wrong = vols[vols == (vols.max() if vols.max() > 1 else vols.min())]
    if len(wrong):
        unit = "`price_scale`" if quotes.is_price.any() else "`vol_unit`"
        yield (
            f"At {_years(wrong.index[0])} the volatility near the money is {wrong.iloc[0]:.2%}, "
            f"which is hardly believable. Check {unit}, `date` and `time_unit`, and whether "
            f"{_COLUMNS}."
        )


def _jagged_smiles(quotes: pd.DataFrame) -> Iterator[str]:
    """Finds smiles whose volatilities mostly lie well above or below both their neighbours."""
    ordered = quotes[["maturity", "strike", "vol"]][quotes.kind != "tidy"]
    ordered = ordered.sort_values(["maturity", "strike"])
    log_vol = pd.Series(np.log(ordered.vol.to_numpy())).groupby(ordered.maturity.to_numpy())
    before, after = log_vol.diff(), log_vol.diff(-1)
    spike = (np.minimum(before.abs(), after.abs()) > 0.1) & (before * after > 0)
    inside = before.notna() & after.notna()
    if inside.sum() > 4 and spike.sum() > max(inside.sum() / 3, 3):
        yield (
            "The volatilities jump up and down from one strike to the next. The prices may be "
            f"stale, so that other `quotes` are better, or expiries are mixed, or {_COLUMNS}."
        )


def _calls_against_puts(quotes: pd.DataFrame) -> Iterator[str]:
    """Near the money, time value is proportional to volatility, and both types have the same."""
    intrinsic = quotes.discount * np.maximum(
        quotes.option_type * (quotes.row_forward - quotes.strike), 0
    )
    values = quotes[["maturity", "strike", "option_type"]].assign(
        low=quotes.vol.fillna(quotes.bid - intrinsic),
        high=quotes.vol.fillna(quotes.ask - intrinsic),
        distance=np.abs(np.log(quotes.strike / quotes.forward)),
    )
    calls, puts = (values[values.option_type == sign] for sign in (1, -1))
    both = calls.merge(puts, on=["maturity", "strike"], suffixes=("", "_put"))
    both = both.assign(
        gap=np.maximum(both.low - both.high_put, both.low_put - both.high),
        size=np.maximum(both.high, both.high_put),
    )
    near = both.sort_values("distance").groupby("maturity").head(7)
    smiles = near.groupby("maturity")
    gaps = (near.gap / smiles["size"].transform("max")).groupby(near.maturity).median()
    wrong = gaps[(gaps > 0.08) & (smiles.size() > 2)]
    if len(wrong):
        yield (
            f"At {_years(wrong.index[0])}, calls and puts of one strike differ in volatility by "
            f"about {min(wrong.iloc[0], 1):.0%} of it, beyond their spreads. Check `spot`, `rate` "
            f"and `dividend`. Otherwise the prices are stale, types are swapped, or {_COLUMNS}."
        )


def _near_with_own_vol(quotes: pd.DataFrame) -> pd.DataFrame:
    """The quotes near the money that have the source's own volatility, as a fraction."""
    as_quoted = quotes.is_call == (quotes.option_type > 0)
    near = quotes[(quotes.own_vol > 1e-3) & (quotes.delta > 0.1) & as_quoted]
    return near.assign(own_vol=near.own_vol.where(near.own_vol < 10 * near.vol, near.own_vol / 100))


def _shifted_by_a_row(quotes: pd.DataFrame) -> Iterator[str]:
    """Finds prices that match the source's volatilities at the next strike and not their own."""
    near = _near_with_own_vol(quotes).sort_values(["maturity", "strike"])
    if len(near) < 5 or np.abs(np.log(near.own_vol / near.vol)).median() < 0.04:
        return
    terms = [near[name].to_numpy() for name in ("maturity", "strike", "forward", "discount")]
    ours, theirs = (np.log(otm_price(near[name].to_numpy(), *terms)) for name in ("vol", "own_vol"))
    smiles = pd.Series(theirs, near.index).groupby([near.maturity, near.is_call])
    errors = [(smiles.shift(rows) - ours).abs().dropna() for rows in (0, 1, -1)]
    if any(len(error) > 2 and error.quantile(0.9) < errors[0].median() / 3 for error in errors[1:]):
        yield (
            "The prices match the source's volatilities at the neighbouring strike. Check `spot`, "
            "and whether a column is shifted by a row."
        )


def _against_own_volatilities(quotes: pd.DataFrame) -> Iterator[str]:
    near = _near_with_own_vol(quotes)
    ratio = (near.own_vol / near.vol).map(math.log)
    # A vendor's other forward moves its calls and puts in opposite ways, so both are averaged. With
    # one type alone, the margin allows for a difference of 5% in the rate.
    by_type = ratio.groupby([near.maturity, near.is_call]).median().groupby(level=0)
    error = by_type.mean()
    time = error.index.to_numpy(float)
    one_sided = (by_type.size() == 1) * 0.06 * np.sqrt(time) / near.groupby("maturity").vol.median()
    # Vendors also count the days differently, which matters near expiry.
    margin = 0.06 + 1 / 365 / time + one_sided
    wrong = error[error.abs() > margin]
    if len(wrong) >= max(len(error) / 2, 1) or (error.abs() > 2 * margin).any():
        ours = near.vol[near.maturity == wrong.index[0]].median()
        yield (
            f"At {_years(wrong.index[0])} the prices imply a volatility of about {ours:.1%}, but "
            f"the source gives {ours * math.exp(wrong.iloc[0]):.1%}. Check `date`, `expiry`, "
            f"`spot` and `rate`, and whether {_COLUMNS}."
        )
    elif quotes.may_be_listing.any() and not (len(error) and error.abs().max() < 0.005):
        yield (
            "The quote time is taken from a column that may be the time of listing. Pass the time "
            "at which the quotes were saved as `date`."
        )


def _against_own_deltas(quotes: pd.DataFrame) -> Iterator[str]:
    own = quotes.own_delta.abs()
    own = own / (100 if own.max() > 1.5 else 1)
    # Some sources give a call's delta for the put too, so only the distance from 0 or 1 is used.
    own, ours = own.clip(upper=1 - own), quotes.delta.clip(upper=1 - quotes.delta)
    near = (own > 1e-4) & (np.maximum(own, ours) > 0.1) & (quotes.maturity > 3 / 365)
    if near.sum() > 2 and (error := (own - ours)[near].abs().median()) > 0.05:
        yield (
            f"The source's deltas differ by about {error:.2f} from those of this reading. Check "
            f"`spot`, `date`, `time_unit` and `vol_unit`, and whether {_COLUMNS}."
        )


def _mostly_dropped(log: Log) -> Iterator[str]:
    if log.outside_bounds > 0.2:
        advice = log.advice("price outside its bounds")
        yield f"Many prices are outside their no-arbitrage bounds. {advice}"
        return
    shares = {reason: share for reason, share in log.shares.items() if reason not in _DELIBERATE}
    kept = math.prod(1 - share for share in shares.values())
    faulty = {reason: share for reason, share in shares.items() if reason not in UNQUOTED}
    if absurd := {reason: faulty[reason] for reason in _ABSURD if faulty.get(reason, 0) > 0.2}:
        shares = absurd
    elif math.prod(1 - share for share in faulty.values()) < 0.6:
        shares = faulty
    elif kept > 0.15 and max(shares.values(), default=0) < 2 / 3:
        return
    reason = max(shares, key=lambda name: shares[name])
    yield (
        f"Only {kept:.0%} of the quotes are usable, and most of the others are dropped as "
        f'"{reason}". {log.advice(reason)}'
    ).strip()
