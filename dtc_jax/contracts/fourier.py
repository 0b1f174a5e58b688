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
    """The base class for a payoff of your own, given by its Fourier transform.

    The contract pays F(x, y), where x = log S and y is the quadratic variation of log-price over
    its whole life, TV. The transform is

        F̂(z, w) = ∬ exp(izx + iwy)·F(x, y) dx dy.

    A subclass declares its terms with `term`, defines `transform`, and sets `strip` to the region
    on which the integral converges: ((low, high) of Im z, (low, high) of Im w). F may be anything
    at y < 0. Every subclass also takes the keywords `maturity`, `elapsed` and `accrued_variance`.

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

    maturity: Values = term(NON_NEGATIVE, doc="years to maturity", kw_only=True)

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
        """The payoff, which a subclass must define for `monte_carlo` but not for `price`."""
        return jnp.full(jnp.broadcast_shapes(jnp.shape(spot), jnp.shape(variance)), jnp.nan)

    def scale(self, spot: Values) -> Values:
        """The amount that `tol` is relative to: spot, unless overridden."""
        return spot
