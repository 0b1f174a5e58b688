"""The base of the contracts whose payoff depends on realized variance."""

from collections.abc import Iterator
from typing import Any, ClassVar, Self

import jax.numpy as jnp

from dtc_jax.array_types import Scalar, Values
from dtc_jax.contracts.interface import Contract
from dtc_jax.core.domains import NON_NEGATIVE
from dtc_jax.core.fields import replace, term


class RealizedContract(Contract):
    """A contract that depends on TV, the quadratic variation of log-price over its whole life.

    TV = `accrued_variance` + V, where V is still to come, and the realized variance is
    RV = TV/life with life = `elapsed` + `maturity`.
    """

    default_tol: ClassVar[float] = 1e-8

    elapsed: Values = term(NON_NEGATIVE, doc="years since the start", default=0.0, kw_only=True)
    accrued_variance: Values = term(
        NON_NEGATIVE, doc="quadratic variation so far, not annualized", default=0.0, kw_only=True
    )

    @property
    def period(self) -> Values:
        """What TV is divided by: the life, or 1 if the contract is not annualized."""
        life = self.elapsed + self.maturity
        return life + (life == 0)  # a life of 0 is refused, but a traced one must not spread NaN

    def realized(self, variance: Values) -> Values:
        """RV, given the quadratic variation from now to maturity."""
        return (self.accrued_variance + jnp.asarray(variance)) / self.period

    def rules(self) -> Iterator[tuple[Any, str]]:
        life = self.elapsed + self.maturity
        yield life > 0, "elapsed + maturity must be positive, to annualize the variance"

    def _shifted(self, time: Scalar, accrued_variance: Scalar) -> Self:
        return replace(
            super()._shifted(time, accrued_variance),
            elapsed=self.elapsed + time,
            accrued_variance=self.accrued_variance + accrued_variance,
        )
