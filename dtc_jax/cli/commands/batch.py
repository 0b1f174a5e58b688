"""`dtc-jax batch`."""

import warnings
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

from dtc_jax.batch.formats import is_csv
from dtc_jax.batch.prices import price_batch
from dtc_jax.batch.scenarios import read_columns
from dtc_jax.cli.arguments import catalog, request, values
from dtc_jax.cli.arguments.request import Dividend, ModelName, Parameters, Rate, Rtol, Spot, Tol
from dtc_jax.cli.arguments.terms import build_grid, with_terms
from dtc_jax.cli.commands.price import ContractName
from dtc_jax.cli.display import output
from dtc_jax.core.domains import RATE
from dtc_jax.core.messages import counted
from dtc_jax.pricing.valuation import AccuracyWarning


@with_terms
def batch(
    scenarios: Annotated[
        Path,
        typer.Argument(
            metavar="FILE",
            help="One scenario a row. Columns are parameters, spot, rate or dividend.",
            show_default=False,
        ),
    ],
    parameters: Parameters = None,
    *,
    model: ModelName,
    out: Annotated[
        Path, typer.Option(metavar="FILE", help="The prices: .npy or .csv.", show_default=False)
    ],
    contract: ContractName = "call",
    spot: Spot = None,
    rate: Rate = None,
    dividend: Dividend = None,
    tol: Tol = None,
    rtol: Rtol = None,
    **terms: Any,
) -> None:
    """Price a grid of contracts under each scenario in a file.

    Prices are written as they come. After a stop, the same command goes on from there.

    \b
    dtc-jax batch sets.csv --model heston --spot 100 --strike 80:120:5 \\
        --maturity 3m,1y --out prices.npy
    dtc-jax batch shocks.csv --model fit.json --strike 6500 --maturity 1 --out prices.csv
    """
    is_csv(out)
    output.check_outputs(out, inputs=[scenarios, Path(model)])
    source, cls = request.find_source(model), catalog.find_contract(contract)
    grid, columns = build_grid(cls, terms, pad=False), read_columns(scenarios)
    for name, column in columns.items():
        spec = catalog.numbers(source.cls).get(name.lower())
        limit = RATE.usual if name.lower() in ("rate", "dividend") else np.inf
        values.warn_of_percentage(name, column, spec.domain.usual if spec else limit)

    start: Any = source.cls
    if source.model is not None:
        start = request.build_model(source, parameters)
    else:
        for name, value in request.read_parameters(source.cls, parameters or []).items():
            for index in np.ndindex(np.shape(value)):
                if name != "Sigma0" or index[0] <= index[1]:
                    entry = name + (str(list(index)).replace(" ", "") if index else "")
                    if not catalog.match(entry, columns):
                        columns[entry] = np.asarray(value)[index]
    if spot is None and (catalog.match("spot", columns) or not cls.reads_spot):
        spot = "1"  # it is replaced, or does not matter
    market = request.build_market(source, spot, rate, dividend)

    # The warning comes once the file is whole.
    strict = warnings.catch_warnings(action="error", category=AccuracyWarning)
    with output.progress("Pricing") as show, strict:
        options: dict[str, Any] = request.accuracy(tol, rtol)
        options["progress"] = lambda done, total: show(f"{done:,} of {counted(total, 'scenario')}")
        try:
            price_batch(start, columns, grid.contract, market, out=out, **options)
        except AccuracyWarning as warning:
            raise ValueError(f"Wrote {out}, but {warning}") from None
    output.note(f"Wrote {out}, with the axes scenario, {', '.join(grid.axes)}")
