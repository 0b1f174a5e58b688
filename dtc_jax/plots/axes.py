"""The axes that a plot draws on, and the labels that several plots share."""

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
