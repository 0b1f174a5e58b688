"""The jumps of Carr, Geman, Madan and Yor (2002)."""

import math

from dtc_jax.array_types import ComplexArray, Scalar
from dtc_jax.core.domains import NON_NEGATIVE, POSITIVE
from dtc_jax.core.fields import parameter
from dtc_jax.jumps.interface import UPPER_DECAY, JumpLaw
from dtc_jax.jumps.tempered_stable import STABILITY_INDEX, TemperedStableJumps


class CGMYJumps(JumpLaw):
    """The jump law of Carr, Geman, Madan and Yor: a power law with exponential tails.

    ν(dx) = C·exp(−Mx)/x^(1 + Y) dx for x > 0, and C·exp(−G|x|)/|x|^(1 + Y) dx for x < 0.

    >>> print(f"{dtc.CGMYJumps(C=1.0, G=5.0, M=10.0, Y=0.5).exponent(2.0, 0.0).real:.6f}")
    -0.093782
    """

    C: Scalar = parameter(NON_NEGATIVE, doc="activity of jumps")
    G: Scalar = parameter(POSITIVE, doc="decay rate of the lower tail")
    M: Scalar = parameter(UPPER_DECAY, doc="decay rate of the upper tail")
    Y: Scalar = parameter(STABILITY_INDEX, doc="power of small jumps")

    def tempered_stable(self) -> TemperedStableJumps:
        """The same law, with each side's parameters spelled out."""
        return TemperedStableJumps(self.C, self.C, self.G, self.M, self.Y, self.Y)

    def exponent(self, p: ComplexArray, s: ComplexArray) -> ComplexArray:
        return self.tempered_stable().exponent(p, s)

    def envelope(self, p: ComplexArray, s: ComplexArray) -> ComplexArray:
        return self.tempered_stable().envelope(p, s)

    @property
    def sector(self) -> float:
        return math.pi / 4
