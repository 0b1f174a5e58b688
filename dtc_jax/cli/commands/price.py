"""`dtc-jax price` and `dtc-jax greeks`: one row a contract."""

import dataclasses
import math
from pathlib import Path
from typing import Annotated, Any, TypeAlias

import jax
import numpy as np
import typer

from dtc_jax.cli.arguments import catalog, request
from dtc_jax.cli.arguments.request import Dividend, ModelName, Parameters, Rate, Rtol, Spot, Tol
from dtc_jax.cli.arguments.terms import Grid, build_grid, with_terms
from dtc_jax.cli.display import output, plots
from dtc_jax.cli.display.output import AsCsv, AsJson, Columns
from dtc_jax.contracts.variance import Swap
from dtc_jax.core import leaves
from dtc_jax.core.messages import counted
from dtc_jax.market.market import Market
from dtc_jax.models.composition.model import Model
from dtc_jax.pricing import sensitivities
from dtc_jax.pricing.valuation import value

GREEK_ROWS = "row of Greeks", "rows of Greeks"

ContractName: TypeAlias = Annotated[
    str,
    typer.Option(
        metavar="NAME",
        help="call, put, digital-call, variance-swap, or another from 'dtc-jax models'.",
        rich_help_panel="Contract",
    ),
]


@with_terms
def price(
    parameters: Parameters = None,
    *,
    model: ModelName,
    contract: ContractName = "call",
    spot: Spot = None,
    rate: Rate = None,
    dividend: Dividend = None,
    tol: Tol = None,
    rtol: Rtol = None,
    as_json: AsJson = False,
    as_csv: AsCsv = False,
    **terms: Any,
) -> None:
    """Price contracts, each with a bound on its error.

    A LIST is 100, or 90,100,110, or the range 80:120:5. Every combination is priced.

    \b
    dtc-jax price --model heston v0=0.04 kappa=1.5 theta=0.05 sigma=0.6 \\
        rho=-0.7 --spot 100 --strike 90,100,110 --maturity 6m
    dtc-jax price --model fit.json --contract put --strike 95 --maturity 1
    """
    output.check_one_format(as_json, as_csv)
    built, grid, market = _pose(model, parameters, contract, terms, spot, rate, dividend)
    with output.patience():
        result = value(built, grid.contract, market, **request.accuracy(tol, rtol))
    columns = grid.columns() | {n: grid.flat(getattr(result, n)) for n in ("price", "error", "ok")}
    if isinstance(grid.contract, Swap):
        discount = np.asarray(market.discount(columns["maturity"]))
        columns["fair_strike"] = columns["strike"] + columns["price"] / discount
    if as_json:
        output.print_json(_document(built, grid, output.records(columns)))
    elif as_csv:
        output.print_csv(columns)
    else:
        shown = {name: column for name, column in columns.items() if name != "ok"}
        shown["price"] = _trusted_digits(columns)
        output.print_table(shown, _term_formats(grid) | {"price": "", "error": ".1e"})
    require_ok(grid.columns(), columns["ok"], ("price", "prices"), columns["error"])


@with_terms
def greeks(
    parameters: Parameters = None,
    *,
    model: ModelName,
    contract: ContractName = "call",
    spot: Spot = None,
    rate: Rate = None,
    dividend: Dividend = None,
    tol: Tol = None,
    rtol: Rtol = None,
    plot: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Draw the Greeks: .png, .pdf or .svg.", rich_help_panel="Output"
        ),
    ] = None,
    as_json: AsJson = False,
    as_csv: AsCsv = False,
    **terms: Any,
) -> None:
    """Take Greeks, and the derivative in every model parameter.

    Each is for a unit move: vega for 1.00 of volatility, theta for a year.
    A LIST is 100, or 90,100,110, or the range 80:120:5. Every combination is priced.

    \b
    dtc-jax greeks --model black-scholes sigma=0.2 --spot 100 \\
        --strike 90:110:5 --maturity 3m,1y
    """
    output.check_one_format(as_json, as_csv)
    plots.check_plot(plot)
    output.check_outputs(plot, inputs=[Path(model)])
    built, grid, market = _pose(model, parameters, contract, terms, spot, rate, dividend)
    varying = {term for term, axis in grid.axes.items() if len(axis) > 1} - {"maturity"}
    if plot is not None and varying != {"strike"}:
        raise ValueError("--plot needs several strikes, and one value of each term but --maturity.")
    with output.patience():
        risk = sensitivities.greeks(built, grid.contract, market, **request.accuracy(tol, rtol))
    risk = jax.tree.map(grid.flat, risk)
    named, slopes, ok = named_greeks(risk, grid), _slopes(risk), risk.ok
    columns = grid.columns() | named | slopes | {"ok": ok}
    if as_json:
        output.print_json(_document(built, grid, output.records(columns)))
    elif as_csv:
        output.print_csv(columns)
    else:
        output.print_table(grid.columns() | named, _term_formats(grid))
        output.say()
        output.print_table(grid.columns() | slopes, _term_formats(grid))
    if plot is not None:
        plots.plot_greeks(plot, request.name_of(built), columns)
    require_ok(grid.columns(), ok, GREEK_ROWS)


def _pose(
    model: str,
    parameters: list[str] | None,
    contract: str,
    terms: dict[str, Any],
    spot: str | None,
    rate: str | None,
    dividend: str | None,
) -> tuple[Model, Grid, Market]:
    source, cls = request.find_source(model), catalog.find_contract(contract)
    built, grid = request.build_model(source, parameters), build_grid(cls, terms)
    if spot is None and not cls.reads_spot:
        spot = "1"  # any spot gives the same price
    return built, grid, request.build_market(source, spot, rate, dividend)


def named_greeks(risk: sensitivities.Greeks, grid: Grid) -> dict[str, Any]:
    """The price and the Greeks as columns. That in accrued variance is not named like the term."""
    apart = ("model", "ok", "accrued_variance")
    names = [field.name for field in dataclasses.fields(risk) if field.name not in apart]
    columns = {name: getattr(risk, name) for name in names}
    if hasattr(grid.contract, "accrued_variance"):
        columns["d_accrued_variance"] = risk.accrued_variance
    return columns


def _slopes(risk: sensitivities.Greeks) -> dict[str, Any]:
    """The derivative in each number of the model: d_kappa, d_M[0,1], and so on."""
    return {f"d_{n}": x for n, x in entries(risk.model, leading=1).items()}


def entries(model: Model, leading: int = 0) -> dict[str, Any]:
    """Each number in a model, by the name that a fit gives it."""
    return {n.removeprefix("model."): x for n, x in leaves.entries(model, leading).items()}


def _document(model: Model, grid: Grid, results: list[dict[str, Any]]) -> dict[str, Any]:
    contract = catalog.name_of(type(grid.contract))
    return {"model": request.name_of(model), "contract": contract, "results": results}


def _term_formats(grid: Grid) -> dict[str, str]:
    return {term: ".6g" if term == "maturity" else ".10g" for term in grid.axes}


def _trusted_digits(columns: Columns) -> list[str]:
    """Each price with up to ten digits, and none that lies far below its error."""
    cells = []
    for amount, error in zip(columns["price"], columns["error"], strict=True):
        if math.isnan(amount):
            cells.append("n/a")
        elif abs(amount) <= error:
            cells.append("0")
        else:
            digits = math.ceil(math.log10(abs(amount) / max(error, 1e-10 * abs(amount))))
            cells.append(f"{amount:#.{max(digits, len(str(int(abs(amount)))))}g}")
    return [cell.replace(".e", "e").rstrip(".") for cell in cells]


def require_ok(where: Columns, ok: Any, what: tuple[str, str], error: Any = None) -> None:
    """Fails, after the other results have been printed, if any one is missing."""
    if ok.all():
        return
    first = int(ok.argmin())
    place = ", ".join(f"{term} {column[first]:g}" for term, column in where.items())
    if error is None:
        reason = "it does not exist there, or cannot meet the tolerance. A looser --tol may help"
    elif np.isfinite(error[first]):
        reason = f"its error is up to {error[first]:.1e}. Ask for a looser --tol or --rtol"
    else:
        reason = "the price is infinite, or its integral does not converge"
    raise ValueError(
        f"{(~ok).sum():,} of {counted(ok.size, *what)} failed. The first is at {place}: {reason}."
    )
