"""Tables 2 to 6 of the paper: three contracts under five models, priced and simulated."""

import json
from collections.abc import Callable
from importlib import resources
from typing import Any, TypeAlias

import jax
import numpy as np

from dtc_jax import models
from dtc_jax.contracts import Call, Contract, TargetVolCall, VolatilityCall
from dtc_jax.market import Market
from dtc_jax.pricing import price
from dtc_jax.simulation import monte_carlo

Row: TypeAlias = dict[str, Any]


def load_printed() -> dict[str, Any]:
    """The models, the contracts' terms and the prices, as the paper prints them."""
    return json.loads(resources.files(__package__).joinpath("tables.json").read_text("utf-8"))


def compute_rows(
    printed: dict[str, Any], names: list[str], paths: int, seed: int, report: Callable[[str], None]
) -> list[Row]:
    """Our price and simulation beside the paper's, for the models in `names`, in order of table.

    A gap is the paper's figure divided by our price, less 1. `report` is told of each step.
    """
    terms, key, rows = printed["terms"], jax.random.key(seed), []
    market = Market(terms["spot"], terms["rate"])
    for name in names:
        model = getattr(models, name)(**printed["models"][name])
        for contract in _contracts(terms):
            kind = type(contract).__name__
            report(f"{kind} under {name}")
            value = np.asarray(price(model, contract, market))
            estimate = monte_carlo(model, contract, market, key=key, paths=paths)
            columns = {
                "value": value,
                "simulated": np.asarray(estimate.price),
                "standard_error": np.asarray(estimate.error),
            }
            for method in "analytic", "simulated":
                figures = np.array(printed[f"printed_{method}"][name][kind])
                columns |= {f"printed_{method}": figures, f"{method}_gap": figures / value - 1}
            for i, table in enumerate(terms["table"]):
                numbers = {header: float(column[i]) for header, column in columns.items()}
                rows.append({"table": table, "model": name, "contract": kind} | numbers)
    return sorted(rows, key=lambda row: row["table"])


def _contracts(terms: dict[str, list[float]]) -> list[Contract]:
    """The three contracts, each an array with one element for each table."""
    strike, maturity = terms["strike"], terms["maturity"]
    past: dict[str, Any] = {name: terms[name] for name in ("elapsed", "accrued_variance")}
    return [
        Call(strike, maturity),
        VolatilityCall(terms["vol_strike"], maturity, annualized=False, **past),
        TargetVolCall(strike=strike, maturity=maturity, target_vol=terms["target_vol"], **past),
    ]
