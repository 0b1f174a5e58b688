"""`dtc-jax surface`: shows a model's implied volatilities."""

import math
from pathlib import Path
from typing import Annotated, Any, cast

import numpy as np

from dtc_jax.cli.arguments.accuracy_options import Tol, parse_tolerances
from dtc_jax.cli.arguments.contract_options import ContractGrid, build_grid, note_extrapolation
from dtc_jax.cli.arguments.date_options import Date, Expiry
from dtc_jax.cli.arguments.flags import option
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
from dtc_jax.cli.display.formats import print_csv, print_json, print_table, records
from dtc_jax.contracts import Call
from dtc_jax.core.classes import dashed_name
from dtc_jax.core.domains import POSITIVE
from dtc_jax.core.validation import check_value
from dtc_jax.market import Market
from dtc_jax.pricing.model_vols import PricesAndVols, prices_and_vols


def surface(
    parameters: ParameterPairs = None,
    *,
    model: ModelName,
    strike: Annotated[
        list[str] | None,
        option("LIST", "The strikes. By default, about 80% to 120% of spot.", "Grid"),
    ] = None,
    maturity: Annotated[
        list[str] | None,
        option("LIST", "Years, or times such as 30d or 2w. By default, 1m,3m,6m,1y,2y.", "Grid"),
    ] = None,
    expiry: Expiry = None,
    date: Date = None,
    spot: Spot = None,
    rate: Rate = None,
    dividend: Dividend = None,
    dividends: CashDividends = None,
    tol: Tol = None,
    rtol: Annotated[
        str,
        option("NUMBER", "A further limit, as a share of the out-of-the-money value.", "Accuracy"),
    ] = "1e-6",
    plot: Annotated[
        Path | None, option("FILE", "Plot the smiles: .png, .pdf or .svg.", "Output")
    ] = None,
    as_json: AsJson = False,
    as_csv: AsCsv = False,
) -> None:
    """Show a model's implied volatilities, by strike and maturity.

    JSON and CSV have the forwards and the prices of calls and puts too.
    A LIST is 100, or 90,100,110, or the range 80:120:5.

    \b
    dtc-jax surface --model fit.json --plot surface.png
    dtc-jax surface --model merton sigma=0.15 intensity=0.5 jump_mean=-0.1 \\
        jump_std=0.15 --spot 100 --strike 70:130:10 --maturity 1w,1m,1y
    """
    check_one_format(as_json, as_csv)
    check_plot(plot)
    check_outputs(plot, inputs=[Path(model)])
    source = find_source(model)
    built = build_model(source, parameters)
    market = build_market(source.fit, spot, rate, dividend, dividends, date)
    terms = {
        "strike": strike or _default_strikes(float(market.spot)),
        "maturity": maturity or (None if expiry else ["1m,3m,6m,1y,2y"]),
        "expiry": expiry,
        "date": date,
    }
    grid = build_grid(Call, terms, source.fit, dividends)
    grid.require_time_left()
    check_value("--strike", min(grid.axes["strike"]), POSITIVE)
    note_extrapolation(source.fit, grid, market, "option")

    calls = cast(Call, grid.contract)
    result = prices_and_vols(built, calls, market, **parse_tolerances(tol, rtol))

    name, columns = dashed_name(type(built)), _columns(grid, market, result)
    if as_json:
        print_json({"model": name, "results": records(columns)})
    elif as_csv:
        print_csv(columns)
    else:
        _print_smiles(grid.axes["maturity"], grid.axes["strike"], columns["implied_vol"])
    if plot is not None:
        figures.save_smiles(plot, f"{name}, spot {float(market.spot):g}", columns)
    prices.require_vols(grid.columns(), columns["ok"])


def _default_strikes(spot: float) -> list[str]:
    """Nine round numbers around the spot, about 5% of it apart."""
    power = 10.0 ** math.floor(math.log10(spot / 20))
    step = power * min((1, 2, 2.5, 3, 4, 5, 10), key=lambda n: abs(n * power - spot / 20))
    return [f"{(round(spot / step) + i) * step:.12g}" for i in range(-4, 5)]


def _columns(grid: ContractGrid, market: Market, result: PricesAndVols) -> dict[str, Any]:
    maturity, shape = grid.contract.maturity, result.implied_vol.shape
    arrays = {"forward": market.forward(maturity), "discount": market.discount(maturity)}
    arrays |= result._asdict()
    columns = {name: grid.to_rows(np.broadcast_to(x, shape)) for name, x in arrays.items()}
    return grid.columns() | columns | {"ok": np.isfinite(columns["implied_vol"])}


def _print_smiles(times: list[float], strikes: list[float], vols: np.ndarray) -> None:
    # The maturities are headers, so they get enough digits to differ.
    digits = next((n for n in range(4, 17) if len({f"{t:.{n}g}" for t in times}) == len(times)), 4)
    smiles = 100 * vols.reshape(len(times), len(strikes))
    by_time = {f"{time:.{digits}g}": smile for time, smile in zip(times, smiles, strict=True)}
    say("Implied volatility in percent, by strike and years to maturity\n")
    print_table({"strike": strikes} | by_time, dict.fromkeys(by_time, ".3f") | {"strike": ".10g"})
