"""Prices swaps on sampled variance."""

from dtc_jax.contracts.variance import Swap
from dtc_jax.pricing.interface import Method, Prices, register
from dtc_jax.pricing.methods.common.sampled_mean import (
    evaluate_sampled_mean,
    is_sampled,
    plan_sampled_mean,
)
from dtc_jax.pricing.problem import Problem
from dtc_jax.pricing.quadrature.fallback import Fallback
from dtc_jax.pricing.quadrature.variance.extrapolation import Extrapolation
from dtc_jax.pricing.tolerance import check_prices, target_error


class SampledSwaps(Method):
    """The swap is worth the expected sum of squared returns, less the strike, discounted."""

    def plan(self, problem: Problem, order: int, fallback: Fallback) -> Extrapolation:
        discount = problem.market.discount(problem.contract.maturity)
        return plan_sampled_mean(problem, target_error(problem) / discount)

    def evaluate(self, problem: Problem, plan: Extrapolation) -> Prices:
        discount = problem.market.discount(problem.contract.maturity)
        mean, error = evaluate_sampled_mean(problem, plan)
        price = discount * (mean - problem.contract.strike)
        return check_prices(problem, price, discount * error, time_value=discount * mean)


register(Swap, SampledSwaps(), when=lambda x: is_sampled(x) and not x.contract.on_volatility)
