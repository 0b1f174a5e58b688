"""Lays out prices and Greeks with one row a contract, and explains the rows that failed."""

import dataclasses
import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from dtc_jax.cli.display.formats import Columns, records
from dtc_jax.contracts import Contract
from dtc_jax.core.classes import dashed_name
from dtc_jax.core.leaves import entries
from dtc_jax.core.messages import counted
from dtc_jax.models import Model
from dtc_jax.pricing import Greeks


def json_document(model: Model, contract: Contract, columns: Columns) -> dict[str, Any]:
    return {
        "model": dashed_name(type(model)),
        "contract": dashed_name(type(contract)),
        "results": records(columns),
    }


def units_sentence(desk_units: bool) -> str:
    if desk_units:
        return "Greeks are per point (0.01) of volatility or of the rate, and theta is per day."
    return "Greeks are per 1.00 of volatility or of the rate, and theta is per year."


def term_formats(terms: Iterable[str]) -> dict[str, str]:
    return {term: ".6g" if term == "maturity" else ".10g" for term in terms}


def significant_digits(prices: Iterable[float], errors: Iterable[float]) -> list[str]:
    """Each price with up to ten digits, and none that lies far below its error bound."""
    cells = []
    for price, error in zip(prices, errors, strict=True):
        if math.isnan(price):
            cells.append("n/a")
        elif abs(price) <= error:
            cells.append("0")
        else:
            digits = math.ceil(math.log10(abs(price) / max(error, 1e-10 * abs(price))))
            cells.append(f"{price:#.{max(digits, len(str(int(abs(price)))))}g}")
    return [cell.replace(".e", "e").rstrip(".") for cell in cells]


def greek_columns(risk: Greeks, contract: Contract) -> dict[str, Any]:
    """The price and the Greeks, without the derivatives in the model's parameters."""
    others = ("model", "ok", "accrued_variance")
    names = [field.name for field in dataclasses.fields(risk) if field.name not in others]
    columns = {name: getattr(risk, name) for name in names}
    if hasattr(contract, "accrued_variance"):  # the prefix tells the derivative from the term
        columns["d_accrued_variance"] = risk.accrued_variance
    return columns


def model_derivative_columns(risk: Greeks) -> dict[str, Any]:
    """The derivative in each parameter of the model: d_kappa, d_M[0,1] and so on."""
    return {f"d_{name}": x for name, x in parameter_entries(risk.model, leading=1).items()}


def parameter_entries(model: Model, leading: int = 0) -> dict[str, Any]:
    """Each number in a model, by the name that a fit gives it. `leading` axes are kept."""
    return {name.removeprefix("model."): x for name, x in entries(model, leading).items()}


def require_prices(terms: Columns, ok: Any, errors: Any) -> None:
    """Raises an error if any price failed. Call it after printing the others."""
    if ok.all():
        return
    if np.isfinite(error := errors[ok.argmin()]):
        reason = f"its error is up to {error:.1e}. Ask for a looser --tol or --rtol"
    else:
        reason = "the price is infinite, or its integral does not converge"
    raise ValueError(_failure_message(terms, ok, counted(ok.size, "price"), reason))


def require_greeks(terms: Columns, ok: Any) -> None:
    """Raises an error if any row of Greeks failed. Call it after printing the others."""
    if not ok.all():
        total = counted(ok.size, "row of Greeks", "rows of Greeks")
        reason = "a Greek does not exist there, or cannot meet the tolerance. Try a looser --tol"
        raise ValueError(_failure_message(terms, ok, total, reason))


def require_vols(terms: Columns, ok: Any) -> None:
    """Raises an error if any implied volatility failed. Call it after printing the others."""
    if not ok.all():
        total = counted(ok.size, "volatility", "volatilities")
        reason = (
            "the price is too near a no-arbitrage bound, or cannot meet the tolerance. Try strikes "
            "nearer the forward, or a looser --rtol"
        )
        raise ValueError(_failure_message(terms, ok, total, reason))


def require_densities(terms: Columns, ok: Any) -> None:
    """Raises an error if any density failed. Call it after printing the others."""
    if not ok.all():
        reason = "the distribution has an atom or a spike there. Try a looser --tol"
        raise ValueError(
            _failure_message(terms, ok, counted(ok.size, "density", "densities"), reason)
        )


def _failure_message(terms: Columns, ok: Any, total: str, reason: str) -> str:
    first = {term: column[ok.argmin()] for term, column in terms.items()}
    place = ", ".join(
        f"{term} {x if isinstance(x, str) else f'{x:g}'}" for term, x in first.items()
    )
    return f"{(~ok).sum():,} of {total} failed. The first is at {place}: {reason}."
