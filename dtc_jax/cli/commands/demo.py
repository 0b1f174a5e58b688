"""`dtc-jax demo`: the three main jobs, on a small synthetic chain."""

from importlib import resources
from pathlib import Path
from typing import Annotated

import jax
import numpy as np
import typer

from dtc_jax.cli.arguments.chain_options import load_chain
from dtc_jax.cli.arguments.terms import build_grid
from dtc_jax.cli.commands.calibrate import fit_aloud
from dtc_jax.cli.commands.price import GREEK_ROWS, named_greeks, require_ok
from dtc_jax.cli.display import output, plots, report
from dtc_jax.contracts.vanilla import Call
from dtc_jax.models.heston import Heston
from dtc_jax.pricing.sensitivities import greeks

#: The model behind the quotes, which `demo_chain` makes.
TRUTH = {"v0": 0.03, "kappa": 2.0, "theta": 0.05, "sigma": 0.7, "rho": -0.7}


def demo(
    plot: Annotated[
        Path, typer.Option(metavar="FILE", help="Where to draw the fit: .png, .pdf or .svg.")
    ] = Path("demo-fit.png"),
) -> None:
    """Fit a small synthetic chain, price a surface with Greeks, and plot the fit."""
    plots.check_plot(plot)
    output.check_outputs(plot)
    with resources.as_file(resources.files("dtc_jax.cli") / "demo_chain.csv") as path:
        chain = load_chain([path], {})
    output.note("The first run compiles for up to a minute. Later ones take seconds.")

    output.say(f"1. Calibrate Heston to {len(chain)} synthetic quotes (not market data).")
    output.say("   They are Heston prices with noise, so the true parameters are known.\n")
    fit = fit_aloud("heston", Heston, chain)
    truth = {"true value": [TRUTH[name] for name in fit.parameters]}
    report.print_parameters(report.parameter_columns(fit) | truth)
    output.say()
    report.print_summary(fit)
    if not fit.converged:
        raise ValueError(f"The fit did not converge: {fit.reason}.")

    output.say(
        f"\n2. Price a surface of calls under that fit, with Greeks. Spot is {chain.spot:g}.\n"
    )
    grid = build_grid(Call, {"maturity": ["3m,6m,1y"], "strike": ["90:110:5"]})
    with output.progress("Taking Greeks"):
        risk = jax.tree.map(grid.flat, greeks(fit.model, grid.contract, chain.market))
    named = {n: x for n, x in named_greeks(risk, grid).items() if n not in ("vanna", "volga")}
    output.print_table(grid.columns() | named, dict.fromkeys(named, ".4f"))
    require_ok(grid.columns(), np.asarray(risk.ok), GREEK_ROWS)

    output.say("\n3. Plot the fit.\n")
    report.plot_fits(plot, {"heston": fit}, "Synthetic quotes (not market data)")
    output.say(
        f"The plot is in {plot}. Next, try your own quotes:\n\n"
        "  dtc-jax calibrate quotes.csv --model bates --out fit.json --plot fit.png\n"
        "  dtc-jax surface --model fit.json"
    )
