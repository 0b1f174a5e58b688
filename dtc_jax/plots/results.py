"""A volatility surface, and a Greek."""

from typing import TYPE_CHECKING, Any

import numpy as np

from dtc_jax.array_types import Values
from dtc_jax.contracts.interface import Contract
from dtc_jax.plots.lines import axes_or_new, draw_lines, points
from dtc_jax.plots.quotes import VOLATILITY
from dtc_jax.pricing.problem import require_type
from dtc_jax.pricing.sensitivities import Greeks

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_surface(vols: Values, contract: Contract, *, ax: "Axes | None" = None) -> "Axes":
    """Implied volatility over strike and maturity: as contours, or as a sheet on 3D axes.

    >>> from matplotlib.figure import Figure
    >>> calls = dtc.Call(strike=[90, 110], maturity=[[0.5], [1.0]])
    >>> dtc.plot_surface([[0.24, 0.18], [0.22, 0.19]], calls, ax=Figure().subplots()).get_ylabel()
    'Years to maturity'
    """
    maturity, strike, values = points(vols, contract)
    known = np.isfinite(values)
    maturity, strike, values = maturity[known], strike[known], 100 * values[known]
    if min(len(np.unique(maturity)), len(np.unique(strike))) < 2 or len(values) < 3:
        raise ValueError("A surface needs several strikes and maturities. Try plot_smiles.")
    from matplotlib.tri import Triangulation

    # Neighbours are found in ranks, since years and prices have no common unit.
    ranks = (np.unique(x, return_inverse=True)[1] for x in (strike, maturity))
    mesh = Triangulation(strike, maturity, Triangulation(*(x / x.max() for x in ranks)).triangles)
    axes: Any = axes_or_new(ax)
    if axes.name == "3d":
        axes.plot_trisurf(mesh, values, cmap="viridis")
        axes.set_zlabel(VOLATILITY)
    else:
        axes.figure.colorbar(axes.tricontourf(mesh, values, 16), ax=axes, label=VOLATILITY)
    axes.set(xlabel="Strike", ylabel="Years to maturity")
    return axes


def plot_greek(risk: Greeks, contract: Contract, name: str, *, ax: "Axes | None" = None) -> "Axes":
    """One of `greeks` against strike. `name` is a column of its frame: "gamma", "model.rho".

    >>> from matplotlib.figure import Figure
    >>> call = dtc.Call(strike=100, maturity=1)
    >>> risk = dtc.greeks(dtc.BlackScholes(sigma=0.2), call, dtc.Market(spot=100))
    >>> dtc.plot_greek(risk, call, "gamma", ax=Figure().subplots()).get_ylabel()
    'gamma'
    """
    require_type("risk", risk, Greeks, "dtc.greeks(model, calls, market)")
    columns = risk._columns()
    if name not in columns:
        raise ValueError(
            f"There is no Greek called {name!r:.60}. Choose from {', '.join(columns)}."
        )
    maturity, strike, values = points(columns[name], contract)
    ax = axes_or_new(ax)
    draw_lines(ax, maturity, strike, values)
    ax.set_ylabel(name)
    return ax
