"""Plots of smiles, fits, densities and risks. Each public one takes and returns Matplotlib axes.

From top to bottom: `volatility`, `fits`, `greeks`, `densities`, `shocks` and `expiry_panels` each
draw one kind of result; `lines`, `spreads` and `axes` hold what they share. Matplotlib is imported
only when a plot is drawn, because it is slow to load.

It may import `books`, `calibration`, `pricing`, `chains`, `contracts`, `core` and `array_types`.
"""

from dtc_jax.plots.densities import plot_density
from dtc_jax.plots.fits import plot_fit, plot_residuals
from dtc_jax.plots.greeks import plot_greek
from dtc_jax.plots.shocks import plot_profit_and_loss
from dtc_jax.plots.volatility import plot_smiles, plot_surface

__all__ = [
    "plot_density",
    "plot_fit",
    "plot_greek",
    "plot_profit_and_loss",
    "plot_residuals",
    "plot_smiles",
    "plot_surface",
]
