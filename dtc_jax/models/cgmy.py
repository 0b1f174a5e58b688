"""Carr, Geman, Madan and Yor (2002)."""

from typing import Self

from dtc_jax.array_types import Scalar
from dtc_jax.clocks.combinations.independent import IndependentClocks
from dtc_jax.clocks.constant import ConstantClock
from dtc_jax.core.domains import NON_NEGATIVE, POSITIVE
from dtc_jax.core.fields import parameter
from dtc_jax.jumps.cgmy import CGMYJumps
from dtc_jax.jumps.tempered_stable import POWER, UP_RATE
from dtc_jax.models.composition.model import DTCModel, Model


class CGMY(Model):
    """Pure jumps, of density C·exp(−Mx)/x^(1 + Y) upward and C·exp(−G|x|)/|x|^(1 + Y) downward.

    Y = 0 is variance gamma, and below it the jumps are finitely many.

    >>> model = dtc.CGMY(C=1.0, G=5.0, M=5.0, Y=0.5)
    """

    C: Scalar = parameter(NON_NEGATIVE, doc="activity of jumps")
    G: Scalar = parameter(POSITIVE, doc="decay rate of the lower tail")
    M: Scalar = parameter(UP_RATE, doc="decay rate of the upper tail")
    Y: Scalar = parameter(POWER, doc="power of small jumps")

    def parts(self) -> DTCModel:
        law = CGMYJumps(self.C, self.G, self.M, self.Y)
        return DTCModel(IndependentClocks(jumps=ConstantClock(1.0)), law)

    @classmethod
    def guess(cls, short: float, long: float) -> Self:
        # At Y = 1 the variance is C(1/G + 1/M) a year.
        return cls(C=2 * (short + long), G=5.0, M=20.0, Y=1.0)
