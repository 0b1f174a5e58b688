"""Computes the expected realized variance E[RV], or the expected realized volatility E[√RV].

E[V] is the limit of −log M(0, s)/s as s → 0, and the square root is a mixture of exponentials.
"""

from typing import TypeAlias

import jax.numpy as jnp

from dtc_jax.array_types import Values
from dtc_jax.contracts.interface import Contract
from dtc_jax.jax_tools.derivatives import nan_derivative, with_value
from dtc_jax.models.composition.model import DTCModel
from dtc_jax.pricing.problem import Problem
from dtc_jax.pricing.quadrature.rows import Row
from dtc_jax.pricing.quadrature.variance.extrapolation import (
    Extrapolation,
    Slopes,
    extrapolate,
    plan_extrapolation,
)
from dtc_jax.pricing.quadrature.variance.mixture import (
    Mixture,
    plan_mixture,
    total_variance_laplace,
)

MeanPlan: TypeAlias = Extrapolation | Mixture


def plan_mean(problem: Problem, allowed: Values, order: int) -> MeanPlan:
    """Plans the mean of the contract's underlying, RV or √RV, to within `allowed`."""
    contract, layout, model = problem.contract, problem.layout, problem.parts()
    maturity = layout.to_rows(contract.maturity)
    allowed = layout.to_table(allowed * annualization(contract)).min(axis=1)
    if not contract.on_volatility:
        return plan_extrapolation(_slopes(model, maturity), jnp.minimum(maturity, 1.0), allowed)
    accrued = layout.to_rows(contract.accrued_variance)
    laplace = total_variance_laplace(model, maturity, accrued, (0.0,))
    return plan_mixture(laplace, accrued, 0.5, allowed / 2, order)


def evaluate_mean(problem: Problem, plan: MeanPlan) -> tuple[Values, Values]:
    """The mean of RV or √RV, and its error."""
    contract, layout, model = problem.contract, problem.layout, problem.parts()
    maturity, accrued = layout.to_rows(contract.maturity), contract.accrued_variance
    if isinstance(plan, Extrapolation):
        mean = extrapolate(_slopes(model, maturity), plan)
        total = accrued + layout.from_rows(mean)
    else:
        laplace = total_variance_laplace(model, maturity, layout.to_rows(accrued), (0.0,))
        mean = plan.rule.weighted_sum(lambda s: laplace(s)[..., 0], 0.5)
        total = layout.from_rows(with_value(mean, plan.means)[:, 0])
        total += nan_derivative(accrued, layout.from_rows(plan.singular))
    error = layout.from_rows(plan.error + model.accuracy * abs(mean.ravel()))
    return total / annualization(contract), error / annualization(contract)


def annualization(contract: Contract) -> Values:
    """The divisor that turns total variance into RV, or its square root into √RV."""
    return jnp.sqrt(contract.period) if contract.on_volatility else contract.period


def _slopes(model: DTCModel, maturity: Row) -> Slopes:
    return lambda s: -model.log_transform(jnp.zeros_like(s), s, maturity[:, None]).real / s
