"""A whole figure with one panel for each expiry of a chain: its quotes, fits and residuals."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from dtc_jax.array_types import Flags, Floats
from dtc_jax.chains.chain import Chain
from dtc_jax.core.messages import counted
from dtc_jax.plots.axes import VOLATILITY_LABEL
from dtc_jax.plots.spreads import draw_spread_band, expiry_rows

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MAX_PANELS = 96
_PANEL_WIDTH, _PANEL_HEIGHT = 3.4, 2.3  # inches


def draw_expiry_panels(
    figure: "Figure",
    chain: Chain,
    title: str,
    fitted: Mapping[str, Floats],
    circled: Mapping[str, Flags],
) -> None:
    """Sizes an empty figure, and draws up to `MAX_PANELS` expiries on it, evenly spread.

    `fitted` has each model's implied volatilities, which are drawn as a line with the residuals
    below. `circled` has masks of quotes to circle. The keys of both are labels for the legend.
    """
    times = np.unique(chain.maturity)
    if len(times) > MAX_PANELS:
        times = times[np.linspace(0, len(times) - 1, MAX_PANELS).round().astype(int)]
    across = len(times) if len(times) <= 3 else min(8, math.ceil(len(times) ** 0.5))
    down = math.ceil(len(times) / across)
    width = max(_PANEL_WIDTH * across, 7.0) + 0.9
    height = _PANEL_HEIGHT * (1.3 if fitted else 1.0) * max(down, 1.5) + 1.3
    figure.set_size_inches(width, height)

    # The margins are set in inches, since an automatic layout takes many seconds on a hundred axes.
    figure.set_layout_engine("none")
    margins = {"left": 0.9 / width, "right": 1 - 0.2 / width, "top": 1 - 1.0 / height}
    grid = figure.add_gridspec(
        down, across, bottom=0.6 / height, wspace=0.2, hspace=0.26, **margins
    )
    for index, time in enumerate(times):
        rows = expiry_rows(chain, time)
        if fitted:
            halves: Any = grid[index].subgridspec(2, 1, height_ratios=[2.4, 1], hspace=0.08)
            smile, below = halves.subplots(sharex=True)
            _draw_residuals(below, chain, rows, fitted)
        else:
            smile = figure.add_subplot(grid[index])
        _draw_smile(smile, chain, rows, fitted, circled)
    handles, labels = smile.get_legend_handles_labels()
    anchor = 0.5, 1 - 0.35 / height
    figure.legend(handles, labels, loc="upper center", bbox_to_anchor=anchor, ncols=7)
    figure.suptitle(title, y=1 - 0.12 / height, fontsize=12)
    figure.supxlabel("Strike (dotted line: the forward)", y=0.08 / height, fontsize=10)
    label = VOLATILITY_LABEL + ("; below it, model − quote" if fitted else "")
    figure.supylabel(label, x=0.1 / width, fontsize=10)


def _draw_smile(
    ax: "Axes",
    chain: Chain,
    rows: np.ndarray,
    fitted: Mapping[str, Floats],
    circled: Mapping[str, Flags],
) -> None:
    first, strike, vol = rows[0], chain.strike[rows], 100 * chain.implied_vol[rows]
    if chain.bid_vol is not None and chain.ask_vol is not None:
        bid, ask = 100 * chain.bid_vol[rows], 100 * chain.ask_vol[rows]
        ax.vlines(strike, bid, ask, color="0.65", linewidth=1.5, label="bid to ask")
    ax.plot(strike, vol, ".", color="0.15", markersize=_marker_size(rows), label="quote")
    for i, (label, model_vol) in enumerate(fitted.items()):
        style = "-" if len(rows) > 1 else "x"
        ax.plot(strike, 100 * model_vol[rows], style, c=f"C{i}", lw=1.2, label=label)
    for i, (label, mask) in enumerate(circled.items()):
        points = strike[mask[rows]], vol[mask[rows]]
        ax.plot(*points, "o", c=f"C{i + 3}", mfc="none", ms=6 + 2 * i, label=label)
    ax.axvline(chain.forward[first], color="0.4", linewidth=0.8, linestyle=":")
    ax.locator_params(nbins=5)
    days = 365 * chain.maturity[first]
    left = counted(days, "day", spec=".3g") if days < 365 else f"{days / 365:.2f} years"
    ax.set_title(left if chain.expiry is None else f"{chain.expiry[first]}, {left}", y=1, pad=3)


def _draw_residuals(
    ax: "Axes", chain: Chain, rows: np.ndarray, fitted: Mapping[str, Floats]
) -> None:
    draw_spread_band(ax, chain, rows, color="0.85")
    ax.axhline(0, color="0.4", linewidth=0.6)
    for i, model_vol in enumerate(fitted.values()):
        residuals = 100 * (model_vol[rows] - chain.implied_vol[rows])
        ax.plot(chain.strike[rows], residuals, ".", c=f"C{i}", markersize=_marker_size(rows))
    ax.locator_params(axis="y", nbins=3)


def _marker_size(rows: np.ndarray) -> float:
    return 5.0 if len(rows) <= 30 else 2.5
