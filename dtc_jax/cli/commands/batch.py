"""`dtc-jax batch`: prices a grid of contracts under each scenario in a file."""

import warnings
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

from dtc_jax.batch import price_batch
from dtc_jax.batch.formats import checked_suffix
from dtc_jax.batch.scenarios import NAME, read_columns, tabulate
from dtc_jax.cli.arguments import catalog, values
from dtc_jax.cli.arguments.accuracy_options import Rtol, Tol, parse_tolerances
from dtc_jax.cli.arguments.contract_options import (
    ContractName,
    build_grid,
    note_extrapolation,
    with_term_options,
)
from dtc_jax.cli.arguments.market_options import CashDividends, Dividend, Rate, Spot, build_market
from dtc_jax.cli.arguments.model_options import (
    ModelName,
    ParameterPairs,
    build_model,
    find_source,
    parse_parameters,
)
from dtc_jax.cli.arguments.output_options import check_outputs
from dtc_jax.cli.display.console import note
from dtc_jax.cli.display.progress import show_progress
from dtc_jax.core.classes import numeric_fields
from dtc_jax.core.domains import Covariance
from dtc_jax.core.messages import counted
from dtc_jax.core.names import match_name
from dtc_jax.models import Model
from dtc_jax.pricing import AccuracyWarning


@with_term_options
def batch(
    scenarios: Annotated[
        Path,
        typer.Argument(
            metavar="FILE",
            help="One scenario a row. Each column sets a parameter, spot, rate or dividend, "
            "and one called name labels the rows.",
            show_default=False,
        ),
    ],
    parameters: ParameterPairs = None,
    *,
    model: ModelName,
    out: Annotated[
        Path,
        typer.Option(
            metavar="FILE",
            help="Where to write the prices: .npy, .csv or .parquet.",
            show_default=False,
        ),
    ],
    contract: ContractName = "call",
    spot: Spot = None,
    rate: Rate = None,
    dividend: Dividend = None,
    dividends: CashDividends = None,
    tol: Tol = None,
    rtol: Rtol = None,
    **terms: Any,
) -> None:
    """Price a grid of contracts under each scenario in a file.

    Prices are written as they are computed. If the run is interrupted, the same command resumes it.

    \b
    dtc-jax batch sets.csv --model heston --spot 100 --strike 80:120:5 \\
        --maturity 3m,1y --out prices.npy
    dtc-jax batch shocks.csv --model fit.json --strike 6500 --maturity 1 \\
        --out prices.csv
    """
    checked_suffix(out)  # refuses a format that cannot be written, before anything is read
    check_outputs(out, inputs=[scenarios, Path(model)])
    source, cls = find_source(model), catalog.find_contract(contract)
    grid, from_file = build_grid(cls, terms, source.fit, dividends), read_columns(scenarios)
    base: Model | type[Model]
    if source.model is None:
        base, typed = source.cls, _typed_columns(source.cls, parameters or [])
    else:
        base, typed = build_model(source, parameters), {}
    columns = from_file | {name: x for name, x in typed.items() if not match_name(name, from_file)}
    _, meanings, table = tabulate(base, columns)
    # The file's columns come first. The typed values have had their warnings.
    for column in list(meanings.named_values(table))[: len(from_file.keys() - {NAME})]:
        values.warn_of_percentage(*column)
    needs_spot = cls.reads_spot and not match_name("spot", columns)
    if dividends and spot is None and "spot" in meanings.names:  # they are checked against a spot
        spot = repr(float(table[:, meanings.names.index("spot")].max()))
    market = build_market(
        source.fit, spot, rate, dividend, dividends, terms["date"], needs_spot=needs_spot
    )
    note_extrapolation(source.fit, grid, market)

    # `price_batch` warns of failed prices only after it has finished the file.
    raise_on_failure = warnings.catch_warnings(action="error", category=AccuracyWarning)
    with show_progress("Pricing") as show, raise_on_failure:
        options: dict[str, Any] = parse_tolerances(tol, rtol)
        options["progress"] = lambda done, total: show(f"{done:,} of {counted(total, 'scenario')}")
        try:
            price_batch(base, columns, grid.contract, market, out=out, **options)
        except AccuracyWarning as warning:
            raise ValueError(f"Wrote {out}, but {warning}") from None
    note(f"Wrote {out}, with the axes scenario, {', '.join(grid.axes)}")


def _typed_columns(cls: type[Model], pairs: list[str]) -> dict[str, Any]:
    """Each NAME=VALUE as a constant column, or as one column for each entry of a matrix."""
    columns = {}
    for name, value in parse_parameters(cls, pairs).items():
        symmetric = isinstance(numeric_fields(cls)[name].domain, Covariance)
        for index in np.ndindex(np.shape(value)):
            if not symmetric or index[0] <= index[1]:
                entry = f"{name}[{','.join(map(str, index))}]" if index else name
                columns[entry] = np.asarray(value)[index]
    return columns
