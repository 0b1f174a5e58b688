"""Plots of implied volatility: smiles, and the whole surface."""

from typing import TYPE_CHECKING, Any

import numpy as np

from dtc_jax.array_types import Values
from dtc_jax.chains.chain import Chain
from dtc_jax.contracts.interface import Contract
from dtc_jax.plots.axes import VOLATILITY_LABEL, axes_or_new, finish_volatility_axis
from dtc_jax.plots.lines import draw_lines, flat_points

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_smiles(
    vols: Chain | Values, contract: Contract | None = None, *, ax: "Axes | None" = None
) -> "Axes":
    """Plots implied volatility against strike, in one colour for each maturity.

    `vols` is a chain, whose quotes are drawn as dots, or an array of volatilities (as fractions)
    with the `contract` that they belong to, which are drawn as lines.

    >>> from matplotlib.figure import Figure
    >>> calls = dtc.Call(strike=[90, 100, 110], maturity=1)
    >>> dtc.plot_smiles([0.22, 0.2, 0.19], calls, ax=Figure().subplots()).get_ylabel()
    'Implied volatility, %'
    """
    if isinstance(vols, Chain):
        times, strikes, values, style = vols.maturity, vols.strike, vols.implied_vol, "."
    else:
        (times, strikes, values), style = flat_points(vols, contract), "-"
    ax = axes_or_new(ax)
    draw_lines(ax, times, strikes, 100 * values, style)
    finish_volatility_axis(ax)
    return ax


def plot_surface(vols: Values, contract: Contract, *, ax: "Axes | None" = None) -> "Axes":
    """Plots implied volatility over strike and maturity, as contours or, on 3D axes, a surface.

    >>> from matplotlib.figure import Figure
    >>> calls = dtc.Call(strike=[90, 110], maturity=[[0.5], [1.0]])
    >>> dtc.plot_surface([[0.24, 0.18], [0.22, 0.19]], calls, ax=Figure().subplots()).get_ylabel()
    'Years to maturity'
    """
    maturity, strike, values = flat_points(vols, contract)
    known = np.isfinite(values)
    maturity, strike, values = maturity[known], strike[known], 100 * values[known]
    if min(len(np.unique(maturity)), len(np.unique(strike))) < 2 or len(values) < 3:
        raise ValueError("A surface needs several strikes and maturities. Try plot_smiles.")
    from matplotlib.tri import Triangulation

    # The points are triangulated by their ranks, since years and prices have no common unit.
    ranks = (np.unique(x, return_inverse=True)[1] for x in (strike, maturity))
    mesh = Triangulation(strike, maturity, Triangulation(*(x / x.max() for x in ranks)).triangles)
    axes: Any = axes_or_new(ax)
    if axes.name == "3d":
        axes.plot_trisurf(mesh, values, cmap="viridis")
        axes.set_zlabel(VOLATILITY_LABEL)
    else:
        axes.figure.colorbar(axes.tricontourf(mesh, values, 16), ax=axes, label=VOLATILITY_LABEL)
    axes.set(xlabel="Strike", ylabel="Years to maturity")
    return axes
