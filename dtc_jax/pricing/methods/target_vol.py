"""Prices target volatility options, as vanillas under a measure weighted by 1/√(accrued + V).

That weight is a mixture of exponentials in V, so the measure's transform is a short sum of the
model's transform at real s. All strikes share that sum.
"""

import dataclasses
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from dtc_jax.array_types import RealArray
from dtc_jax.contracts.joint import TargetVolOption
from dtc_jax.jax_tools.derivatives import nan_derivative, with_value
from dtc_jax.jax_tools.elementary import exp
from dtc_jax.pricing.interface import Method, Prices, register
from dtc_jax.pricing.methods.common.strike_inversion import StrikeInversion
from dtc_jax.pricing.problem import Problem
from dtc_jax.pricing.quadrature.fallback import Fallback
from dtc_jax.pricing.quadrature.log_price.law import Law
from dtc_jax.pricing.quadrature.log_price.tails import TailPlan
from dtc_jax.pricing.quadrature.rows import ComplexNodes, Nodes, Row
from dtc_jax.pricing.quadrature.variance.mixture import (
    Mixture,
    Rule,
    plan_mixture,
    total_variance_laplace,
)
from dtc_jax.pricing.tolerance import check_prices, target_error

_POWER = -0.5


class WeightedLaw(Law):
    """The measure whose transform is M(p) = E[e^{pX}/√(accrued + V)]."""

    accrued: Row
    rule: Rule
    means: Float[Array, "rows 2"]  # M(0) and M(1)

    def transform(self, p: ComplexNodes, shift: Any = 0.0) -> ComplexNodes:
        def laplace(s: Nodes) -> ComplexNodes:
            log_m = self.model.log_transform(p, s, self.maturity[:, None])
            return exp(log_m + shift - (s * self.accrued[:, None]).astype(complex))

        return self.rule.weighted_sum(laplace, _POWER)

    def log_envelope(self, p: ComplexNodes) -> ComplexNodes:
        # The sum is kept relative to its largest term so far, so that it cannot overflow.
        def add(n: Array, state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
            largest, total, phase = state
            s, weight = self.rule.node(n[None, None], _POWER)
            log_m = self.model.log_envelope(p, s, self.maturity[:, None])
            level = log_m.real - s * self.accrued[:, None]
            higher, ratio = level > largest, jnp.exp(-abs(level - largest))
            total = jnp.where(higher, total * ratio + weight, total + weight * ratio)
            # A moment that is not real has exploded, and so has any sum that includes it.
            return jnp.maximum(largest, level), total, jnp.maximum(phase, abs(log_m.imag))

        zeros = jnp.zeros(p.shape)
        start = zeros - 1e30, zeros, zeros
        largest, total, phase = jax.lax.fori_loop(jnp.int32(0), self.rule.max_length(), add, start)
        return jax.lax.complex(largest + jnp.log(total), jnp.where(p.imag == 0, phase, 0.0))

    def mass_and_mean(self) -> tuple[Float[Array, "rows 1"], Float[Array, "rows 1"]]:
        return self.means[:, :1], self.means[:, 1:]


@dataclasses.dataclass(frozen=True)
class _WeightedInversion(StrikeInversion):
    """Lewis's formula under the `WeightedLaw` of a planned mixture."""

    mixture: Mixture

    def law(self, problem: Problem) -> Law:
        rule, (maturity, accrued) = self.mixture.rule, _maturity_and_accrued(problem)
        model = problem.parts()
        laplace = total_variance_laplace(model, maturity, accrued, (0.0, 1.0))
        means = rule.weighted_sum(lambda s: laplace(s)[..., 0], _POWER)
        return WeightedLaw(model, maturity, accrued, rule, with_value(means, self.mixture.means))

    def forward_and_discount(self, problem: Problem) -> tuple[RealArray, RealArray]:
        return problem.market.forward(problem.contract.maturity), _discounted_notional(problem)


class TargetVol(Method):
    """Half of the tolerance goes to the mixture, and half to the inversion."""

    def plan(self, problem: Problem, order: int, fallback: Fallback) -> tuple[Mixture, TailPlan]:
        maturity, accrued = _maturity_and_accrued(problem)
        laplace = total_variance_laplace(problem.parts(), maturity, accrued, (0.0, 1.0))
        allowed = problem.layout.to_table(target_error(problem) / (2 * _error_factor(problem)))
        allowed = jnp.minimum(allowed.min(axis=1), 1e-3)
        mixture = plan_mixture(laplace, accrued, _POWER, allowed, order)
        return mixture, _WeightedInversion(mixture).plan(_half_tolerance(problem), order, fallback)

    def evaluate(self, problem: Problem, plan: tuple[Mixture, TailPlan]) -> Prices:
        (mixture, tails), contract, from_rows = plan, problem.contract, problem.layout.from_rows
        inverted = _WeightedInversion(mixture).evaluate(_half_tolerance(problem), tails)
        error = inverted.error + from_rows(mixture.error) * _error_factor(problem)
        error = jnp.where(from_rows(mixture.error) < jnp.inf, error, jnp.inf)

        mass, mean = from_rows(mixture.means[:, 0]), from_rows(mixture.means[:, 1])
        call_minus_put = problem.market.forward(contract.maturity) * mean - contract.strike * mass
        intrinsic = jnp.maximum(contract.asset * call_minus_put, 0.0)
        time_value = inverted.price - _discounted_notional(problem) * intrinsic
        singular = from_rows(mixture.singular)
        price = inverted.price + nan_derivative(contract.accrued_variance, singular)
        return check_prices(problem, price, error, time_value=time_value, converged=inverted.ok)


def _maturity_and_accrued(problem: Problem) -> tuple[Row, Row]:
    rows = problem.layout.to_rows
    return rows(problem.contract.maturity), rows(problem.contract.accrued_variance)


def _half_tolerance(problem: Problem) -> Problem:
    return problem._replace(
        tol=problem.tol / 2, rtol=None if problem.rtol is None else problem.rtol / 2
    )


def _discounted_notional(problem: Problem) -> RealArray:
    """The factor that turns the weighted expectation of the vanilla payoff into today's price."""
    contract = problem.contract
    return (
        problem.market.discount(contract.maturity) * contract.target_vol * jnp.sqrt(contract.period)
    )


def _error_factor(problem: Problem) -> RealArray:
    """The price's error for a unit error in the means: a call pays at most S, and a put K."""
    contract = problem.contract
    max_payoff = problem.market.forward(contract.maturity) if contract.above else contract.strike
    return _discounted_notional(problem) * max_payoff


register(TargetVolOption, TargetVol())
