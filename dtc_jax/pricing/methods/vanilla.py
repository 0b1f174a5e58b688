"""Prices calls, puts and digitals, by Lewis's formula under the model's own law."""

from dtc_jax.array_types import RealArray
from dtc_jax.contracts.common.strike import StrikeContract
from dtc_jax.pricing.interface import register
from dtc_jax.pricing.methods.common.strike_inversion import StrikeInversion
from dtc_jax.pricing.problem import Problem
from dtc_jax.pricing.quadrature.log_price.law import Law


class VanillaInversion(StrikeInversion):
    """Inverts the transform of log-price at maturity."""

    def law(self, problem: Problem) -> Law:
        return Law(problem.parts(), problem.layout.to_rows(problem.contract.maturity))

    def forward_and_discount(self, problem: Problem) -> tuple[RealArray, RealArray]:
        maturity = problem.contract.maturity
        return problem.market.forward(maturity), problem.market.discount(maturity)


register(StrikeContract, VanillaInversion())
