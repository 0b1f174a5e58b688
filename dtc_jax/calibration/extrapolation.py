"""Notes where contracts lie outside the quotes that a model was fitted to."""

from typing import Any

import numpy as np

from dtc_jax.array_types import Flags, Floats
from dtc_jax.calibration.result import Fit
from dtc_jax.contracts.interface import Contract
from dtc_jax.core.messages import counted, duration
from dtc_jax.core.validation import joint_shape

# A maturity in whole days differs from a quote's by up to this, through the time of day.
_SAME_DAY = 0.75 / 365


def outside_quotes(fit: Fit, contract: Contract, spot: Any) -> tuple[Flags, Flags]:
    """Which contracts are outside the quotes' maturities, and which are outside their strikes.

    Strikes are compared as fractions of the spot, with the range of the expiries on either side.
    """
    chain, shape = fit.chain, joint_shape(contract.terms())
    maturity = np.broadcast_to(contract.maturity, shape)
    quoted = np.concatenate([chain.maturity, *(x.contract.maturity for x in fit.also)], axis=None)
    in_time = (maturity > quoted.min() - _SAME_DAY) & (maturity < quoted.max() + _SAME_DAY)
    alive = maturity > 0
    if not (contract.reads_spot and hasattr(contract, "strike")):
        return alive & ~in_time, np.zeros(shape, bool)

    times, expiry = np.unique(chain.maturity, return_inverse=True)

    def end(extreme: np.ufunc, start: float) -> Floats:
        ends = np.full(len(times), start)
        extreme.at(ends, expiry, chain.strike / chain.spot)
        before = np.maximum(np.searchsorted(times, maturity + _SAME_DAY) - 1, 0)
        after = np.minimum(np.searchsorted(times, maturity - _SAME_DAY), len(times) - 1)
        return extreme(ends[before], ends[after])

    ratio = np.asarray(contract.strike) / np.asarray(spot)
    below, above = ratio < end(np.minimum, np.inf) * 0.999, ratio > end(np.maximum, 0.0) * 1.001
    return alive & ~in_time, alive & (ratio > 0) & (below | above)


def extrapolation_note(fit: Fit, by_maturity: Flags, by_strike: Flags, noun: str) -> str:
    """A sentence on the results of `outside_quotes`, or "" if nothing is outside."""
    if not (outside := by_maturity | by_strike).any():
        return ""
    times, parts = fit.chain.maturity, []
    if by_maturity.any():
        span = dict.fromkeys(map(duration, (times.min(), times.max())))
        parts.append(f"maturities ({' to '.join(span)})")
    if by_strike.any():
        parts.append("strikes at that maturity")
    verb = "lies" if outside.sum() == 1 else "lie"
    return (
        f"{outside.sum():,} of {counted(outside.size, noun)} {verb} outside the fitted quotes' "
        f"{' or '.join(parts)}, where the model extrapolates."
    )
