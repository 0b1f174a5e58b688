"""`dtc-jax risk`: reports the value and the risk of a book of positions."""

import dataclasses
import warnings
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from dtc_jax import books
from dtc_jax.books.book import Book
from dtc_jax.books.inputs import check_inputs
from dtc_jax.books.report import Risk
from dtc_jax.books.shocks import SHOCKS, check_shocks
from dtc_jax.calibration import Fit, FitWarning
from dtc_jax.cli.arguments import values
from dtc_jax.cli.arguments.accuracy_options import Tol, parse_tolerances
from dtc_jax.cli.arguments.chain_options import with_reading_flags
from dtc_jax.cli.arguments.date_options import Date
from dtc_jax.cli.arguments.desk_options import DeskUnits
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
from dtc_jax.cli.display import figures, risks
from dtc_jax.cli.display.console import note
from dtc_jax.cli.display.formats import print_csv, print_json
from dtc_jax.cli.display.progress import show_progress
from dtc_jax.core.messages import counted
from dtc_jax.core.names import choose_name
from dtc_jax.market import Market
from dtc_jax.pricing import AccuracyWarning


def risk(
    book: Annotated[
        Path,
        typer.Argument(
            metavar="BOOK",
            help="One position a row: a contract's terms or an option symbol, and a quantity.",
            show_default=False,
        ),
    ],
    parameters: ParameterPairs = None,
    *,
    model: ModelName,
    date: Date = None,
    day_first: Annotated[
        bool | None,
        typer.Option(
            "--day-first/--month-first",
            help="The order of day and month in dates such as 01/02/2026.",
            rich_help_panel="Contract",
        ),
    ] = None,
    decimal: Annotated[
        Literal[".", ","] | None,
        option(
            "CHOICE", "The decimal mark, where the book leaves it open: '.' or ','.", "Contract"
        ),
    ] = None,
    spot: Spot = None,
    rate: Rate = None,
    dividend: Dividend = None,
    dividends: CashDividends = None,
    tol: Tol = None,
    shock: Annotated[
        list[str] | None,
        option(
            "NAME=LIST",
            "Revalue the book: spot=-20%:20%:5% moves the spot, and vol=-0.05,0,0.05 all the fit's "
            "quotes or, with no fit, today's volatility. May be repeated.",
            "Profit and loss",
        ),
    ] = None,
    plot: Annotated[
        Path | None,
        option("FILE", "Plot the shocks as a heat map: .png, .pdf or .svg.", "Profit and loss"),
    ] = None,
    out: Annotated[
        Path | None, option("FILE", "Write every position and its Greeks as CSV.", "Output")
    ] = None,
    desk_units: DeskUnits = False,
    as_json: AsJson = False,
    as_csv: AsCsv = False,
) -> None:
    """Report the value and the Greeks of a book, and its profit and loss under shocks.

    \b
    dtc-jax risk book.csv --model fit.json --desk-units
    dtc-jax risk book.csv --model fit.json --shock spot=-20%:20%:5% \\
        --shock vol=-0.05,0,0.05 --plot shocks.png
    """
    check_one_format(as_json, as_csv)
    check_plot(plot)
    check_outputs(plot, out, inputs=[book, Path(model)])
    if out is not None and out.suffix.lower() != ".csv":
        raise ValueError(f"--out writes CSV, so {out} would be misnamed. End the name in .csv.")
    shocks, tolerance = _parse_shocks(shock or []), parse_tolerances(tol, None)
    if plot is not None and not shocks:
        raise ValueError("--plot draws the profit and loss, so give --shock spot=-20%:20%:5% too.")
    source = find_source(model)
    # Parameters that were typed are no longer the fit's, but its date and market still serve.
    built, fit = build_model(source._replace(fit=None), parameters), source.fit
    if fit is not None and parameters:
        note("Note: with changed parameters there are no vegas through the fit.")
        date = date or (None if fit.chain.date is None else str(fit.chain.date))
    subject: Any = built if fit is None or parameters else fit
    positions = _read_book(book, date=date, day_first=day_first, decimal=decimal)
    needs_spot = any(contract.reads_spot for _, contract in positions._groups)
    market = build_market(fit, spot, rate, dividend, dividends, date, needs_spot=needs_spot)

    # The reports hold their warnings, which are printed last.
    with warnings.catch_warnings(action="ignore", category=AccuracyWarning):
        warnings.simplefilter("ignore", FitWarning)
        with show_progress(f"Computing the risk of {counted(len(positions), 'position')}"):
            report = books.risk(subject, positions, market, **tolerance)
            if fit is not None and parameters:
                report = _with_remarks_on(fit, report, positions, market)
            report = report.in_desk_units() if desk_units else report
            moves = (
                books.profit_and_loss(subject, positions, market, **shocks, **tolerance)
                if shocks
                else None
            )

    if as_json:
        print_json(risks.json_document(report, moves))
    elif as_csv:
        print_csv(report._columns() if moves is None else risks.shock_columns(moves))
    else:
        risks.print_report(report, moves)
    if out is not None:
        report.to_csv(out)
        note(f"Wrote {out}")
    if plot is not None and moves is not None:
        figures.save_shocks(plot, f"Profit and loss of {book.name[:60]}", moves)
    risks.finish(report, moves)


def _with_remarks_on(fit: Fit, report: Risk, book: Book, market: Market) -> Risk:
    """The report with the notes and warnings that the fit would give, which still apply."""
    inputs = check_inputs(fit, book, market, None)
    return dataclasses.replace(
        report, notes=inputs.notes, warnings=inputs.warnings + report.warnings
    )


def _read_book(path: Path, **options: Any) -> Book:
    try:
        return books.read_book(path, **options)
    except ValueError as error:
        raise ValueError(with_reading_flags(str(error))) from None


def _parse_shocks(pairs: list[str]) -> dict[str, Any]:
    """The shocks as fractions, by what they move."""
    shocks = {}
    for given, text in values.split_pairs(pairs, "--shock spot=-10%,0,10%").items():
        name = choose_name(given, SHOCKS, "--shock cannot move")
        moves = values.parse_list(f"--shock {name}", text, percent=True)
        shocks[name] = check_shocks(name, moves)
    return shocks
