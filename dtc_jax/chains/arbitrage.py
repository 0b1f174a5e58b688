"""Finds butterfly, vertical and calendar arbitrage among the quotes of a chain."""

import numpy as np

from dtc_jax.array_types import Flags, Floats

_ROUNDING = 1e-9  # the largest profit that counts as rounding error, as a share of the forward
_LATER_EXPIRIES = 8  # enough to find one whose strikes overlap, and keeps the work linear


def find_arbitrage(
    maturity: Floats, moneyness: Floats, bid: Floats, ask: Floats
) -> dict[str, Flags]:
    """For each kind of arbitrage, a mask of the quotes that it would sell.

    `bid` and `ask` are out-of-the-money prices divided by the discounted forward. Call prices in
    those units must be convex in K/F, have a slope between −1 and 0, and rise with maturity. A
    linear interpolation between two strikes is the price of a portfolio that can be bought, so it
    flags nothing falsely.
    """
    intrinsic = np.maximum(1 - moneyness, 0)
    call_bid, call_ask = bid + intrinsic - _ROUNDING, ask + intrinsic
    flags = {kind: np.zeros(len(maturity), bool) for kind in ("butterfly", "vertical", "calendar")}
    order = np.lexsort((moneyness, maturity))
    slices = np.split(order, np.flatnonzero(np.diff(maturity[order])) + 1)
    for n, rows in enumerate(slices):
        x, sell, buy = moneyness[rows], call_bid[rows], call_ask[rows]
        width = x[2:] - x[:-2]
        weight = (x[1:-1] - x[:-2]) / np.where(width > 0, width, 1.0)
        flags["butterfly"][rows[1:-1]] = sell[1:-1] > (1 - weight) * buy[:-2] + weight * buy[2:]
        flags["vertical"][rows[1:]] = sell[1:] > buy[:-1]
        flags["vertical"][rows[:-1]] |= sell[:-1] > buy[1:] + np.diff(x)
        for later in slices[n + 1 : n + 1 + _LATER_EXPIRIES]:
            flags["calendar"][rows] |= sell > np.interp(
                x, moneyness[later], call_ask[later], np.inf, np.inf
            )
    return flags
