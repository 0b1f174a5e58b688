"""Lays out fits. Tables give errors in volatility points, and JSON and CSV as fractions."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from dtc_jax.calibration import Fit
from dtc_jax.cli.display.console import say, warn
from dtc_jax.cli.display.figures import save_expiry_panels
from dtc_jax.cli.display.fit_messages import with_flag_names
from dtc_jax.cli.display.formats import print_table, records
from dtc_jax.core.classes import dashed_name
from dtc_jax.core.messages import counted
from dtc_jax.plots.fits import resolved_vols


def _parameter_note(fit: Fit, name: str) -> str:
    groups = {"fixed": fit.fixed, "on a bound": fit.on_bound, "not identified": fit.unidentified}
    return ", ".join(words for words, names in groups.items() if name in names)


def _largest_error(fit: Fit) -> float:
    return float(abs(fit.residuals).max())


def _at_the_money(fit: Fit) -> float:
    """The root mean square, over the expiries, of the error at the money."""
    return fit.by_expiry._rms_at_the_money


def _expiry_columns(fit: Fit) -> dict[str, Any]:
    times, first, counts = np.unique(fit.chain.maturity, return_index=True, return_counts=True)
    dates = {} if fit.chain.expiry is None else {"expiry": fit.chain.expiry[first]}
    return dates | {"maturity": times, "quotes": counts}


def _instrument_columns(fit: Fit) -> dict[str, Any]:
    rows = [
        (dashed_name(type(quoted.contract)), *row)
        for quoted, errors in zip(fit.also, fit.price_errors, strict=True)
        for strike in [np.asarray(getattr(quoted.contract, "strike", None))]
        for row in np.broadcast(quoted.contract.maturity, strike, quoted.price, errors)
    ]
    headers = "contract", "maturity", "strike", "quoted", "error"
    return {header: [row[i] for row in rows] for i, header in enumerate(headers)}


def parameter_columns(fit: Fit) -> dict[str, Any]:
    names = list(fit.parameters)
    return {
        "parameter": names,
        "value": list(fit.parameters.values()),
        "standard error": [None if n in fit.fixed else fit.standard_errors[n] for n in names],
        "note": [_parameter_note(fit, name) for name in names],
    }


def print_parameters(columns: dict[str, Any]) -> None:
    shown = {
        header: column for header, column in columns.items() if header != "note" or any(column)
    }
    print_table(shown, {"standard error": ".2g"})


def print_summary(fit: Fit) -> None:
    rmse, worst = 100 * fit.rmse, 100 * _largest_error(fit)
    say(f"Error: {rmse:.3f} volatility points (root mean square); the worst is {worst:.3f}.")
    say(f"At the money: {100 * _at_the_money(fit):.3f} (root mean square over the expiries).")
    if fit.inside_spread is not None:
        say(f"Inside the bid-ask spread: {fit.inside_spread:.1%} of the quotes.")
    outcome = "Converged" if fit.converged else "NOT converged"
    say(f"{outcome} after {counted(fit.steps, 'step')}: {fit.reason}.")


def print_fits(fits: Mapping[str, Fit]) -> None:
    """Prints fits to one chain. The long table comes first, so the summary stays on screen."""
    first = next(iter(fits.values()))
    if len(fits) == 1:
        say("Model minus market, in volatility points\n")
        errors = {name: 100 * getattr(first.by_expiry, name) for name in ("rmse", "mean", "worst")}
        errors["at the money"] = 100 * first.by_expiry.at_the_money
    else:
        say("Root mean square error, and model minus market at the money, in volatility points\n")
        errors = {label: 100 * fit.by_expiry.rmse for label, fit in fits.items()}
        errors |= {f"{x} at the money": 100 * fit.by_expiry.at_the_money for x, fit in fits.items()}
    formats = dict.fromkeys(errors, ".3f") | {"maturity": ".4f"}
    print_table(_expiry_columns(first) | errors, formats)
    for label, fit in fits.items():
        name = dashed_name(type(fit.model))
        title = name if label == name else f"{name} ({label})"
        say(f"\n{title} fitted to {counted(len(fit.chain), 'quote')}\n")
        print_parameters(parameter_columns(fit))
        say()
        if fit.also:
            print_table(_instrument_columns(fit))
            say()
        print_summary(fit)
    if len(fits) > 1:
        say("\nThe fits compared, with errors in volatility points\n")
        _print_comparison(fits)


def _print_comparison(fits: Mapping[str, Fit]) -> None:
    every = fits.values()
    columns: dict[str, list[Any]] = {
        "model": list(fits),
        "free parameters": [len(fit.parameters) - len(fit.fixed) for fit in every],
        "rmse": [100 * fit.rmse for fit in every],
        "worst": [100 * _largest_error(fit) for fit in every],
        "at the money": [100 * _at_the_money(fit) for fit in every],
        "inside spread": [fit.inside_spread for fit in every],
        "converged": [fit.converged for fit in every],
    }
    if columns["inside spread"][0] is None:
        del columns["inside spread"]
    print_table(
        columns, dict.fromkeys(["rmse", "worst", "at the money"], ".3f") | {"inside spread": ".1%"}
    )


def print_warnings(fits: Mapping[str, Fit]) -> None:
    """Prints the reasons not to trust each fit. Call it last, so that they stay on screen."""
    for label, fit in fits.items():
        for message in fit.warnings:
            warn(f"{label}: {with_flag_names(message)}")


def json_record(fit: Fit) -> dict[str, Any]:
    """Everything that the tables show."""
    errors = fit.by_expiry
    return {
        "model": dashed_name(type(fit.model)),
        "parameters": fit.parameters,
        "standard_errors": fit.standard_errors,
        "fixed": fit.fixed,
        "on_bound": fit.on_bound,
        "unidentified": fit.unidentified,
        "quotes": len(fit.chain),
        "rmse": fit.rmse,
        "worst": _largest_error(fit),
        "inside_spread": fit.inside_spread,
        "converged": fit.converged,
        "reason": fit.reason,
        "steps": fit.steps,
        "by_expiry": records(
            _expiry_columns(fit) | errors._asdict() | {"at_the_money": errors.at_the_money}
        ),
        "also": records(_instrument_columns(fit)),
        "at_the_money": _at_the_money(fit),
        "warnings": list(map(with_flag_names, fit.warnings)),
    }


def csv_columns(fits: Mapping[str, Fit]) -> dict[str, Any]:
    """One row for each parameter of each fit."""
    headers = "model", "parameter", "value", "standard_error", "note", "rmse", "converged"
    found = [
        (label, *row, fit.rmse, fit.converged)
        for label, fit in fits.items()
        for row in zip(*parameter_columns(fit).values(), strict=True)
    ]
    return dict(zip(headers, zip(*found, strict=True), strict=True))


def save_plot(path: Path, fits: Mapping[str, Fit], title: str) -> None:
    """Draws the fitted smiles over the quotes, with their residuals."""
    fitted = {}
    for label, fit in fits.items():
        errors = f"error {100 * fit.rmse:.3f}, at the money {100 * _at_the_money(fit):.3f}"
        fitted[f"{label}, {errors}"] = resolved_vols(fit)
    save_expiry_panels(path, next(iter(fits.values())).chain, title, fitted=fitted)
