"""A chain as a padded table, one maturity a row, so that chains of like size share a program."""

import math
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Array, Bool, Float

from dtc_jax.array_types import Floats
from dtc_jax.chains.chain import Chain

Table = Float[Array, "rows width"] | Any

#: The error in implied volatility that prices are planned for.
VOL_AIM = 1e-7

_WIDTHS = (16, 64)
_LEAST_ROWS = 16
_DIGEST_MATURITIES = 12
_ROW_COST = 200  # with its derivatives, a row's transform takes as long as this many strikes


class Quotes(NamedTuple):
    """Log-strikes k = log(K/F), market volatilities, and weights that sum to 1.

    `allowed` is the error that each undiscounted price may have, as a share of its strike.
    """

    maturity: Float[Array, " rows"] | Any
    k: Table
    vol: Table
    weight: Table
    allowed: Table
    live: Bool[Array, "rows width"] | Any


def tabulate(chain: Chain, weights: Floats) -> tuple[Quotes, np.ndarray]:
    """The table, and each quote's place in it. `tighten` then sets the tolerances."""
    order = np.lexsort([chain.strike, chain.maturity])
    times, starts, counts = np.unique(chain.maturity[order], return_index=True, return_counts=True)
    width = min(_WIDTHS, key=lambda width: (-(-counts // width)).sum() * (_ROW_COST + width))
    width = _WIDTHS[0] if _is_small(counts) else width
    splits = -(-counts // width)
    rows = max(_LEAST_ROWS, 2 ** int(splits.sum() - 1).bit_length())

    places = np.empty(len(chain), int)
    offsets = (np.cumsum(splits) - splits) * width - starts
    places[order] = np.repeat(offsets, counts) + np.arange(len(chain))

    def table(values: Any, padding: Any) -> np.ndarray:
        cells = np.full(rows * width, padding)
        cells[places] = values
        return cells.reshape(rows, width)

    maturity = np.full(rows, times[0])
    maturity[: splits.sum()] = np.repeat(times, splits)
    k, vol = table(np.log(chain.strike / chain.forward), 0.0), table(chain.implied_vol, 0.2)
    weight = table(weights / weights.sum(), 0.0)
    return Quotes(maturity, k, vol, weight, np.ones_like(k), table(True, False)), places


def tighten(quotes: Quotes, vol: Table, accuracy: float) -> Quotes:
    """Tolerances that support `vol` too, as far as rounding and the transform's accuracy allow."""
    root = np.sqrt(quotes.maturity)[:, None]
    v = np.maximum(vol * root, 1e-12)
    vega = root * np.exp(-((quotes.k / v + v / 2) ** 2) / 2) / math.sqrt(2 * math.pi)
    finest = (2e-14 + 4 * accuracy) * np.exp(-quotes.k / 2)
    return quotes._replace(allowed=np.maximum(np.minimum(quotes.allowed, VOL_AIM * vega), finest))


def digest(chain: Chain, weights: Floats) -> tuple[Chain, Floats]:
    """A stand-in that fills only the smallest table: a few quotes, evenly spread in rank.

    Each takes on the weight of the quotes that it stands for.
    """
    if _is_small(np.unique(chain.maturity, return_counts=True)[1]):
        return chain, weights
    times = np.unique(chain.maturity[weights > 0])
    picks, shares = [], []
    for group in np.array_split(times, min(len(times), _DIGEST_MATURITIES)):
        own = np.flatnonzero((chain.maturity == group[(len(group) - 1) // 2]) & (weights > 0))
        own = own[chain.strike[own].argsort()]
        scale = weights[np.isin(chain.maturity, group)].sum() / weights[own].sum()
        for part in np.array_split(own, min(len(own), _WIDTHS[0])):
            picks.append(part[len(part) // 2])
            shares.append(scale * weights[part].sum())
    return chain[picks], np.array(shares)


def _is_small(counts: np.ndarray) -> bool:
    return (-(-counts // _WIDTHS[0])).sum() <= _LEAST_ROWS
