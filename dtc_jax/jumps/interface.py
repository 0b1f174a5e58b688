"""What a pricer needs to know of a jump law."""

from abc import abstractmethod
from typing import Any

import jax
import numpy as np
from jaxtyping import Array, Complex

from dtc_jax.core.fields import Checked

#: The s of contracts on the price alone. It stays on the host, where `is_plain` can see it.
STATIC_ZERO: Any = 0.0


def is_static_zero(s: Complex[Array, "..."]) -> bool:
    """Whether s is known to be 0 before compiling, as it is for contracts on the price alone."""
    return not isinstance(s, jax.Array) and np.ndim(s) == 0 and bool(s == 0)


class JumpLaw(Checked):
    """A Lévy measure ν of log-price jumps, for one unit of the jump clock's time.

    A subclass declares its fields with `parameter` (which has an example) and gives `exponent`.
    Throughout, p = iz and s = −iw.
    """

    @abstractmethod
    def exponent(self, p: Complex[Array, "..."], s: Complex[Array, "..."]) -> Complex[Array, "..."]:
        """ξ = ∫(p(eˣ − 1) − exp(px − sx²) + 1) ν(dx).

        At real p and s where the integral diverges, return NaN or a number that is not real.
        """

    def envelope(self, p: Complex[Array, "..."], s: Complex[Array, "..."]) -> Complex[Array, "..."]:
        """A ξ whose real part is no larger, and does not oscillate in Im p. It is ξ at real p.

        The pricer stops integrating once the transform with this ξ is negligible. Override it if
        the jumps cluster near one size, which makes the transform dip and come back.
        """
        return self.exponent(p, s)

    @property
    def sector(self) -> float:
        """How far, in radians, a ray from the strip of finite moments may turn from the vertical
        with `exponent` analytic along it. The default, 0, is always safe."""
        return 0.0
