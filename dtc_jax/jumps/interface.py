"""The base class `JumpLaw`, which says what a pricer needs from a jump law."""

from abc import abstractmethod
from typing import Any

import jax
import numpy as np

from dtc_jax.array_types import ComplexArray
from dtc_jax.core.domains import Interval
from dtc_jax.core.fields import Checked

#: The domain of the upper tail's decay rate. The forward is finite only if that exceeds 1.
UPPER_DECAY = Interval(1.0, open_low=True)

#: The s of contracts on the price alone. It is a Python float, so that a transform can tell before
#: compiling that s is 0, and use a cheaper formula.
STATIC_ZERO: Any = 0.0


def is_static_zero(s: ComplexArray) -> bool:
    """Whether s is known to be 0 before compiling, as it is for contracts on the price alone."""
    return not isinstance(s, jax.Array) and np.ndim(s) == 0 and bool(s == 0)


class JumpLaw(Checked):
    """The base class of jump laws: a Lévy measure ν of jumps in log-price.

    ν counts jumps per unit of the jump clock's time. A subclass declares its fields with
    `parameter` (which has an example) and defines `exponent`. Throughout, p = iz and s = −iw.
    """

    @abstractmethod
    def exponent(self, p: ComplexArray, s: ComplexArray) -> ComplexArray:
        """ξ = ∫(p(eˣ − 1) − exp(px − sx²) + 1) ν(dx).

        At real p and s where the integral diverges, return NaN or a number that is not real.
        """

    def envelope(self, p: ComplexArray, s: ComplexArray) -> ComplexArray:
        """A substitute for ξ that gives an upper bound on the transform, without oscillation.

        It equals ξ at real p. Elsewhere its real part is no larger than ξ's, and does not oscillate
        in Im p. The pricer stops integrating once this bound is negligible. Override the method if
        the jumps cluster near one size, which makes the transform fall and then rise again.
        """
        return self.exponent(p, s)

    @property
    def sector(self) -> float:
        """The angle, in radians, by which a contour in p may turn away from the vertical.

        `exponent` must be analytic along every ray that leaves the strip of finite moments within
        this angle. The default, 0, is always safe.
        """
        return 0.0
