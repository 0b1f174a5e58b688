"""Prices VIX futures and options by restating them as contracts on volatility.

VIX² = floor + weights·y(T), where y is the model's state. If the floor is taken as accrued variance
and the rest as variance still to come, then a future is a volatility swap, and an option on the VIX
is an option on volatility. That rest must not be negative, so if weights·y can be, its lowest value
is moved into the floor.
"""

from typing import Any

import jax.numpy as jnp
from jaxtyping import Array, Float

from dtc_jax.array_types import ComplexArray, RealArray
from dtc_jax.contracts.variance import VolatilityCall, VolatilityPut, VolatilitySwap
from dtc_jax.contracts.vix import VixContract, VixOption
from dtc_jax.core.fields import unchecked
from dtc_jax.jax_tools.derivatives import with_value
from dtc_jax.jax_tools.elementary import multiply
from dtc_jax.jax_tools.materialize import materialize
from dtc_jax.market.market import Market
from dtc_jax.models.composition.model import DTCModel
from dtc_jax.models.composition.vix import vix_squared
from dtc_jax.pricing.interface import Method, Prices, method_for, register
from dtc_jax.pricing.problem import Problem
from dtc_jax.pricing.quadrature.fallback import Fallback
from dtc_jax.pricing.tolerance import allowed_error


class _IndexModel(DTCModel):
    """A model whose V is weights·y(τ), less its lowest value.

    The `weights` are stored if they do not depend on τ.
    """

    model: Any = None
    weights: Float[Array, " factors"] | None = None

    def log_transform(self, p: ComplexArray, s: ComplexArray, tau: RealArray) -> ComplexArray:
        weights = vix_squared(self.model, tau).weights if self.weights is None else self.weights
        shift = multiply(jnp.asarray(s, complex), self.clocks.lowest(weights))
        s, weights = jnp.broadcast_arrays(jnp.asarray(s, complex)[..., None], weights)
        return materialize(self.model.log_mean(s * weights.astype(complex), tau) + shift)

    @property
    def accuracy(self) -> float:
        return self.model.accuracy


class Vix(Method):
    """A tenth of the tolerance goes to the formula for VIX², and the rest to the other method."""

    def plan(self, problem: Problem, order: int, fallback: Fallback) -> Any:
        equivalent, _ = _as_volatility_problem(problem)
        return method_for(equivalent).plan(equivalent, order, fallback)

    def evaluate(self, problem: Problem, plan: Any) -> Prices:
        equivalent, error = _as_volatility_problem(problem)
        prices = method_for(equivalent).evaluate(equivalent, plan)
        error = prices.error + error * (abs(prices.price) + equivalent.contract.strike)
        return Prices(prices.price, error, prices.ok & (error <= allowed_error(problem)))


def _as_volatility_problem(problem: Problem) -> tuple[Problem, RealArray]:
    """The equivalent problem on volatility, and the relative error of its VIX²."""
    contract, layout, model = problem.contract, problem.layout, problem.parts()
    maturity = layout.to_rows(contract.maturity)
    floor, weights, error = vix_squared(model, maturity)
    floor += model.clocks.lowest(weights)
    floor = with_value(floor, jnp.maximum(floor, 0.0))
    floor, error = (layout.from_rows(jnp.broadcast_to(x, maturity.shape)) for x in (floor, error))
    weights = None if len(model.knots) else weights
    index = unchecked(_IndexModel, clocks=model.clocks, jumps=None, model=model, weights=weights)

    terms = {"maturity": contract.maturity, "accrued_variance": floor}
    terms |= {"elapsed": 0.0, "annualized": False}
    if isinstance(contract, VixOption):
        kind = VolatilityCall if contract.above else VolatilityPut
        equivalent = problem._replace(contract=unchecked(kind, strike=contract.strike, **terms))
    else:
        swap = unchecked(VolatilitySwap, strike=0.0, **terms)
        equivalent = problem._replace(contract=swap, market=Market(spot=1.0))
    return equivalent._replace(model=index, tol=0.9 * problem.tol), error


register(VixContract, Vix())
