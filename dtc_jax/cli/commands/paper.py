"""`dtc-jax paper`: the paper's tables and figures, computed afresh."""

import json
import math
from collections.abc import Callable, Iterator
from importlib import resources
from pathlib import Path
from typing import Annotated, Any

import jax
import numpy as np
import typer

from dtc_jax.cli import paper_skews
from dtc_jax.cli.arguments import catalog
from dtc_jax.cli.display import output, plots
from dtc_jax.cli.display.output import AsCsv, AsJson
from dtc_jax.contracts.interface import Contract
from dtc_jax.contracts.joint import TargetVolCall
from dtc_jax.contracts.vanilla import Call
from dtc_jax.contracts.variance import VolatilityCall
from dtc_jax.market.market import Market
from dtc_jax.pricing.valuation import price
from dtc_jax.simulation.estimate import monte_carlo

Row = dict[str, Any]

_HEADERS = {
    "model": ("model", ""),
    "contract": ("contract", ""),
    "value": ("ours", ".6f"),
    "simulated": ("simulated", ".5f"),
    "standard_error": ("± error", ".5f"),
    "printed_analytic": ("paper AV", ".4f"),
    "analytic_gap": ("off by", "+.2%"),
    "printed_simulated": ("paper MC", ".4f"),
    "simulated_gap": ("off by ", "+.2%"),
}


def paper(
    model: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Only this model's rows of the tables. May be repeated."),
    ] = None,
    paths: Annotated[
        int, typer.Option(min=2, max=10**8, metavar="COUNT", help="Paths of our simulation.")
    ] = 100_000,
    seed: Annotated[
        int, typer.Option(min=0, max=2**32 - 1, metavar="NUMBER", help="Seed of our simulation.")
    ] = 0,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the skews: .png, .pdf or .svg.")
    ] = None,
    as_json: AsJson = False,
    as_csv: AsCsv = False,
) -> None:
    """Reproduce the paper's tables 2 to 6 and the skews of its section 8.2.

    Our price and our simulation stand beside the two figures that the paper prints.
    CSV has the tables alone. The first run compiles five models, which takes minutes.

    \b
    dtc-jax paper --plot skews.png
    """
    output.check_one_format(as_json, as_csv)
    plots.check_plot(plot)
    output.check_outputs(plot)
    printed = json.loads(resources.files("dtc_jax.cli").joinpath("paper.json").read_text("utf-8"))
    names = _chosen(model, list(printed["models"]))

    with output.progress("Reproducing the paper") as report:
        rows = sorted(table_rows(printed, names, paths, seed, report), key=lambda row: row["table"])
        report("the skews")
        skews = paper_skews.skews() if plot or not (model or as_csv) else []
    if as_json:
        output.print_json({"paths": paths, "tables": rows, "skews": [s.record() for s in skews]})
    elif as_csv:
        output.print_csv({name: [row[name] for row in rows] for name in rows[0]})
    else:
        _print_tables(printed["terms"], rows, paths)
        if skews:
            paper_skews.print_moves(skews)
    if plot is not None:
        paper_skews.draw(plot, skews)
    if failed := sum(math.isnan(row["value"]) for row in rows):
        raise ValueError(f"{failed} of {len(rows)} prices did not meet their tolerance.")


def _chosen(wanted: list[str] | None, known: list[str]) -> list[str]:
    for name in wanted or []:
        if not catalog.match(name, known):
            raise ValueError(f"The tables have no model {name!r}, only {output.listing(known)}.")
    return [name for name in known if not wanted or any(catalog.match(w, [name]) for w in wanted)]


def _contracts(terms: dict[str, list[float]]) -> list[Contract]:
    """The three contracts, each with one element a table."""
    strike, maturity = terms["strike"], terms["maturity"]
    past = {name: terms[name] for name in ("elapsed", "accrued_variance")}
    return [
        Call(strike, maturity),
        VolatilityCall(terms["vol_strike"], maturity, annualized=False, **past),
        TargetVolCall(strike=strike, maturity=maturity, target_vol=terms["target_vol"], **past),
    ]


def table_rows(
    printed: dict[str, Any], names: list[str], paths: int, seed: int, report: Callable[[str], None]
) -> Iterator[Row]:
    """Our two values beside the paper's two. A gap is the printed figure over our price, less 1."""
    terms, key = printed["terms"], jax.random.key(seed)
    market = Market(terms["spot"], terms["rate"])
    classes = {cls.__name__: cls for cls in catalog.models().values()}
    for name in names:
        model = classes[name](**printed["models"][name])
        for contract in _contracts(terms):
            kind = type(contract).__name__
            report(f"{kind} under {name}")
            value = np.asarray(price(model, contract, market))
            estimate = monte_carlo(model, contract, market, key=key, paths=paths)
            columns = {
                "value": value,
                "simulated": estimate.price,
                "standard_error": estimate.error,
            }
            for method in "analytic", "simulated":
                figures = np.array(printed[f"printed_{method}"][name][kind])
                columns |= {f"printed_{method}": figures, f"{method}_gap": figures / value - 1}
            for table, row in zip(terms["table"], output.records(columns), strict=True):
                yield {"table": table, "model": name, "contract": kind} | row


def _print_tables(terms: dict[str, list[float]], rows: list[Row], paths: int) -> None:
    formats = {header: spec for header, spec in _HEADERS.values() if spec}
    for setting in output.records(terms):
        output.say(
            "Table {table}: spot {spot:g}, rate {rate:g}, strike {strike:g}, volatility strike "
            "{vol_strike:g}, target {target_vol:g}\nMaturity {maturity:g}, elapsed {elapsed:g}, "
            "accrued variance {accrued_variance:g}\n".format(**setting)
        )
        own = [row for row in rows if row["table"] == setting["table"]]
        columns = {header: [row[name] for row in own] for name, (header, _) in _HEADERS.items()}
        output.print_table(columns, formats)
        output.say()
    for method, label in ("analytic", "analytic values (AV)"), ("simulated", "simulations (MC)"):
        worst = rows[np.abs([row[f"{method}_gap"] for row in rows]).argmax()]
        output.say(
            f"The paper's {label} are off by up to {abs(worst[f'{method}_gap']):.2%}: "
            "table {table}, {contract} under {model}.".format(**worst)
        )
    # Under Black-Scholes the variance is certain, and the standard error is only rounding.
    gaps = [abs(row["simulated"] - row["value"]) / (row["standard_error"] + 1e-8) for row in rows]
    output.say(f"Our {paths:,} paths are within {np.max(gaps):.1f} standard errors of our prices.")
