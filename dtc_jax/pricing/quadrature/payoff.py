"""All that a quadrature rule needs to know of a payoff with a strike."""

from typing import Protocol

from dtc_jax.array_types import ComplexArray


class StrikePayoff(Protocol):
    """The payoff asset·eˣ + cash on one side of x = 0, where x is the log of price over strike.

    It holds no arrays, so `jit` treats it as a constant. Classes such as `Call` fit as they are.
    """

    @property
    def asset(self) -> float: ...

    @property
    def cash(self) -> float: ...

    def kernel(self, p: ComplexArray) -> ComplexArray:
        """The payoff's Laplace transform F(p) = asset/(p − 1) + cash/p."""
