"""Values against strike, in one colour for each maturity."""

from typing import TYPE_CHECKING, Any

import numpy as np

from dtc_jax.array_types import Values
from dtc_jax.contracts.interface import Contract
from dtc_jax.core.validation import joint_shape

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_IN_LEGEND = 12


def axes_or_new(ax: "Axes | None") -> "Axes":
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(layout="constrained")[1]


def points(values: Values, contract: Any) -> list[np.ndarray]:
    """Flat maturities, strikes and values, of which there must be one for each pair."""
    if not isinstance(contract, Contract) or not hasattr(contract, "strike"):
        raise ValueError("Give the contracts that the values belong to. They must have a strike.")
    named = {"maturity": contract.maturity, "strike": contract.strike, "values": values}
    flat = [np.broadcast_to(x, joint_shape(named)).ravel() for x in named.values()]
    if not len(flat[0]):
        raise ValueError("There is nothing to plot.")
    if len(np.unique(np.stack(flat[:2]), axis=1).T) < len(np.unique(np.stack(flat), axis=1).T):
        raise ValueError("To be plotted, the values may vary only with strike and maturity.")
    return flat


def draw_lines(
    ax: "Axes", maturity: Any, strike: Any, values: Any, style: str = "-", key: bool = True
) -> None:
    """With `key`, also a legend, or a colour bar if there are many maturities."""
    from matplotlib import cm, colors

    times = np.unique(maturity)
    low, high = max(times[0], 1e-3), max(times[-1], 1e-3)
    scale = cm.ScalarMappable(colors.LogNorm(low, high * (high / low) ** 0.15 * 1.01), "viridis")
    for time, color in zip(times, scale.to_rgba(np.maximum(times, low)), strict=True):
        (own,) = np.nonzero(maturity == time)
        own = own[np.argsort(strike[own])]
        label = f"{time:.3g}" if key else None
        ax.plot(
            strike[own], values[own], style if len(own) > 1 else "o", c=color, label=label, ms=4
        )
    ax.set_xlabel("Strike")
    if key and len(times) <= _MOST_IN_LEGEND:
        ax.legend(title="Years")
    elif key:
        figure: Any = ax.figure
        figure.colorbar(scale, ax=ax, label="Years to maturity", format="%g")
