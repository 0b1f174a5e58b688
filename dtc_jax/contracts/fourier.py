"""Any payoff of price and variance, given by its Fourier transform (Torricelli, section 5)."""

from abc import abstractmethod
from typing import ClassVar

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from dtc_jax.array_types import ComplexArray, Values
from dtc_jax.contracts.common.realized import RealizedContract
from dtc_jax.core.domains import NON_NEGATIVE
from dtc_jax.core.fields import term


class FourierPayoff(RealizedContract):
    """A contract that pays F(x, y), where x = log S and y = TV, known by its transform

        F̂(z, w) = ∬ exp(izx + iwy)·F(x, y) dx dy.

    A subclass declares its terms with `term`, and gives `transform` and the `strip`
    ((low, high) of Im z, (low, high) of Im w) on which the integral converges. F may be anything
    at y < 0. The keywords `maturity`, `elapsed` and `accrued_variance` come with the class.

    >>> class QuietCall(dtc.FourierPayoff):
    ...     "Pays (S − strike)⁺ × (cap − TV)⁺."
    ...     strike: float = dtc.term(dtc.Interval(0))
    ...     cap: float = dtc.term()
    ...     strip = (1, jnp.inf), (-jnp.inf, 0)
    ...     def transform(self, z, w):
    ...         phase = (1 + 1j * z) * jnp.log(self.strike) + 1j * w * self.cap
    ...         return jnp.exp(phase) / ((z**2 - 1j * z) * w**2)
    >>> call = QuietCall(strike=100, cap=0.14, maturity=1)
    >>> print(f"{dtc.price(dtc.BlackScholes(sigma=0.2), call, dtc.Market(spot=100)):.5f}")
    0.79656
    """

    strip: ClassVar[tuple[tuple[float, float], tuple[float, float]]]

    maturity: Values = term(NON_NEGATIVE, doc="years left", kw_only=True)

    def __check_init__(self) -> None:
        strip = getattr(type(self), "strip", None)
        try:
            ends = np.asarray(strip, float)
        except (TypeError, ValueError):
            ends = np.zeros(())
        if ends.shape != (2, 2) or not (ends[:, 0] < ends[:, 1]).all():
            raise ValueError(
                f"{type(self).__name__}.strip must be a class attribute ((low, high) of Im z, "
                f"(low, high) of Im w) with each low below its high, but is {strip!r:.80}."
            )

    @abstractmethod
    def transform(self, z: ComplexArray, w: ComplexArray) -> ComplexArray:
        """F̂(z, w), in `jax.numpy`. The terms arrive shaped to broadcast with z and w."""

    def payoff(self, spot: Values, variance: Values) -> Float[Array, "..."]:
        """Override it to use `monte_carlo`. The inversion needs only the transform."""
        return jnp.full(jnp.broadcast_shapes(jnp.shape(spot), jnp.shape(variance)), jnp.nan)

    def scale(self, spot: Values) -> Values:
        """What `tol` is a share of: spot, unless overridden."""
        return spot
