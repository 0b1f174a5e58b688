"""VIX contracts, as contracts on volatility.

VIX² = floor + weights·y(T). Read the floor as accrued variance and the rest as variance to come.
Then a future is a volatility swap, and an option on the VIX is one on volatility.
"""

from typing import Any

import jax.numpy as jnp
from jaxtyping import Array, Float

from dtc_jax.array_types import ComplexArray
from dtc_jax.contracts.variance import VolatilityCall, VolatilityPut, VolatilitySwap
from dtc_jax.contracts.vix import VixContract, VixOption
from dtc_jax.core.fields import unchecked
from dtc_jax.jax_tools.materialize import materialize
from dtc_jax.market.market import Market
from dtc_jax.models.composition.model import DTCModel
from dtc_jax.models.composition.vix import vix_squared
from dtc_jax.pricing.method import Method, Priced, method_for
from dtc_jax.pricing.problem import Problem


class _Index(DTCModel):
    """A stand-in whose V is weights·y(τ). The `weights` are given if they do not depend on τ."""

    model: Any = None
    weights: Float[Array, " factors"] | None = None

    def log_transform(
        self, p: ComplexArray, s: ComplexArray, tau: Float[Array, "..."]
    ) -> ComplexArray:
        weights = vix_squared(self.model, tau).weights if self.weights is None else self.weights
        s, weights = jnp.broadcast_arrays(jnp.asarray(s, complex)[..., None], weights)
        return materialize(self.model.log_mean(s * weights.astype(complex), tau))

    @property
    def accuracy(self) -> float:
        return self.model.accuracy


class Vix(Method):
    def plan(self, problem: Problem, order: int, fallback: bool) -> Any:
        twin, _ = _on_volatility(problem)
        return method_for(twin.contract).plan(twin, order, fallback)

    def evaluate(self, problem: Problem, plan: Any) -> Priced:
        twin, error = _on_volatility(problem)
        found = method_for(twin.contract).evaluate(twin, plan)
        error = found.error + error * (abs(found.price) + twin.contract.strike)
        return Priced(found.price, error, found.ok & (error <= problem.allowed()))


def _on_volatility(problem: Problem) -> tuple[Problem, Float[Array, "..."]]:
    """The same problem on volatility, and the relative error of its VIX²."""
    contract, layout, model = problem.contract, problem.layout, problem.model.parts()
    maturity = layout.rows(contract.maturity)
    floor, weights, error = vix_squared(model, maturity)
    floor, error = (layout.spread(jnp.broadcast_to(x, maturity.shape)) for x in (floor, error))
    weights = None if len(model.knots) else weights
    index = unchecked(_Index, clocks=model.clocks, jumps=None, model=model, weights=weights)

    terms = {"maturity": contract.maturity, "accrued_variance": floor}
    terms |= {"elapsed": 0.0, "annualized": False}
    if isinstance(contract, VixOption):
        kind = VolatilityCall if contract.above else VolatilityPut
        twin = problem._replace(contract=unchecked(kind, strike=contract.strike, **terms))
    else:
        swap = unchecked(VolatilitySwap, strike=0.0, **terms)
        twin = problem._replace(contract=swap, market=Market(spot=1.0))
    return twin._replace(model=index, tol=0.9 * problem.tol), error


method_for.register(VixContract, lambda _: Vix())
