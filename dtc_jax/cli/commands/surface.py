"""`dtc-jax surface`: a model's implied volatilities."""

import math
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

from dtc_jax.cli.arguments import request
from dtc_jax.cli.arguments.request import Dividend, ModelName, Parameters, Rate, Spot, Tol
from dtc_jax.cli.arguments.terms import Grid, build_grid
from dtc_jax.cli.display import output, plots
from dtc_jax.cli.display.output import AsCsv, AsJson
from dtc_jax.contracts.vanilla import Call, Put
from dtc_jax.core.domains import POSITIVE
from dtc_jax.core.messages import counted
from dtc_jax.core.validation import check_value
from dtc_jax.market.market import Market
from dtc_jax.models.composition.model import Model
from dtc_jax.pricing.implied import implied_vol
from dtc_jax.pricing.valuation import value


def _option(metavar: str, text: str, panel: str) -> Any:
    return typer.Option(metavar=metavar, help=text, rich_help_panel=panel)


def surface(
    parameters: Parameters = None,
    *,
    model: ModelName,
    strike: Annotated[
        list[str] | None, _option("LIST", "By default, about 80% to 120% of spot.", "Grid")
    ] = None,
    maturity: Annotated[
        list[str] | None, _option("LIST", "Years, or 30d, 2w. By default 1m,3m,6m,1y,2y.", "Grid")
    ] = None,
    spot: Spot = None,
    rate: Rate = None,
    dividend: Dividend = None,
    tol: Tol = None,
    rtol: Annotated[
        str, _option("NUMBER", "The error allowed, as a share of each price.", "Accuracy")
    ] = "1e-6",
    plot: Annotated[
        Path | None, _option("FILE", "Draw the smiles: .png, .pdf or .svg.", "Output")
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
    output.check_one_format(as_json, as_csv)
    plots.check_plot(plot)
    output.check_outputs(plot, inputs=[Path(model)])
    source = request.find_source(model)
    built = request.build_model(source, parameters)
    market = request.build_market(source, spot, rate, dividend)
    terms = {
        "strike": strike or round_strikes(float(market.spot)),
        "maturity": maturity or ["1m,3m,6m,1y,2y"],
    }
    grid = build_grid(Call, terms)
    times, strikes = np.array(grid.axes["maturity"]), np.array(grid.axes["strike"])
    check_value("--maturity", times.min(), POSITIVE)
    check_value("--strike", strikes.min(), POSITIVE)

    with output.patience():
        columns = smiles(built, grid, market, **request.accuracy(tol, rtol))
    vols = columns["implied_vol"].reshape(len(times), len(strikes))
    if as_json:
        output.print_json({"model": request.name_of(built), "results": output.records(columns)})
    elif as_csv:
        output.print_csv(columns)
    else:
        output.say("Implied volatility in percent, by strike and years to maturity\n")
        _print_smiles(times, strikes, vols)
    if plot is not None:
        title = f"{request.name_of(built)}, spot {float(market.spot):g}"
        plots.plot_surface(plot, title, columns)
    _require_all(columns)


def round_strikes(spot: float) -> list[str]:
    """Nine round numbers, about 5% of spot apart."""
    power = 10.0 ** math.floor(math.log10(spot / 20))
    step = power * min((1, 2, 2.5, 3, 4, 5, 10), key=lambda n: abs(n * power - spot / 20))
    return [f"{(round(spot / step) + i) * step:.12g}" for i in range(-4, 5)]


def smiles(model: Model, grid: Grid, market: Market, **accuracy: float) -> dict[str, Any]:
    """Columns of prices and volatilities. Each volatility is the out-of-the-money option's."""
    maturity, strikes = grid.contract.maturity, grid.contract.strike
    forward, discount = np.asarray(market.forward(maturity)), np.asarray(market.discount(maturity))
    prices, vols = [], []
    for contract in (Call(strikes, maturity), Put(strikes, maturity)):
        prices.append(np.asarray(value(model, contract, market, **accuracy).price))
        vols.append(np.asarray(implied_vol(prices[-1], contract, market)))
    above = strikes >= forward
    # A price that underflows to zero says nothing about the volatility.
    price = np.where(above, prices[0], prices[1])
    vol = np.where(price > 0, np.where(above, vols[0], vols[1]), np.nan)
    columns = {"maturity": maturity, "strike": strikes, "forward": forward, "discount": discount}
    columns |= {"call": prices[0], "put": prices[1], "implied_vol": vol, "ok": np.isfinite(vol)}
    return {name: grid.flat(np.broadcast_to(x, vol.shape)) for name, x in columns.items()}


def _print_smiles(times: Any, strikes: Any, vols: Any) -> None:
    digits = next((n for n in range(4, 17) if len({f"{t:.{n}g}" for t in times}) == len(times)), 4)
    by_time = {f"{time:.{digits}g}": 100 * smile for time, smile in zip(times, vols, strict=True)}
    formats = dict.fromkeys(by_time, ".3f") | {"strike": ".10g"}
    output.print_table({"strike": strikes} | by_time, formats)


def _require_all(columns: dict[str, Any]) -> None:
    failed = ~columns["ok"]
    if failed.any():
        first = failed.argmax()
        total = counted(failed.size, "volatility", "volatilities")
        raise ValueError(
            f"{failed.sum():,} of {total} failed. The first is at maturity "
            f"{columns['maturity'][first]:g}, strike {columns['strike'][first]:g}: the price is "
            "too near its bound, or cannot meet the tolerance. Try strikes nearer the forward, or "
            "a looser --rtol."
        )
