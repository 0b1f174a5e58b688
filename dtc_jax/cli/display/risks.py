"""Lays out a book's risk, and its profit and loss under shocks."""

from typing import Any

import numpy as np

from dtc_jax.books.report import Risk
from dtc_jax.books.shocks import ProfitAndLoss
from dtc_jax.cli.display.console import note, say, warn
from dtc_jax.cli.display.fit_messages import with_flag_names
from dtc_jax.cli.display.formats import print_table, records
from dtc_jax.cli.display.prices import units_sentence
from dtc_jax.core.messages import amount_format

_TERMS = "name", "contract", "expiry", "maturity", "strike", "quantity", "multiplier"
_MODEL = "price", "delta", "gamma", "theta", "rho", "vega", "vanna", "volga"
_TRADER = "implied_vol", "black_delta", "black_gamma", "black_vega", "parallel_vega"


def shock_columns(moves: ProfitAndLoss) -> dict[str, Any]:
    """One row for each pair of shocks."""
    spot, vol = np.meshgrid(moves.spot, moves.vol, indexing="ij")
    columns = {"spot": spot, "vol": vol, "profit_and_loss": moves.total, "ok": moves.ok}
    return {name: table.ravel() for name, table in columns.items()}


def json_document(report: Risk, moves: ProfitAndLoss | None) -> dict[str, Any]:
    notes, warnings = _remarks(report, moves)
    return {
        "units": units_sentence(report._in_desk_units),
        "positions": records(report._columns()),
        "total": report.total._columns(),
        "vega_by_expiry": None if report.expiries is None else records(_expiry_columns(report)),
        "profit_and_loss": None if moves is None else records(shock_columns(moves)),
        "notes": notes,
        "warnings": warnings,
    }


def _expiry_columns(report: Risk) -> dict[str, Any]:
    dates = [label[:10] if label.count("-") > 1 else None for label in report._expiry_labels]
    columns = {"maturity": report.expiries, "vega": report.total.vega_by_expiry}
    return {"expiry": dates} | columns if any(dates) else columns


def print_report(report: Risk, moves: ProfitAndLoss | None) -> None:
    """Prints the model's Greeks, those of Black-Scholes and of the fit, and then the shocks."""
    columns, total = report._columns(), report.total._columns()
    names = [name or f"#{i}" for i, name in enumerate(columns["name"], 1)]
    lacking = int((~report.ok).sum())
    columns["name"] = names
    total["name"] = f"total, incomplete: {lacking:,} failed" if lacking else "total"
    if (columns["multiplier"] == 1).all():
        del columns["multiplier"]

    def table(headers: tuple[str, ...]) -> None:
        shown = {
            x: [*np.asarray(columns[x], object), total.get(x)] for x in headers if x in columns
        }
        # A term or a Black-Scholes Greek that a position does not have is blank, and no failure.
        for header in shown.keys() - {*_MODEL, "parallel_vega"}:
            shown[header] = [None if x != x else x for x in shown[header]]
        amounts = {
            x: amount_format(total[x], columns[x]) for x in (*_MODEL, *_TRADER) if x in shown
        }
        terms = {"maturity": ".4f", "strike": ".10g", "quantity": ".10g", "implied_vol": ".2%"}
        print_table(shown, amounts | terms)

    say(f"{units_sentence(report._in_desk_units)}\n\nPositions\n")
    table((*_TERMS, "price"))
    say("\nThe model's Greeks. Vega moves only today's diffusive volatility, such as √v0.\n")
    table(("name", *_MODEL[1:]))
    has_vanillas = not np.isnan(total["black_vega"])
    if has_vanillas or report.expiries is not None:
        black = ["Black-Scholes's Greeks of calls and puts, at the model's implied volatility."]
        parallel = ["Parallel vega raises all the fit's quotes, and refits the model."]
        say("\n".join(["", *black * has_vanillas, *parallel * (report.expiries is not None), ""]))
        table(("name", *(_TRADER if has_vanillas else _TRADER[-1:])))
    if report.expiries is not None:
        say("\nThe total's vega to the quotes of each expiry, through the fit\n")
        formats = {"maturity": ".4f", "vega": amount_format(report.total.vega_by_expiry)}
        print_table(_expiry_columns(report), formats)
    if moves is not None:
        _print_shocks(moves)


def _print_shocks(moves: ProfitAndLoss) -> None:
    say("\nProfit and loss, by the shock to spot and the shock to volatility in points\n")
    spec = amount_format(moves.total)
    columns = {"spot": [f"{100 * x:+.6g}%" if x else "0" for x in moves.spot]}
    for vol, changes, complete in zip(moves.vol, moves.total.T, moves.ok.T, strict=True):
        columns[f"vol {100 * vol:+.6g}" if vol else "vol 0"] = [
            "n/a" if np.isnan(change) else format(change, spec) + "*" * (not ok)
            for change, ok in zip(changes, complete, strict=True)
        ]
    print_table(columns, dict.fromkeys(columns, ""))
    if (~moves.ok & ~np.isnan(moves.total)).any():
        say("\n* This lacks a position that could not be priced.")


def _remarks(report: Risk, moves: ProfitAndLoss | None) -> tuple[list[str], list[str]]:
    """The notes and the warnings of both, once each."""
    both: list[Any] = [report] if moves is None else [report, moves]
    notes = dict.fromkeys(text for each in both for text in each.notes)
    warnings = dict.fromkeys(text for each in both for text in each.warnings)
    return list(notes), list(map(with_flag_names, warnings))


def finish(report: Risk, moves: ProfitAndLoss | None) -> None:
    """Prints the notes and the warnings, and raises an error if a result is missing."""
    notes, warnings = _remarks(report, moves)
    for text in notes:
        note(f"Note: {text}")
    for text in warnings:
        warn(text)
    vegas_failed = report.expiries is not None and np.isnan(report.total.parallel_vega)
    if not report.ok.all() or vegas_failed or not (moves is None or moves.ok.all()):
        raise ValueError("The report is incomplete, as the warnings above explain.")
