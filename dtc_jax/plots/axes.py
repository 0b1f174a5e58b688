"""The axes that a plot draws on, and the volatility axis that several plots share."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.axes import Axes

VOLATILITY_LABEL = "Implied volatility, %"


def axes_or_new(ax: "Axes | None") -> "Axes":
    """The caller's axes, or else those of a new pyplot figure."""
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(layout="constrained")[1]


def finish_volatility_axis(ax: "Axes") -> None:
    """Labels the vertical axis, and widens it if a flat smile would show only rounding errors."""
    ax.set_ylabel(VOLATILITY_LABEL)
    low, high = ax.dataLim.intervaly
    if 0 <= high - low < 1e-3:
        ax.update_datalim([(0, low - 1), (0, high + 1)], updatex=False)
        ax.autoscale_view()
