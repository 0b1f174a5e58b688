"""The plot of one Greek against strike."""

from typing import TYPE_CHECKING

from dtc_jax.contracts.interface import Contract
from dtc_jax.core.validation import require_type
from dtc_jax.plots.axes import axes_or_new
from dtc_jax.plots.lines import draw_lines, flat_points
from dtc_jax.pricing.sensitivities import Greeks

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_greek(risk: Greeks, contract: Contract, name: str, *, ax: "Axes | None" = None) -> "Axes":
    """Plots one Greek against strike, with one line for each maturity.

    `risk` is the result of `greeks` for `contract`. `name` is a column of `risk.to_frame()`, such
    as "gamma", or "model.rho" for the derivative in a parameter.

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
    maturity, strike, values = flat_points(columns[name], contract)
    ax = axes_or_new(ax)
    draw_lines(ax, maturity, strike, values)
    ax.set_ylabel(name)
    return ax
