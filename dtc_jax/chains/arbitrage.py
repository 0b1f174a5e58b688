"""Static arbitrage among quotes."""

import numpy as np

from dtc_jax.array_types import Flags, Floats

_ROUNDING = 1e-9  # as a share of the forward
_LATER_EXPIRIES = 8  # enough to find one whose strikes overlap, and keeps the work linear


def find_arbitrage(
    maturity: Floats, moneyness: Floats, bid: Floats, ask: Floats
) -> dict[str, Flags]:
    """Flags the quote to sell. Prices are out of the money, over the discounted forward.

    As calls in those units, prices must be convex in K/F, have a slope between −1 and 0, and
    rise with maturity. A chord between two strikes is a portfolio that can be bought, so
    interpolation raises no false flag.
    """
    intrinsic = np.maximum(1 - moneyness, 0)
    sell, buy = bid + intrinsic - _ROUNDING, ask + intrinsic
    flags = {kind: np.zeros(len(maturity), bool) for kind in ("butterfly", "vertical", "calendar")}
    order = np.lexsort((moneyness, maturity))
    slices = np.split(order, np.flatnonzero(np.diff(maturity[order])) + 1)
    for n, rows in enumerate(slices):
        x, low, high = moneyness[rows], sell[rows], buy[rows]
        width = x[2:] - x[:-2]
        share = (x[1:-1] - x[:-2]) / np.where(width > 0, width, 1.0)
        flags["butterfly"][rows[1:-1]] = low[1:-1] > (1 - share) * high[:-2] + share * high[2:]
        flags["vertical"][rows[1:]] = low[1:] > high[:-1]
        flags["vertical"][rows[:-1]] |= low[:-1] > high[1:] + np.diff(x)
        for later in slices[n + 1 : n + 1 + _LATER_EXPIRIES]:
            flags["calendar"][rows] |= low > np.interp(
                x, moneyness[later], buy[later], np.inf, np.inf
            )
    return flags
