"""`dtc-jax demo`: fits, prices and plots, on a small synthetic chain."""

from importlib import resources
from pathlib import Path
from typing import Annotated

import jax
import typer

from dtc_jax.calibration import calibrate
from dtc_jax.cli.arguments.chain_options import load_chain
from dtc_jax.cli.arguments.contract_options import build_grid
from dtc_jax.cli.arguments.output_options import check_outputs, check_plot
from dtc_jax.cli.display import fits, prices
from dtc_jax.cli.display.console import note, say
from dtc_jax.cli.display.fit_messages import report_fitting
from dtc_jax.cli.display.formats import print_table
from dtc_jax.cli.display.progress import show_progress
from dtc_jax.contracts import Call
from dtc_jax.models import Heston
from dtc_jax.pricing import greeks

#: The Heston model from which `demo_chain` generates the quotes.
TRUE_PARAMETERS = {"v0": 0.03, "kappa": 2.0, "theta": 0.05, "sigma": 0.7, "rho": -0.7}


def demo(
    plot: Annotated[
        Path, typer.Option(metavar="FILE", help="Where to plot the fit: .png, .pdf or .svg.")
    ] = Path("demo-fit.png"),
) -> None:
    """Fit a small synthetic chain, price a surface with Greeks, and plot the fit."""
    check_plot(plot)
    check_outputs(plot)
    with resources.as_file(resources.files("dtc_jax.cli") / "demo_chain.csv") as path:
        chain = load_chain([path], {})
    note("The first run compiles for up to a minute. Later ones take seconds.")

    say(f"1. Calibrate Heston to {len(chain)} synthetic quotes (not market data).")
    say("   They are Heston prices with noise, so the true parameters are known.\n")
    with report_fitting("heston", Heston, len(chain)) as progress:
        fit = calibrate(Heston, chain, weights="balanced", progress=progress)
    true_values = [TRUE_PARAMETERS[name] for name in fit.parameters]
    fits.print_parameters(fits.parameter_columns(fit) | {"true value": true_values})
    say()
    fits.print_summary(fit)
    if not fit.converged:
        raise ValueError(f"The fit did not converge: {fit.reason}.")

    say(f"\n2. Price a surface of calls under that fit, with Greeks. Spot is {chain.spot:g}.\n")
    grid = build_grid(Call, {"maturity": ["3m,6m,1y"], "strike": ["90:110:5"]})
    with show_progress("Computing Greeks"):
        risk = jax.tree.map(grid.to_rows, greeks(fit.model, grid.contract, chain.market))
    columns = prices.greek_columns(risk, grid.contract)
    del columns["vanna"], columns["volga"]
    print_table(grid.columns() | columns, dict.fromkeys(columns, ".4f"))
    prices.require_greeks(grid.columns(), risk.ok)

    say("\n3. Plot the fit.\n")
    fits.save_plot(plot, {"heston": fit}, "Synthetic quotes (not market data)")
    say(
        f"The plot is in {plot}. Next, try your own quotes:\n\n"
        "  dtc-jax calibrate quotes.csv --model bates --weights balanced --out fit.json\n"
        "  dtc-jax surface --model fit.json\n"
        "  dtc-jax risk book.csv --model fit.json"
    )
    fits.print_warnings({"heston": fit})
