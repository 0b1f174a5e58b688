"""Fits, as tables and as data. Tables give errors in volatility points, and data as fractions."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from dtc_jax.calibration.result import Fit
from dtc_jax.cli.arguments import catalog
from dtc_jax.cli.display import output, plots
from dtc_jax.core.messages import counted


def _status(fit: Fit, name: str) -> str:
    groups = {"fixed": fit.fixed, "on a bound": fit.on_bound, "not identified": fit.unidentified}
    return ", ".join(words for words, names in groups.items() if name in names)


def _worst(fit: Fit) -> float:
    return float(abs(fit.residuals).max())


def _expiries(fit: Fit) -> dict[str, Any]:
    times, first, counts = np.unique(fit.chain.maturity, return_index=True, return_counts=True)
    dates = {} if fit.chain.expiry is None else {"expiry": fit.chain.expiry[first]}
    return dates | {"maturity": times, "quotes": counts}


def _instruments(fit: Fit) -> dict[str, Any]:
    rows = [
        (catalog.name_of(type(quoted.contract)), *row)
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
        "note": [_status(fit, name) for name in names],
    }


def print_parameters(columns: dict[str, Any]) -> None:
    shown = {
        header: column for header, column in columns.items() if header != "note" or any(column)
    }
    output.print_table(shown, {"standard error": ".2g"})


def print_summary(fit: Fit) -> None:
    rmse, worst = 100 * fit.rmse, 100 * _worst(fit)
    output.say(f"Error: {rmse:.3f} volatility points (root mean square); the worst is {worst:.3f}.")
    if fit.inside_spread is not None:
        output.say(f"Inside the bid-ask spread: {fit.inside_spread:.1%} of the quotes.")
    verdict = "Converged" if fit.converged else "NOT converged"
    output.say(f"{verdict} after {counted(fit.steps, 'step')}: {fit.reason}.")


def print_fits(fits: Mapping[str, Fit]) -> None:
    """Fits to one chain. The long table comes first, so that the verdict stays on the screen."""
    first = next(iter(fits.values()))
    if len(fits) == 1:
        output.say("Model minus market, in volatility points\n")
        errors = {name: 100 * getattr(first.by_expiry, name) for name in ("rmse", "mean", "worst")}
    else:
        output.say("Root mean square error, in volatility points\n")
        errors = {label: 100 * fit.by_expiry.rmse for label, fit in fits.items()}
    formats = dict.fromkeys(errors, ".3f") | {"maturity": ".4f"}
    output.print_table(_expiries(first) | errors, formats)
    for label, fit in fits.items():
        name = catalog.name_of(type(fit.model))
        title = name if label == name else f"{name} ({label})"
        output.say(f"\n{title} fitted to {counted(len(fit.chain), 'quote')}\n")
        print_parameters(parameter_columns(fit))
        output.say()
        if fit.also:
            output.print_table(_instruments(fit))
            output.say()
        print_summary(fit)
    if len(fits) > 1:
        output.say("\nThe fits compared, with errors in volatility points\n")
        _print_comparison(fits)


def _print_comparison(fits: Mapping[str, Fit]) -> None:
    every = fits.values()
    columns: dict[str, list[Any]] = {
        "model": list(fits),
        "free parameters": [len(fit.parameters) - len(fit.fixed) for fit in every],
        "rmse": [100 * fit.rmse for fit in every],
        "worst": [100 * _worst(fit) for fit in every],
        "inside spread": [fit.inside_spread for fit in every],
        "converged": [fit.converged for fit in every],
    }
    if columns["inside spread"][0] is None:
        del columns["inside spread"]
    output.print_table(columns, {"rmse": ".3f", "worst": ".3f", "inside spread": ".1%"})


def record(fit: Fit) -> dict[str, Any]:
    """All that the tables show, for JSON."""
    return {
        "model": catalog.name_of(type(fit.model)),
        "parameters": fit.parameters,
        "standard_errors": fit.standard_errors,
        "fixed": fit.fixed,
        "on_bound": fit.on_bound,
        "unidentified": fit.unidentified,
        "quotes": len(fit.chain),
        "rmse": fit.rmse,
        "worst": _worst(fit),
        "inside_spread": fit.inside_spread,
        "converged": fit.converged,
        "reason": fit.reason,
        "steps": fit.steps,
        "by_expiry": output.records(_expiries(fit) | fit.by_expiry._asdict()),
        "also": output.records(_instruments(fit)),
    }


def rows(fits: Mapping[str, Fit]) -> dict[str, Any]:
    """One row for each parameter of each fit, for CSV."""
    headers = "model", "parameter", "value", "standard_error", "note", "rmse", "converged"
    found = [
        (label, *row, fit.rmse, fit.converged)
        for label, fit in fits.items()
        for row in zip(*parameter_columns(fit).values(), strict=True)
    ]
    return dict(zip(headers, zip(*found, strict=True), strict=True))


def plot_fits(path: Path, fits: Mapping[str, Fit], title: str) -> None:
    """Draws the smiles. A volatility that the fit could not resolve is left out."""
    lines = {
        f"{label}, error {100 * fit.rmse:.3f}": np.where(fit.resolved, fit.implied_vol, np.nan)
        for label, fit in fits.items()
    }
    plots.plot_smiles(path, next(iter(fits.values())).chain, title, fits=lines)
