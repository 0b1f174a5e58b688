"""Variance and volatility swaps, and their fair strikes."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from dtc_jax.array_types import Values
from dtc_jax.contracts.interface import Contract
from dtc_jax.contracts.variance import Swap
from dtc_jax.core.fields import replace
from dtc_jax.jax_tools.derivatives import nan_derivative, with_value
from dtc_jax.market.market import Market
from dtc_jax.models.composition.model import DTCModel, Model
from dtc_jax.numerics.richardson import extrapolation_weights
from dtc_jax.pricing.method import Method, Priced, method_for
from dtc_jax.pricing.problem import Problem, require_type
from dtc_jax.pricing.quadrature.rows import Row
from dtc_jax.pricing.quadrature.variance.mixture import Mixture, laplace_of_total, plan_mixture
from dtc_jax.pricing.tolerance import aim, judge
from dtc_jax.pricing.valuation import price

# E[V] is the limit of −log M(0, s)/s. Many laws have no moments at s < 0 and formulas that are
# singular at s = 0, so the limit is extrapolated from a window of s = 2⁻ⁿ (Richardson).
_LADDER = 0.5 ** np.arange(28)
_WINDOW = _LADDER[:7]
_WEIGHTS = extrapolation_weights(_WINDOW)


class Limit(NamedTuple):
    """The largest s of each row's window, and the E[V] that it gives."""

    top: Row
    mean: Row
    error: Row


def _slopes(model: DTCModel, maturity: Row, s: Float[Array, "rows n"]) -> Float[Array, "rows n"]:
    return -model.log_transform(jnp.zeros_like(s), s, maturity[:, None]).real / s


def _plan_limit(model: DTCModel, maturity: Row, allowed: Row) -> Limit:
    slopes = _slopes(model, maturity, jnp.tile(_LADDER, (len(maturity), 1)))
    n = len(_LADDER) - len(_WINDOW) + 1
    means = sum(float(weight) * slopes[:, i : i + n] for i, weight in enumerate(_WEIGHTS))
    assert isinstance(means, Array)
    noise = np.finfo(means.dtype).eps * abs(_WEIGHTS / _WINDOW).sum() / _LADDER[None, : n - 1]
    error = 4 * abs(jnp.diff(means)) + noise * jnp.minimum(maturity[:, None], 1.0)
    # The widest window that will do has the least rounding, in its derivatives too.
    cost = jnp.where(jnp.isnan(error), jnp.inf, jnp.maximum(error, allowed[:, None] / 1e4))
    rows, best = jnp.arange(len(maturity)), cost.argmin(axis=1)
    found = cost[rows, best] < jnp.inf
    mean = jnp.where(found, means[rows, best], 0.0)
    error = jnp.where(found, error[rows, best], jnp.inf)
    return Limit(jnp.asarray(_LADDER)[best], mean, error)


def plan_underlying(problem: Problem, allowed: Values, order: int) -> Limit | Mixture:
    """For the mean of RV or √RV, to within `allowed`."""
    contract, layout, model = problem.contract, problem.layout, problem.model.parts()
    maturity = layout.rows(contract.maturity)
    allowed = layout.cells(allowed * unit(contract)).min(axis=1)
    if not contract.on_volatility:
        return _plan_limit(model, maturity, allowed)
    accrued = layout.rows(contract.accrued_variance)
    laplace = laplace_of_total(model, maturity, accrued, (0.0,))
    return plan_mixture(laplace, accrued, 0.5, allowed / 2, order)


def mean_underlying(problem: Problem, plan: Limit | Mixture) -> tuple[Values, Values]:
    """The mean of RV or √RV, and its error."""
    contract, layout, model = problem.contract, problem.layout, problem.model.parts()
    maturity, accrued = layout.rows(contract.maturity), contract.accrued_variance
    if isinstance(plan, Limit):
        slopes = _slopes(model, maturity, plan.top[:, None] * _WINDOW[None])
        mean = with_value((slopes * _WEIGHTS[None]).sum(axis=1), plan.mean)
        total = accrued + layout.spread(mean)
    else:
        laplace = laplace_of_total(model, maturity, layout.rows(accrued), (0.0,))
        mean = plan.rule.mix(lambda s: laplace(s)[..., 0], 0.5)
        total = layout.spread(with_value(mean, plan.means)[:, 0])
        total += nan_derivative(accrued, layout.spread(plan.steep))
    error = layout.spread(plan.error + model.accuracy * abs(mean.ravel()))
    return total / unit(contract), error / unit(contract)


def unit(contract: Contract) -> Values:
    """TV or √TV, over the contract's underlying."""
    return jnp.sqrt(contract.period) if contract.on_volatility else contract.period


class Swaps(Method):
    """The discounted mean, less the strike."""

    def plan(self, problem: Problem, order: int, fallback: bool) -> Limit | Mixture:
        discount = problem.market.discount(problem.contract.maturity)
        return plan_underlying(problem, aim(problem) / discount, order)

    def evaluate(self, problem: Problem, plan: Limit | Mixture) -> Priced:
        discount = problem.market.discount(problem.contract.maturity)
        mean, error = mean_underlying(problem, plan)
        gain = mean - problem.contract.strike
        return judge(problem, discount * gain, discount * error, discount * mean)


def fair_strike(model: Model, contract: Swap, *, tol: Values | None = None) -> Float[Array, "..."]:
    """The strike at which a variance or volatility swap is worth nothing: E[RV] or E[√RV].

    The contract's own strike is ignored, and no market is needed.

    >>> model = dtc.Heston(v0=0.04, kappa=1.5, theta=0.04, sigma=0.6, rho=-0.7)
    >>> print(f"{dtc.fair_strike(model, dtc.VarianceSwap(strike=0, maturity=1)):.6f}")
    0.040000
    """
    require_type("contract", contract, Swap, "dtc.VolatilitySwap(strike=0, maturity=1)")
    unstruck = replace(contract, strike=np.zeros(np.shape(contract.strike)))
    return price(model, unstruck, Market(spot=1.0), tol=tol)


method_for.register(Swap, lambda _: Swaps())
