"""Draws the bid-ask spread of one expiry as a band behind a fit's residuals."""

from typing import TYPE_CHECKING, Any

import numpy as np

from dtc_jax.chains.chain import Chain

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def expiry_rows(chain: Chain, maturity: float) -> np.ndarray:
    """The indices of the quotes at one maturity, in order of strike."""
    (rows,) = np.nonzero(chain.maturity == maturity)
    return rows[np.argsort(chain.strike[rows])]


def draw_spread_band(ax: "Axes", chain: Chain, rows: np.ndarray, **style: Any) -> None:
    """Shades the residuals, in volatility points, that lie between bid and ask, if it has them."""
    if chain.bid_vol is not None and chain.ask_vol is not None:
        vol = chain.implied_vol[rows]
        band = 100 * (chain.bid_vol[rows] - vol), 100 * (chain.ask_vol[rows] - vol)
        ax.fill_between(chain.strike[rows], *band, linewidth=0, **style)
