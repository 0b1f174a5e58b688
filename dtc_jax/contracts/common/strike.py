"""The base of the contracts that pay on one side of a strike."""

from typing import ClassVar

import jax.numpy as jnp
from jaxtyping import Array, Complex, Float

from dtc_jax.array_types import Values
from dtc_jax.contracts.interface import Contract
from dtc_jax.jax_tools.elementary import inverse


class StrikeContract(Contract):
    """Pays unit·(asset·S/K + cash) if S ends on one side of the strike K, and nothing otherwise.

    In x = log(S/K), the payoff's Laplace transform is unit·(asset/(p − 1) + cash/p) for Re p > 1
    if it is paid above the strike, and minus that for Re p < 0 if below. The unit is the strike if
    the contract delivers the asset, and 1 if it pays only cash. A call has asset = 1 and cash = −1.
    """

    asset: ClassVar[float]
    cash: ClassVar[float]
    above: ClassVar[bool]

    def sign(self) -> Values:
        """1, or −1 where the contract pays the opposite amount on the other side of the strike."""
        return 1.0

    @classmethod
    def kernel(cls, p: Complex[Array, "..."]) -> Complex[Array, "..."]:
        """asset/(p − 1) + cash/p, over one denominator so that nothing cancels at large p."""
        if not cls.asset:
            return cls.cash * inverse(p)
        return ((cls.asset + cls.cash) * p - cls.cash) * inverse(p * (p - 1))

    def payoff(self, spot: Values, variance: Values) -> Float[Array, "..."]:
        strike = self.strike
        amount = self.asset * spot + self.cash * (strike if self.asset else 1.0)
        side = self.sign() if self.above else -self.sign()
        return jnp.where(side * (spot - strike) > 0, self.sign() * amount, 0.0)

    def scale(self, spot: Values) -> Values:
        return jnp.maximum(spot, self.strike) if self.asset else 1.0
