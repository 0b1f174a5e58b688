"""Computes the expected realized variance E[RV], or the expected realized volatility E[√RV].

E[V] is the limit of −log M(0, s)/s as s → 0. Many laws have no moments at s < 0, and formulas that
are singular at s = 0, so the limit is found by Richardson extrapolation from a few s = 2⁻ⁿ. The
square root is a mixture of exponentials.
"""

from typing import NamedTuple, TypeAlias

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from dtc_jax.array_types import Values
from dtc_jax.contracts.interface import Contract
from dtc_jax.jax_tools.constants import fresh
from dtc_jax.jax_tools.derivatives import nan_derivative, with_value
from dtc_jax.models.composition.model import DTCModel
from dtc_jax.numerics.richardson import extrapolation_weights
from dtc_jax.pricing.problem import Problem
from dtc_jax.pricing.quadrature.rows import Nodes, Row
from dtc_jax.pricing.quadrature.variance.mixture import (
    Mixture,
    plan_mixture,
    total_variance_laplace,
)

_S = 0.5 ** np.arange(28)
_STENCIL = _S[:7]  # an extrapolation uses these multiples of its largest s
_WEIGHTS = extrapolation_weights(_STENCIL)


class Extrapolation(NamedTuple):
    """The largest s of each row's stencil, the E[V] that it gives, and the error of that."""

    largest_s: Row
    mean: Row
    error: Row


MeanPlan: TypeAlias = Extrapolation | Mixture


def plan_mean(problem: Problem, allowed: Values, order: int) -> MeanPlan:
    """Plans the mean of the contract's underlying, RV or √RV, to within `allowed`."""
    contract, layout, model = problem.contract, problem.layout, problem.parts()
    maturity = layout.to_rows(contract.maturity)
    allowed = layout.to_table(allowed * annualization(contract)).min(axis=1)
    if not contract.on_volatility:
        return _plan_extrapolation(model, maturity, allowed)
    accrued = layout.to_rows(contract.accrued_variance)
    laplace = total_variance_laplace(model, maturity, accrued, (0.0,))
    return plan_mixture(laplace, accrued, 0.5, allowed / 2, order)


def evaluate_mean(problem: Problem, plan: MeanPlan) -> tuple[Values, Values]:
    """The mean of RV or √RV, and its error."""
    contract, layout, model = problem.contract, problem.layout, problem.parts()
    maturity, accrued = layout.to_rows(contract.maturity), contract.accrued_variance
    if isinstance(plan, Extrapolation):
        slopes = _slopes(model, maturity, plan.largest_s[:, None] * _STENCIL[None])
        mean = with_value((slopes * _WEIGHTS[None]).sum(axis=1), plan.mean)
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


def _slopes(model: DTCModel, maturity: Row, s: Nodes) -> Nodes:
    return -model.log_transform(jnp.zeros_like(s), s, maturity[:, None]).real / s


def _plan_extrapolation(model: DTCModel, maturity: Row, allowed: Row) -> Extrapolation:
    """Tries the stencil at every scale. Its error is estimated from the next smaller one."""
    slopes = _slopes(model, maturity, jnp.tile(fresh(_S), (len(maturity), 1)))
    n = len(_S) - len(_STENCIL) + 1
    means = sum(float(weight) * slopes[:, i : i + n] for i, weight in enumerate(_WEIGHTS))
    assert isinstance(means, Array)
    rounding = np.finfo(means.dtype).eps * abs(_WEIGHTS / _STENCIL).sum() / _S[None, : n - 1]
    error = 4 * abs(jnp.diff(means)) + rounding * jnp.minimum(maturity[:, None], 1.0)
    # The widest stencil that is accurate enough has the least rounding, in its derivatives too.
    cost = jnp.where(jnp.isnan(error), jnp.inf, jnp.maximum(error, allowed[:, None] / 1e4))
    rows, best = jnp.arange(len(maturity)), cost.argmin(axis=1)
    found = cost[rows, best] < jnp.inf
    mean = jnp.where(found, means[rows, best], 0.0)
    error = jnp.where(found, error[rows, best], jnp.inf)
    return Extrapolation(jnp.asarray(fresh(_S))[best], mean, error)
