"""Prices variance and volatility swaps."""

from dtc_jax.contracts.variance import Swap
from dtc_jax.pricing.interface import Method, Prices, register
from dtc_jax.pricing.methods.common.realized_mean import MeanPlan, evaluate_mean, plan_mean
from dtc_jax.pricing.problem import Problem
from dtc_jax.pricing.quadrature.fallback import Fallback
from dtc_jax.pricing.tolerance import check_prices, target_error


class Swaps(Method):
    """A swap is worth the expected variance or volatility, less the strike, discounted."""

    def plan(self, problem: Problem, order: int, fallback: Fallback) -> MeanPlan:
        discount = problem.market.discount(problem.contract.maturity)
        return plan_mean(problem, target_error(problem) / discount, order)

    def evaluate(self, problem: Problem, plan: MeanPlan) -> Prices:
        discount = problem.market.discount(problem.contract.maturity)
        mean, error = evaluate_mean(problem, plan)
        price = discount * (mean - problem.contract.strike)
        return check_prices(problem, price, discount * error, time_value=discount * mean)


register(Swap, Swaps())
