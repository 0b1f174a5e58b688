"""Target volatility options: a vanilla inversion under the measure weighted by 1/√TV.

That weight is a mixture of exponentials in V, so the measure's transform is a short sum of the
model's at real s. The sum is taken before any strike is looked at.
"""

import dataclasses
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from dtc_jax.contracts.joint import TargetVolOption
from dtc_jax.jax_tools.derivatives import nan_derivative, with_value
from dtc_jax.jax_tools.elementary import exp
from dtc_jax.pricing.method import Method, Priced, method_for
from dtc_jax.pricing.methods.vanilla import Plan, VanillaInversion
from dtc_jax.pricing.problem import Problem
from dtc_jax.pricing.quadrature.log_price.law import Law, Points
from dtc_jax.pricing.quadrature.rows import Nodes, Row
from dtc_jax.pricing.quadrature.variance.mixture import (
    Mixture,
    Rule,
    laplace_of_total,
    plan_mixture,
)
from dtc_jax.pricing.tolerance import aim, judge

_POWER = -0.5


class WeightedLaw(Law):
    """M(p) = E[e^{pX}/√(accrued + V)]."""

    accrued: Row
    rule: Rule
    means: Float[Array, "rows 2"]

    def transform(self, p: Points, shift: Any = 0.0) -> Points:
        def laplace(s: Nodes) -> Points:
            log_m = self.model.log_transform(p, s, self.maturity[:, None])
            return exp(log_m + shift - (s * self.accrued[:, None]).astype(complex))

        return self.rule.mix(laplace, _POWER)

    def log_envelope(self, p: Points) -> Points:
        def add(n: Array, state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
            top, total, phase = state
            s, weight = self.rule.node(n[None, None], _POWER)
            log_m = self.model.log_envelope(p, s, self.maturity[:, None])
            level = log_m.real - s * self.accrued[:, None]
            higher, ratio = level > top, jnp.exp(-abs(level - top))
            total = jnp.where(higher, total * ratio + weight, total + weight * ratio)
            # A moment that is not real has exploded, and so has any sum that includes it.
            return jnp.maximum(top, level), total, jnp.maximum(phase, abs(log_m.imag))

        zeros = jnp.zeros(p.shape)
        start = zeros - 1e30, zeros, zeros
        top, total, phase = jax.lax.fori_loop(jnp.int32(0), self.rule.longest(), add, start)
        return jax.lax.complex(top + jnp.log(total), jnp.where(p.imag == 0, phase, 0.0))

    def masses(self) -> tuple[Float[Array, "rows 1"], Float[Array, "rows 1"]]:
        return self.means[:, :1], self.means[:, 1:]


@dataclasses.dataclass(frozen=True)
class _Inversion(VanillaInversion):
    mixture: Mixture

    def law(self, problem: Problem) -> Law:
        rule, (maturity, accrued) = self.mixture.rule, _rows(problem)
        model = problem.model.parts()
        laplace = laplace_of_total(model, maturity, accrued, (0.0, 1.0))
        means = with_value(rule.mix(lambda s: laplace(s)[..., 0], _POWER), self.mixture.means)
        return WeightedLaw(model, maturity, accrued, rule, means)

    def underlying(self, problem: Problem) -> tuple[Float[Array, "..."], Float[Array, "..."]]:
        return problem.market.forward(problem.contract.maturity), _factor(problem)


class TargetVol(Method):
    """Half of the tolerance goes to the mixture, and half to the inversion."""

    def plan(self, problem: Problem, order: int, fallback: bool) -> tuple[Mixture, Plan]:
        laplace = laplace_of_total(problem.model.parts(), *_rows(problem), (0.0, 1.0))
        allowed = problem.layout.cells(aim(problem) / (2 * _exposure(problem))).min(axis=1)
        mixture = plan_mixture(
            laplace, _rows(problem)[1], _POWER, jnp.minimum(allowed, 1e-3), order
        )
        return mixture, _Inversion(mixture).plan(_halved(problem), order, fallback)

    def evaluate(self, problem: Problem, plan: tuple[Mixture, Plan]) -> Priced:
        (mixture, nodes), contract, spread = plan, problem.contract, problem.layout.spread
        inner = _Inversion(mixture).evaluate(_halved(problem), nodes)
        error = inner.error + spread(mixture.error) * _exposure(problem)
        error = jnp.where(spread(mixture.error) < jnp.inf, error, jnp.inf)

        forward = problem.market.forward(contract.maturity)
        gain = forward * spread(mixture.means[:, 1]) - contract.strike * spread(mixture.means[:, 0])
        intrinsic = _factor(problem) * jnp.maximum(contract.asset * gain, 0.0)
        price = inner.price + nan_derivative(contract.accrued_variance, spread(mixture.steep))
        result = judge(problem, price, error, inner.price - intrinsic)
        return result._replace(ok=result.ok & inner.ok)


def _rows(problem: Problem) -> tuple[Row, Row]:
    rows = problem.layout.rows
    return rows(problem.contract.maturity), rows(problem.contract.accrued_variance)


def _halved(problem: Problem) -> Problem:
    return problem._replace(
        tol=problem.tol / 2, rtol=None if problem.rtol is None else problem.rtol / 2
    )


def _factor(problem: Problem) -> Float[Array, "..."]:
    contract = problem.contract
    return (
        problem.market.discount(contract.maturity) * contract.target_vol * jnp.sqrt(contract.period)
    )


def _exposure(problem: Problem) -> Float[Array, "..."]:
    """How far an error in the means can move the price: a call pays at most S, and a put K."""
    contract = problem.contract
    most = problem.market.forward(contract.maturity) if contract.above else contract.strike
    return _factor(problem) * most


method_for.register(TargetVolOption, lambda _: TargetVol())
