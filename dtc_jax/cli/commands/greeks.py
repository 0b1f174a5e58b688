"""`dtc-jax greeks`: computes the Greeks of a grid of contracts."""

from pathlib import Path
from typing import Annotated, Any

import jax
import typer

from dtc_jax import pricing
from dtc_jax.cli.arguments import catalog
from dtc_jax.cli.arguments.accuracy_options import Rtol, Tol, parse_tolerances
from dtc_jax.cli.arguments.contract_options import (
    ContractName,
    build_grid,
    note_extrapolation,
    with_term_options,
)
from dtc_jax.cli.arguments.desk_options import DeskUnits, StrikeVol, VegaNotional, parse_swap_terms
from dtc_jax.cli.arguments.market_options import CashDividends, Dividend, Rate, Spot, build_market
from dtc_jax.cli.arguments.model_options import ModelName, ParameterPairs, build_model, find_source
from dtc_jax.cli.arguments.output_options import (
    AsCsv,
    AsJson,
    check_one_format,
    check_outputs,
    check_plot,
)
from dtc_jax.cli.display import figures, prices
from dtc_jax.cli.display.console import say
from dtc_jax.cli.display.formats import print_csv, print_json, print_table
from dtc_jax.core.classes import dashed_name


@with_term_options
def greeks(
    parameters: ParameterPairs = None,
    *,
    model: ModelName,
    contract: ContractName = "call",
    strike_vol: StrikeVol = None,
    vega_notional: VegaNotional = None,
    spot: Spot = None,
    rate: Rate = None,
    dividend: Dividend = None,
    dividends: CashDividends = None,
    tol: Tol = None,
    rtol: Rtol = None,
    plot: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Plot the Greeks: .png, .pdf or .svg.", rich_help_panel="Output"
        ),
    ] = None,
    desk_units: DeskUnits = False,
    as_json: AsJson = False,
    as_csv: AsCsv = False,
    **terms: Any,
) -> None:
    """Compute Greeks, and the derivative in every model parameter.

    Each is for a unit move: vega for 1.00 of volatility, theta for a year.
    Vega moves only today's diffusive volatility, such as √v0. 'dtc-jax risk' gives Black's too.
    A LIST is 100, or 90,100,110, or the range 80:120:5. Every combination is priced.

    \b
    dtc-jax greeks --model black-scholes sigma=0.2 --spot 100 \\
        --strike 90:110:5 --maturity 3m,1y
    """
    check_one_format(as_json, as_csv)
    check_plot(plot)
    check_outputs(plot, inputs=[Path(model)])
    source, cls = find_source(model), catalog.find_contract(contract)
    terms, swap = parse_swap_terms(cls, terms, strike_vol, vega_notional)
    built = build_model(source, parameters)
    grid = build_grid(cls, terms, source.fit, dividends)
    market = build_market(
        source.fit, spot, rate, dividend, dividends, terms["date"], needs_spot=cls.reads_spot
    )
    varying = {term for term, axis in grid.axes.items() if len(axis) > 1} - {"maturity"}
    if plot is not None and varying != {"strike"}:
        raise ValueError(
            "--plot needs several strikes, and only one value of each other term except --maturity."
        )
    note_extrapolation(source.fit, grid, market)

    risk = pricing.greeks(built, grid.contract, market, **parse_tolerances(tol, rtol))

    risk, places = jax.tree.map(grid.to_rows, risk), grid.columns()
    risk = risk.in_desk_units() if desk_units else risk
    if swap.given:
        notional = swap.notional(places["strike"])
        risk = jax.tree.map(lambda x: x if x.dtype == bool else (x.T * notional).T, risk)
        places |= swap.columns(places["strike"])
    standard = prices.greek_columns(risk, grid.contract)
    in_parameters = prices.model_derivative_columns(risk)
    columns = places | standard | in_parameters | {"ok": risk.ok}
    if as_json:
        units = {"units": prices.units_sentence(desk_units)} if desk_units else {}
        print_json(prices.json_document(built, grid.contract, columns) | units)
    elif as_csv:
        print_csv(columns)
    else:
        if desk_units:
            say(prices.units_sentence(desk_units) + "\n")
        print_table(places | standard, prices.term_formats(grid.axes))
        say()
        print_table(places | in_parameters, prices.term_formats(grid.axes))
    if plot is not None:
        figures.save_greeks(plot, dashed_name(type(built)), columns)
    prices.require_greeks(grid.columns(), risk.ok)
