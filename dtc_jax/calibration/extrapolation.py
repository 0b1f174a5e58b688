"""Notes where contracts depart from the quotes that a model was fitted to, or where it misses."""

from collections.abc import Iterator

import numpy as np
from jaxtyping import Bool

from dtc_jax.array_types import Floats, Values
from dtc_jax.calibration.result import Fit
from dtc_jax.chains.cells.dates import DAY, as_date
from dtc_jax.chains.day_count import years_to_expiry
from dtc_jax.contracts.interface import Contract
from dtc_jax.core.messages import counted, duration
from dtc_jax.core.validation import joint_shape
from dtc_jax.pricing.layout import group_by

#: Whether each contract is outside the maturities, outside the strikes, or where the fit misses.
Doubts = Bool[np.ndarray, "3 ..."]

# A maturity in whole days differs from a quote's by up to this, through the time of day.
_SAME_DAY = 0.75 / 365
_LARGE_MISS = 0.03
# A maturity that differs from its quotes' by this fraction moves a price by half as much.
_LARGE_TIME_ERROR = 0.02


def outside_quotes(fit: Fit, contract: Contract, spot: Values) -> Doubts:
    """Compares each contract with the fit's quotes.

    Strikes are compared as fractions of the spot: with the range of the expiries on either side,
    and for the fit's error with the nearest expiry.
    """
    chain, shape = fit.chain, joint_shape(contract.terms())
    maturity, doubts = (
        np.broadcast_to(contract.maturity, shape).ravel(),
        np.zeros((3, *shape), bool),
    )
    by_maturity, by_strike, missed = doubts.reshape(3, -1)
    quoted = np.concatenate([chain.maturity, *(x.contract.maturity for x in fit.also)], axis=None)
    in_time = (maturity > quoted.min() - _SAME_DAY) & (maturity < quoted.max() + _SAME_DAY)
    by_maturity[:] = (maturity > 0) & ~in_time
    if not (contract.reads_spot and hasattr(contract, "strike")):
        return doubts

    ratio = np.broadcast_to(np.asarray(contract.strike) / np.asarray(spot), shape).ravel()
    order, first, counts = group_by(chain.maturity[None], chain.strike)
    times, ratios = chain.maturity[order[first]], chain.strike[order] / chain.spot
    before = np.maximum(np.searchsorted(times, maturity + _SAME_DAY) - 1, 0)
    after = np.minimum(np.searchsorted(times, maturity - _SAME_DAY), len(times) - 1)
    lowest, highest = ratios[first], ratios[first + counts - 1]
    low, high = (
        np.minimum(lowest[before], lowest[after]),
        np.maximum(highest[before], highest[after]),
    )
    alive = (maturity > 0) & (ratio > 0)
    by_strike[:] = alive & ((ratio < 0.999 * low) | (ratio > 1.001 * high))

    def along_smiles(expiry: np.ndarray, ratio: Floats) -> Floats:
        """A coordinate that runs along each smile in turn, so that one interpolation serves all."""
        return expiry + ratio / (1 + ratio)

    nearest = np.where(maturity - times[before] < times[after] - maturity, before, after)
    where = along_smiles(nearest, np.clip(ratio, lowest[nearest], highest[nearest]))
    quotes = along_smiles(np.repeat(np.arange(len(times)), counts), ratios)
    errors = np.interp(where, quotes, fit.residuals[order])
    missed[:] = alive & in_time & ~by_strike & (abs(errors) > _LARGE_MISS)
    return doubts


def extrapolation_notes(fit: Fit, doubts: Doubts, noun: str) -> Iterator[str]:
    """Sentences on the result of `outside_quotes`, for contracts that are called `noun`."""
    by_maturity, by_strike, missed = doubts

    def some(chosen: np.ndarray) -> str:
        count = chosen.sum()
        return f"{count:,} of {counted(chosen.size, noun)} {'lies' if count == 1 else 'lie'}"

    if (outside := by_maturity | by_strike).any():
        times = fit.chain.maturity
        span = " to ".join(dict.fromkeys(map(duration, (times.min(), times.max()))))
        ranges = [f"maturities ({span})"] * bool(by_maturity.any())
        ranges += ["strikes at that maturity"] * bool(by_strike.any())
        yield (
            f"{some(outside)} outside the fitted quotes' {' or '.join(ranges)}, where the model "
            "extrapolates."
        )
    if missed.any():
        yield (
            f"{some(missed)} where the fit misses its quotes by over {100 * _LARGE_MISS:g} "
            "volatility points."
        )


def time_of_day_notes(fit: Fit, expiry: Floats, now: float) -> Iterator[str]:
    """Quotes count the hours to settlement, whereas dates with no times count whole days.

    Times are in seconds since 1970, or NaN. There is at most one note, on the nearest expiry.
    """
    chain = fit.chain
    if chain.expiry is None or chain.date not in (None, as_date(now)):
        return
    times, first = np.unique(chain.maturity, return_index=True)
    quoted_days, ends = chain.expiry[first].astype(int), np.unique(expiry)
    for end, own in zip(ends, years_to_expiry(ends, now), strict=True):
        theirs = times[quoted_days == end // DAY]
        differs = abs(own / theirs - 1) > _LARGE_TIME_ERROR
        # Options may settle at both the open and the close of a day, and only times say which.
        if differs.any() and (differs.all() or not (end % DAY and now % DAY)):
            yield (
                f"The expiry {as_date(end)} is {duration(own)} away, but the fit's quotes for it "
                f"have {' or '.join(map(duration, theirs))} left, which counts the time of day. To "
                "match, give both the expiry and the date with their times."
            )
            return
