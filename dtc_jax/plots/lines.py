"""Draws values against strike, with one line and one colour for each maturity."""

from typing import TYPE_CHECKING, Any

import numpy as np

from dtc_jax.array_types import Floats, Values
from dtc_jax.contracts.interface import Contract
from dtc_jax.core.validation import joint_shape

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAX_LEGEND_ENTRIES = 12


def flat_points(values: Values, contract: Any) -> list[np.ndarray]:
    """The maturities, strikes and values as flat arrays. Each pair must have only one value."""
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
    ax: "Axes", maturity: Any, strike: Any, values: Any, style: str = "-", legend: bool = True
) -> None:
    """Draws the lines. The `legend` becomes a colour bar if there are many maturities."""
    times = np.unique(maturity)
    scale, colours = maturity_colours(times)
    for time, colour in zip(times, colours, strict=True):
        (rows,) = np.nonzero(maturity == time)
        rows = rows[np.argsort(strike[rows])]
        label = f"{time:.3g}" if legend else None
        ax.plot(
            strike[rows], values[rows], style if len(rows) > 1 else "o", c=colour, label=label, ms=4
        )
    ax.set_xlabel("Strike")
    if legend and len(times) <= _MAX_LEGEND_ENTRIES:
        ax.legend(title="Years")
    elif legend:
        figure: Any = ax.figure
        figure.colorbar(scale, ax=ax, label="Years to maturity", format="%g")


def maturity_colours(times: Floats) -> tuple[Any, Any]:
    """A logarithmic colour scale for increasing maturities, and the colour of each."""
    from matplotlib import cm, colors

    low, high = max(times[0], 1e-3), max(times[-1], 1e-3)
    # The scale runs past the last maturity, since its yellow end is hard to see on white.
    scale = cm.ScalarMappable(colors.LogNorm(low, high * (high / low) ** 0.15 * 1.01), "viridis")
    return scale, scale.to_rgba(np.maximum(times, low))
