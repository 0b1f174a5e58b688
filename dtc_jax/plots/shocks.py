"""The heat map of a book's profit and loss under shocks."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from dtc_jax.books.shocks import ProfitAndLoss
from dtc_jax.core.messages import amount_format
from dtc_jax.core.validation import require_type
from dtc_jax.plots.axes import axes_or_new

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Cells show their numbers up to this many rows and columns, and axes have at most this many ticks.
_MOST_ROWS, _MOST_COLUMNS = 21, 9


def plot_profit_and_loss(result: ProfitAndLoss, *, ax: "Axes | None" = None) -> "Axes":
    """Plots the result of `profit_and_loss` as a heat map, with gains in blue and losses in red.

    A star marks a number that lacks a position, and a grey cell a shock with no result.

    >>> from matplotlib.figure import Figure
    >>> book = {"contract": "call", "strike": 100, "maturity": 1, "quantity": [1]}
    >>> result = dtc.profit_and_loss(dtc.BlackScholes(0.2), book, dtc.Market(100), spot=[-0.1, 0.1])
    >>> dtc.plot_profit_and_loss(result, ax=Figure().subplots()).get_ylabel()
    'Shock to spot'
    """
    from matplotlib import colormaps

    require_type(
        "result", result, ProfitAndLoss, "dtc.profit_and_loss(fit, book, spot=[-0.1, 0.1])"
    )
    ax, rows, columns = axes_or_new(ax), result.spot.argsort(), result.vol.argsort()
    total, ok = result.total[rows][:, columns], result.ok[rows][:, columns]
    largest = float(np.nan_to_num(abs(total)).max()) or 1.0
    colours = colormaps["RdBu"].with_extremes(bad="0.7")
    image = ax.imshow(total, colours, vmin=-largest, vmax=largest, origin="lower", aspect="auto")
    figure: Any = ax.figure
    lacking = "" if ok[~np.isnan(total)].all() else " (* lacks a position)"
    spec = amount_format(total)
    figure.colorbar(image, ax=ax, label=f"Profit and loss{lacking}", format=f"{{x:{spec}}}")
    numbered = len(rows) <= _MOST_ROWS and len(columns) <= _MOST_COLUMNS
    for (i, j), change in np.ndenumerate(total):
        if not math.isnan(change) and (numbered or not ok[i, j]):
            text = format(change, spec) * numbered + "*" * (not ok[i, j])
            colour = "white" if abs(change) > 0.6 * largest else "black"
            ax.text(j, i, text, ha="center", va="center", color=colour, fontsize="small")
    for axis, shocks, most, unit in (
        (ax.yaxis, result.spot[rows], _MOST_ROWS, "%"),
        (ax.xaxis, result.vol[columns], _MOST_COLUMNS, ""),
    ):
        ticks = range(0, len(shocks), math.ceil(len(shocks) / most))
        axis.set_ticks(
            ticks, [f"{100 * shocks[i]:+.4g}{unit}" if shocks[i] else "0" for i in ticks]
        )
    ax.set(xlabel="Shock to volatility, in points", ylabel="Shock to spot")
    ax.grid(False)
    return ax
