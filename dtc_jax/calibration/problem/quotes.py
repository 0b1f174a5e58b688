"""Lays a chain out as a padded table, so that chains of similar size share a compiled program.

Each row holds quotes of one maturity. A maturity with many quotes takes several rows.
"""

import math
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from dtc_jax.array_types import Floats
from dtc_jax.chains.chain import Chain
from dtc_jax.pricing.layout import group_by
from dtc_jax.pricing.tolerance import tighten_for_rtol

Table = Float[Array, "rows width"] | Any

#: The index of each quote of a chain in the flattened table.
Cells = Int[np.ndarray, " quotes"]

#: The error in implied volatility that the tolerances of the prices aim for.
TARGET_VOL_ERROR = 1e-7

#: A refinement may ask for this share of a numerical transform's usual error.
FINEST_FACTOR = 0.1

MIN_ROWS, MIN_WIDTH = 16, 16

# The shapes of the table. A larger chain doubles the rows of the last. A search skips empty rows.
_SHAPES = (MIN_ROWS, MIN_WIDTH), (16, 64), (128, 32), (256, 64)


class Quotes(NamedTuple):
    """Log-strikes k = log(K/F), market volatilities, and weights that sum to 1.

    `allowed` is the error that each undiscounted price may have, as a fraction of its strike.
    `live` is false in the cells that are only padding.
    """

    maturity: Float[Array, " rows"] | Any
    k: Table
    vol: Table
    weight: Table
    allowed: Table
    live: Bool[Array, "rows width"] | Any


def tabulate(
    chain: Chain, weights: Floats, shape: tuple[int, ...] | None = None
) -> tuple[Quotes, Cells]:
    """The table, and each quote's cell in it. Call `tighten_tolerances` before pricing it.

    Its shape is the one given, which must hold the chain, or else the smallest that does.
    """
    groups = group_by(chain.maturity[None], chain.strike)
    rows, width = shape or _smallest_shape(groups.counts)
    slots, cells = groups.pack(rows, width)

    def table(values: Any, padding: Any) -> np.ndarray:
        flat = np.full(rows * width, padding)
        flat[cells] = values
        return flat.reshape(rows, width)

    maturity = chain.maturity[slots[:, 0]]
    k, vol = table(np.log(chain.strike / chain.forward), 0.0), table(chain.implied_vol, 0.2)
    weight = table(weights / weights.sum(), 0.0)
    return Quotes(maturity, k, vol, weight, np.ones_like(k), table(True, False)), cells


def tighten_tolerances(quotes: Quotes, vol: Table, accuracy: float) -> Quotes:
    """Lowers each price's tolerance to `TARGET_VOL_ERROR` times its vega at `vol`.

    No tolerance goes below what rounding and the transform's `accuracy` allow.
    """
    root_time = np.sqrt(quotes.maturity)[:, None]
    v = np.maximum(vol * root_time, 1e-12)
    vega = root_time * np.exp(-((quotes.k / v + v / 2) ** 2) / 2) / math.sqrt(2 * math.pi)
    floor = (2e-14 + 4 * accuracy) * np.exp(-quotes.k / 2)
    allowed = tighten_for_rtol(quotes.allowed, TARGET_VOL_ERROR, size=vega, floor=floor)
    return quotes._replace(allowed=allowed)


def accuracy_needed(quotes: Quotes) -> Any:
    """The transform's accuracy that these tolerances leave room for."""
    return jnp.where(quotes.live, quotes.allowed * jnp.exp(quotes.k / 2), jnp.inf).min() / 4


def fits_smallest_table(counts: np.ndarray) -> bool:
    """Whether maturities with these numbers of quotes fit in `MIN_ROWS` rows of `MIN_WIDTH`."""
    return _smallest_shape(counts) == _SHAPES[0]


def _smallest_shape(counts: np.ndarray) -> tuple[int, int]:
    for rows, width in _SHAPES:
        if (needed := int(np.ceil(counts / width).sum())) <= rows:
            return rows, width
    return 2 ** (needed - 1).bit_length(), width
