"""`dtc-jax price`: prices a grid of contracts."""

from typing import Any

import numpy as np

from dtc_jax.cli.arguments import catalog
from dtc_jax.cli.arguments.accuracy_options import (
    Paths,
    Rtol,
    Seed,
    Steps,
    Tol,
    parse_simulation,
    parse_tolerances,
)
from dtc_jax.cli.arguments.contract_options import (
    ContractName,
    build_grid,
    note_extrapolation,
    with_term_options,
)
from dtc_jax.cli.arguments.desk_options import StrikeVol, VegaNotional, parse_swap_terms
from dtc_jax.cli.arguments.market_options import CashDividends, Dividend, Rate, Spot, build_market
from dtc_jax.cli.arguments.model_options import ModelName, ParameterPairs, build_model, find_source
from dtc_jax.cli.arguments.output_options import AsCsv, AsJson, check_one_format
from dtc_jax.cli.display import prices
from dtc_jax.cli.display.console import note
from dtc_jax.cli.display.formats import print_csv, print_json, print_table
from dtc_jax.cli.display.progress import show_progress
from dtc_jax.contracts import Contract, VarianceSwap, VolatilitySwap
from dtc_jax.market import Market
from dtc_jax.models import Model
from dtc_jax.pricing import value
from dtc_jax.simulation import monte_carlo


@with_term_options
def price(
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
    paths: Paths = None,
    steps: Steps = None,
    seed: Seed = None,
    as_json: AsJson = False,
    as_csv: AsCsv = False,
    **terms: Any,
) -> None:
    """Price contracts, each with a bound on its error.

    A LIST is 100, or 90,100,110, or the range 80:120:5. Every combination is priced.

    \b
    dtc-jax price --model heston v0=0.04 kappa=1.5 theta=0.05 sigma=0.6 \\
        rho=-0.7 --spot 100 --strike 90,100,110 --maturity 6m
    dtc-jax price --model fit.json --contract put --strike 95 --expiry 2026-09-18
    dtc-jax price --model fit.json --contract variance-swap --maturity 1 \\
        --strike-vol 0.2 --vega-notional 100000
    dtc-jax price --model fit.json --contract barrier-put --strike 95 \\
        --maturity 1 --low 80 --knock-in --periods 252
    """
    check_one_format(as_json, as_csv)
    source, cls = find_source(model), catalog.find_contract(contract)
    terms, swap = parse_swap_terms(cls, terms, strike_vol, vega_notional)
    built = build_model(source, parameters)
    grid = build_grid(cls, terms, source.fit, dividends)
    market = build_market(
        source.fit, spot, rate, dividend, dividends, terms["date"], needs_spot=cls.reads_spot
    )
    note_extrapolation(source.fit, grid, market)
    tolerances = parse_tolerances(tol, rtol)
    simulation = parse_simulation(paths, steps, seed, tolerances)

    if simulation:
        found = _simulate(built, grid.contract, market, simulation)
    else:
        found = vars(value(built, grid.contract, market, **tolerances))

    columns = grid.columns()
    columns |= swap.columns(columns.get("strike"))
    columns |= {name: grid.to_rows(found[name]) for name in ("price", "error", "ok")}
    if isinstance(grid.contract, VarianceSwap | VolatilitySwap):
        # A swap's price is linear in its strike, so this needs no second valuation.
        discount = np.asarray(market.discount(columns["maturity"]))
        columns["fair_strike"] = columns["strike"] + columns["price"] / discount
    if swap.given:
        notional = swap.notional(columns["strike"])
        columns |= {"price": notional * columns["price"], "error": abs(notional) * columns["error"]}
        columns["fair_vol"] = swap.as_vol(np.maximum(columns["fair_strike"], 0.0))
    errors = columns["error"]
    if simulation:
        columns = {
            ("standard_error" if name == "error" else name): x for name, x in columns.items()
        }
        columns["is_lower_bound"] = np.full(len(errors), found["is_lower_bound"])
    if as_json:
        print_json(prices.json_document(built, grid.contract, columns))
    elif as_csv:
        print_csv(columns)
    else:
        shown = {name: x for name, x in columns.items() if name not in ("ok", "is_lower_bound")}
        # A standard error is no bound, so a simulated price keeps a digit below it.
        shown["price"] = prices.significant_digits(shown["price"], errors / (10 if paths else 1))
        if found.get("is_lower_bound"):
            shown = {("lower_bound" if name == "price" else name): x for name, x in shown.items()}
        formats = {"price": "", "lower_bound": "", "error": ".1e", "standard_error": ".1e"}
        print_table(shown, prices.term_formats(grid.axes) | formats)
    prices.require_prices(grid.columns(), columns["ok"], errors)


def _simulate(
    model: Model, contract: Contract, market: Market, options: dict[str, Any]
) -> dict[str, Any]:
    with show_progress("Simulating") as show:
        result = monte_carlo(
            model,
            contract,
            market,
            **options,
            progress=lambda n, of: show(f"{n:,} of {of:,} paths"),
        )
    if result.is_lower_bound:
        note("Note: early exercise follows a fitted rule, so these prices are lower bounds.")
    return vars(result) | {"ok": np.isfinite(result.price), "is_lower_bound": result.is_lower_bound}
