"""Plots of a fit: its smiles over the quotes, and its residuals."""

from typing import TYPE_CHECKING

import numpy as np

from dtc_jax.array_types import Floats, Values
from dtc_jax.calibration.result import Fit
from dtc_jax.core.domains import REAL
from dtc_jax.core.validation import check_value, require_type
from dtc_jax.plots.axes import VOLATILITY_LABEL, axes_or_new
from dtc_jax.plots.lines import draw_lines, maturity_colours
from dtc_jax.plots.spreads import draw_spread_band, expiry_rows

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DEFAULT_EXPIRIES = 5


def plot_fit(fit: Fit, maturity: Values | None = None, *, ax: "Axes | None" = None) -> "Axes":
    """Plots a fit's implied volatilities as lines, over the quotes as dots.

    It shows the expiry nearest to each `maturity`, in years. By default it shows up to five,
    evenly spread over the chain's expiries.

    >>> from matplotlib.figure import Figure
    >>> chain = dtc.Chain(maturity=1, strike=[90, 110], forward=100, discount=1, implied_vol=0.2)
    >>> dtc.plot_fit(dtc.calibrate(dtc.BlackScholes, chain), ax=Figure().subplots()).get_title()
    'BlackScholes, error 0.00 volatility points'
    """
    expiries = _chosen_expiries(fit, maturity)
    chain, ax = fit.chain, axes_or_new(ax)
    shown = np.isin(chain.maturity, expiries)
    where = chain.maturity[shown], chain.strike[shown]
    draw_lines(ax, *where, 100 * chain.implied_vol[shown], ".", legend=False)
    draw_lines(ax, *where, 100 * resolved_vols(fit)[shown])
    title = f"{type(fit.model).__name__}, error {100 * fit.rmse:.2f} volatility points"
    ax.set(ylabel=VOLATILITY_LABEL, title=title)
    return ax


def plot_residuals(fit: Fit, maturity: Values | None = None, *, ax: "Axes | None" = None) -> "Axes":
    """Plots a fit's residuals against strike: model minus market, in volatility points.

    One volatility point is 0.01 of implied volatility. If the chain has bids and asks, each expiry
    gets a shaded band, inside which the model's price is within the spread. Quotes that are not
    `fit.resolved` are left out. The expiries and their colours are those of `plot_fit` for the
    same `maturity`, so the two plots can be stacked.

    >>> from matplotlib.figure import Figure
    >>> chain = dtc.Chain(
    ...     maturity=1, strike=[90, 110], forward=100, discount=1, implied_vol=[0.22, 0.18]
    ... )
    >>> ax = dtc.plot_residuals(dtc.calibrate(dtc.BlackScholes, chain), ax=Figure().subplots())
    >>> print(ax.lines[0].get_ydata().round(2))
    [-2.  2.]
    """
    expiries = _chosen_expiries(fit, maturity)
    chain, ax = fit.chain, axes_or_new(ax)
    shown = np.isin(chain.maturity, expiries)
    residuals = 100 * np.where(fit.resolved, fit.residuals, np.nan)
    draw_lines(ax, chain.maturity[shown], chain.strike[shown], residuals[shown], ".-")
    for expiry, colour in zip(expiries, maturity_colours(expiries)[1], strict=True):
        draw_spread_band(ax, chain, expiry_rows(chain, expiry), color=colour, alpha=0.15)
    ax.axhline(0, color="0.4", linewidth=0.6, zorder=1)
    ax.set_ylabel("Model − market, volatility points")
    return ax


def resolved_vols(fit: Fit) -> Floats:
    """The model's volatility at each quote, or NaN where its price is too small to give one."""
    return np.where(fit.resolved, fit.implied_vol, np.nan)


def _chosen_expiries(fit: Fit, maturity: Values | None) -> Floats:
    """Checks the arguments, and returns the maturities to show, in increasing order."""
    require_type("fit", fit, Fit, "dtc.calibrate(dtc.Heston, chain)")
    expiries = np.unique(fit.chain.maturity)
    if maturity is None:
        chosen = np.linspace(0, len(expiries) - 1, _DEFAULT_EXPIRIES).round().astype(int)
    else:
        check_value("maturity", maturity, REAL)
        if not np.size(maturity):
            raise ValueError("maturity is empty, so there is nothing to plot.")
        chosen = abs(expiries - np.reshape(maturity, (-1, 1))).argmin(axis=1)
    return np.unique(expiries[chosen])
