"""`dtc-jax density`: shows the risk-neutral density of the price."""

import math
import warnings
from pathlib import Path
from typing import Annotated

import numpy as np

from dtc_jax import pricing
from dtc_jax.cli.arguments import values
from dtc_jax.cli.arguments.accuracy_options import Tol, parse_tolerances
from dtc_jax.cli.arguments.contract_options import build_grid, note_extrapolation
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
from dtc_jax.cli.display.formats import print_csv, print_json, print_table, records
from dtc_jax.contracts import Call
from dtc_jax.core.classes import dashed_name
from dtc_jax.core.domains import NON_NEGATIVE
from dtc_jax.core.validation import check_value
from dtc_jax.market import Market
from dtc_jax.models import Model


def density(
    parameters: ParameterPairs = None,
    *,
    model: ModelName,
    level: Annotated[
        list[str] | None,
        option(
            "LIST", "The prices. By default, about four standard deviations either way.", "Grid"
        ),
    ] = None,
    maturity: Annotated[
        list[str] | None,
        option("LIST", "Years, or times such as 30d or 6m. By default, 3m.", "Grid"),
    ] = None,
    expiry: Expiry = None,
    date: Date = None,
    spot: Spot = None,
    rate: Rate = None,
    dividend: Dividend = None,
    dividends: CashDividends = None,
    tol: Tol = None,
    plot: Annotated[
        Path | None, option("FILE", "Plot the densities: .png, .pdf or .svg.", "Output")
    ] = None,
    as_json: AsJson = False,
    as_csv: AsCsv = False,
) -> None:
    """Show the risk-neutral density of the price at maturity, per unit of price.

    \b
    dtc-jax density --model fit.json --maturity 1m,6m --plot density.png
    """
    check_one_format(as_json, as_csv)
    check_plot(plot)
    check_outputs(plot, inputs=[Path(model)])
    source = find_source(model)
    built = build_model(source, parameters)
    market = build_market(source.fit, spot, rate, dividend, dividends, date)
    check_value(
        "--level", min(values.parse_list("--level", ",".join(level or ["1"]))), NON_NEGATIVE
    )
    terms = {"maturity": maturity or (None if expiry else ["3m"]), "expiry": expiry, "date": date}
    grid = build_grid(Call, terms | {"strike": level or ["1"]}, source.fit, dividends)
    grid.require_time_left()
    if level is None:
        grid = grid.with_strikes(_default_levels(built, max(grid.axes["maturity"]), market))
    note_extrapolation(source.fit, grid, market, "level")

    with warnings.catch_warnings(action="ignore", category=pricing.AccuracyWarning):
        where, tolerance = grid.contract, parse_tolerances(tol, None)
        found = pricing.density(built, where.strike, where.maturity, market, **tolerance)

    places = {"level" if name == "strike" else name: x for name, x in grid.columns().items()}
    name, columns = dashed_name(type(built)), places | {"density": grid.to_rows(found)}
    ok = np.isfinite(columns["density"])
    if as_json:
        print_json({"model": name, "results": records(columns | {"ok": ok})})
    elif as_csv:
        print_csv(columns | {"ok": ok})
    else:
        print_table(columns, prices.term_formats(["maturity", "level"]))
    if plot is not None:
        figures.save_densities(plot, f"{name}, spot {float(market.spot):g}", columns)
    prices.require_densities(places, ok)


def _default_levels(model: Model, maturity: float, market: Market) -> list[float]:
    """Up to 200 round prices around the forward, by the volatility at the money."""
    forward, discount = float(market.forward(maturity)), float(market.discount(maturity))
    call = float(pricing.value(model, Call(forward, maturity), market, tol=1e-6).price)
    deviation = math.sqrt(2 * math.pi) * call / (discount * forward) if call > 0 else 0.1
    low, high = forward * math.exp(-5 * deviation), forward * math.exp(3.5 * min(deviation, 0.4))
    power = 10.0 ** math.floor(math.log10((high - low) / 200))
    step = next(n * power for n in (1, 2, 5, 10) if n * power >= (high - low) / 200)
    return [float(f"{i * step:.12g}") for i in range(math.ceil(low / step), int(high / step) + 1)]
