"""`dtc-jax paper`: recomputes the paper's tables and figures."""

import math
from pathlib import Path
from typing import Annotated

import typer

from dtc_jax.cli.arguments.output_options import (
    AsCsv,
    AsJson,
    check_one_format,
    check_outputs,
    check_plot,
)
from dtc_jax.cli.display.formats import print_csv, print_json
from dtc_jax.cli.display.paper import print_skews, print_tables, save_skews
from dtc_jax.cli.display.progress import show_progress
from dtc_jax.cli.paper.skews import compute_smiles
from dtc_jax.cli.paper.tables import compute_rows, load_printed
from dtc_jax.core.names import join_names, match_name


def paper(
    model: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Compute only this model's rows. May be repeated."),
    ] = None,
    paths: Annotated[
        int, typer.Option(min=2, max=10**8, metavar="COUNT", help="How many paths to simulate.")
    ] = 100_000,
    seed: Annotated[
        int, typer.Option(min=0, max=2**32 - 1, metavar="NUMBER", help="The simulation's seed.")
    ] = 0,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Plot the skews: .png, .pdf or .svg.")
    ] = None,
    as_json: AsJson = False,
    as_csv: AsCsv = False,
) -> None:
    """Reproduce the paper's tables 2 to 6 and the skews of its section 8.2.

    Each row has our price and our simulation beside the paper's own two values.
    CSV has only the tables. The first run compiles five models, which takes minutes.

    \b
    dtc-jax paper --plot skews.png
    """
    check_one_format(as_json, as_csv)
    check_plot(plot)
    check_outputs(plot)
    printed = load_printed()
    names = _chosen_models(model or [], list(printed["models"]))

    with show_progress("Reproducing the paper") as report:
        rows = compute_rows(printed, names, paths, seed, report)
        report("the skews")
        smiles = compute_smiles() if plot or not (model or as_csv) else []

    if as_json:
        print_json({"paths": paths, "tables": rows, "skews": [each.skews() for each in smiles]})
    elif as_csv:
        print_csv({name: [row[name] for row in rows] for name in rows[0]})
    else:
        print_tables(printed["terms"], rows, paths)
        if smiles:
            print_skews(smiles)
    if plot is not None:
        save_skews(plot, smiles)
    if failed := sum(math.isnan(row["value"]) for row in rows):
        raise ValueError(f"{failed} of {len(rows)} prices did not meet their tolerance.")


def _chosen_models(given: list[str], known: list[str]) -> list[str]:
    """The models that were named, in the paper's order, or all of them if none was."""
    for name in given:
        if not match_name(name, known):
            raise ValueError(f"The tables have no model {name!r}, only {join_names(known)}.")
    chosen = {match_name(name, known) for name in given}
    return [name for name in known if name in chosen or not given]
