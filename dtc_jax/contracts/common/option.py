"""The base of the calls and puts whose payoff depends on the price's path."""

from typing import ClassVar

import jax.numpy as jnp
from jaxtyping import Array, Float

from dtc_jax.array_types import Values
from dtc_jax.contracts.interface import Contract
from dtc_jax.core.domains import NON_NEGATIVE
from dtc_jax.core.fields import term

#: The default `tol` of contracts that depend on the price at many dates.
PATH_TOL = 1e-5


class PathOption(Contract):
    """Pays (S − K)⁺ if `side` is 1, and (K − S)⁺ if it is −1. A subclass says when, and on what."""

    side: ClassVar[float]
    default_tol: ClassVar[float] = PATH_TOL

    strike: Values = term(NON_NEGATIVE, doc="strike price")
    maturity: Values = term(NON_NEGATIVE, doc="years to maturity")

    @property
    def reads_path(self) -> bool:
        return True

    def payoff(self, spot: Values, variance: Values) -> Float[Array, "..."]:
        return jnp.maximum(self.side * (spot - self.strike), 0.0)

    def scale(self, spot: Values) -> Values:
        return jnp.maximum(spot, self.strike)
