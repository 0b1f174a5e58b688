"""Builds the problem that a fit solves."""

from typing import Any, NamedTuple

import numpy as np

from dtc_jax.calibration.problem.constraints import Constraints
from dtc_jax.calibration.problem.least_squares import LeastSquares
from dtc_jax.calibration.problem.options import settle
from dtc_jax.calibration.problem.parameters import Parameters
from dtc_jax.chains.chain import Chain
from dtc_jax.core.precision import require_x64
from dtc_jax.jax_tools.tracers import is_traced
from dtc_jax.models.composition.model import Model
from dtc_jax.pricing.problem import require_type


class FitProblem(NamedTuple):
    """The starting model, and the cost to minimize."""

    model: Model
    least_squares: LeastSquares
    constraints: Constraints
    parameters: Parameters


def build_problem(model: Model | type[Model], chain: Chain, **options: Any) -> FitProblem:
    """Checks the arguments of `calibrate`, and builds the problem that they describe."""
    start = prepare(model, chain)
    cost = settle(start, chain, **options).goal(start, chain)[0]
    return FitProblem(start, cost, cost.region, cost.parameters)


def prepare(model: Model | type[Model], chain: Chain) -> Model:
    """Checks the two main arguments, and turns a class into its guess."""
    require_x64()
    require_type("chain", chain, Chain, "dtc.read_chain('quotes.csv')")
    if isinstance(model, type) and issubclass(model, Model):
        return model.guess(*at_the_money(chain))
    require_type("model", model, Model, "dtc.Heston or fit.model")
    assert isinstance(model, Model)
    if is_traced(model):
        raise ValueError("calibrate cannot be traced. Use fit.refit or dtc.Objective under jit.")
    model.check()
    return model


def at_the_money(chain: Chain) -> tuple[float, float]:
    """The implied variances at the forward of the shortest and the longest maturity."""

    def variance(maturity: float) -> float:
        rows = np.flatnonzero(chain.maturity == maturity)
        rows = rows[chain.strike[rows].argsort()]
        vol = np.interp(chain.forward[rows[0]], chain.strike[rows], chain.implied_vol[rows])
        return float(vol) ** 2

    return variance(chain.maturity.min()), variance(chain.maturity.max())
