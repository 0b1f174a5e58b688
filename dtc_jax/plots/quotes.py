"""Smiles: a model's, a chain's, and a fit's over its quotes."""

from typing import TYPE_CHECKING

import numpy as np

from dtc_jax.array_types import Values
from dtc_jax.calibration.result import Fit
from dtc_jax.chains.chain import Chain
from dtc_jax.contracts.interface import Contract
from dtc_jax.plots.lines import axes_or_new, draw_lines, points
from dtc_jax.pricing.problem import require_type

if TYPE_CHECKING:
    from matplotlib.axes import Axes

VOLATILITY = "Implied volatility, %"


def plot_smiles(
    vols: Chain | Values, contract: Contract | None = None, *, ax: "Axes | None" = None
) -> "Axes":
    """Implied volatility against strike: a chain's quotes, or an array with its contracts.

    >>> from matplotlib.figure import Figure
    >>> calls = dtc.Call(strike=[90, 100, 110], maturity=1)
    >>> dtc.plot_smiles([0.22, 0.2, 0.19], calls, ax=Figure().subplots()).get_ylabel()
    'Implied volatility, %'
    """
    if isinstance(vols, Chain):
        times, strikes, values, style = vols.maturity, vols.strike, vols.implied_vol, "."
    else:
        (times, strikes, values), style = points(vols, contract), "-"
    ax = axes_or_new(ax)
    draw_lines(ax, times, strikes, 100 * values, style)
    ax.set_ylabel(VOLATILITY)
    return ax


def plot_fit(fit: Fit, maturity: Values | None = None, *, ax: "Axes | None" = None) -> "Axes":
    """The quotes as dots and the model as lines, at the expiries nearest to `maturity`.

    By default it shows up to five, evenly spread.

    >>> from matplotlib.figure import Figure
    >>> chain = dtc.Chain(maturity=1, strike=[90, 110], forward=100, discount=1, implied_vol=0.2)
    >>> dtc.plot_fit(dtc.calibrate(dtc.BlackScholes, chain), ax=Figure().subplots()).get_title()
    'BlackScholes, error 0.00 volatility points'
    """
    require_type("fit", fit, Fit, "dtc.calibrate(dtc.Heston, chain)")
    chain, expiries = fit.chain, np.unique(fit.chain.maturity)
    if maturity is None:
        chosen = np.linspace(0, len(expiries) - 1, 5).round().astype(int)
    else:
        chosen = abs(expiries - np.reshape(maturity, (-1, 1))).argmin(axis=1)
    shown = np.isin(chain.maturity, expiries[chosen])
    where, fitted = (chain.maturity[shown], chain.strike[shown]), fit.implied_vol
    ax = axes_or_new(ax)
    draw_lines(ax, *where, 100 * chain.implied_vol[shown], ".", key=False)
    draw_lines(ax, *where, 100 * np.where(fit.resolved, fitted, np.nan)[shown])
    title = f"{type(fit.model).__name__}, error {100 * fit.rmse:.2f} volatility points"
    ax.set(ylabel=VOLATILITY, title=title)
    return ax
