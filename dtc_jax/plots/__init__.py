"""Plots of smiles, fits and Greeks. Each public one takes and returns Matplotlib axes.

From top to bottom: `volatility`, `fits`, `greeks` and `expiry_panels` each draw one kind of result;
`lines`, `spreads` and `axes` hold what they share. Matplotlib is imported only when a plot is
drawn, because it is slow to load.

It may import `calibration`, `pricing`, `chains`, `contracts`, `core` and `array_types`.
"""

from dtc_jax.plots.fits import plot_fit, plot_residuals
from dtc_jax.plots.greeks import plot_greek
from dtc_jax.plots.volatility import plot_smiles, plot_surface

__all__ = ["plot_fit", "plot_greek", "plot_residuals", "plot_smiles", "plot_surface"]
