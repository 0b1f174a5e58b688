"""The plot of the price's risk-neutral density."""

from typing import TYPE_CHECKING

import numpy as np

from dtc_jax.array_types import Values
from dtc_jax.contracts.vanilla import DigitalPut
from dtc_jax.core.fields import unchecked
from dtc_jax.plots.axes import axes_or_new
from dtc_jax.plots.lines import draw_lines, flat_points

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_density(
    density: Values, level: Values, maturity: Values, *, ax: "Axes | None" = None
) -> "Axes":
    """Plots the result of `density` for these levels and maturities, with one line a maturity.

    >>> from matplotlib.figure import Figure
    >>> ax = dtc.plot_density([0.015, 0.02, 0.01], [80, 100, 120], 1.0, ax=Figure().subplots())
    >>> ax.get_xlabel()
    'Price at maturity'
    """
    where = unchecked(DigitalPut, strike=np.asarray(level), maturity=np.asarray(maturity))
    maturities, levels, values = flat_points(np.asarray(density), where)
    ax = axes_or_new(ax)
    draw_lines(ax, maturities, levels, values)
    ax.set(xlabel="Price at maturity", ylabel="Risk-neutral density")
    ax.set_ylim(bottom=0)
    return ax
