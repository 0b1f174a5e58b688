"""The pure-jump model of Carr, Geman, Madan and Yor (2002)."""

from typing import Self

from dtc_jax.array_types import Scalar
from dtc_jax.clocks.combinations.independent import IndependentClocks
from dtc_jax.clocks.constant import ConstantClock
from dtc_jax.core.domains import NON_NEGATIVE, POSITIVE
from dtc_jax.core.fields import parameter
from dtc_jax.jumps.cgmy import CGMYJumps
from dtc_jax.jumps.interface import UPPER_DECAY
from dtc_jax.jumps.tempered_stable import STABILITY_INDEX
from dtc_jax.models.composition.model import DTCModel, Model


class CGMY(Model):
    """The pure-jump Lévy model of Carr, Geman, Madan and Yor.

    The Lévy density is C·exp(−Mx)/x^(1 + Y) upward and C·exp(−G|x|)/|x|^(1 + Y) downward. Y = 0 is
    variance gamma, and for Y < 0 there are finitely many jumps.

    >>> model = dtc.CGMY(C=1.0, G=5.0, M=5.0, Y=0.5)
    """

    C: Scalar = parameter(NON_NEGATIVE, doc="activity of jumps")
    G: Scalar = parameter(POSITIVE, doc="decay rate of the lower tail")
    M: Scalar = parameter(UPPER_DECAY, doc="decay rate of the upper tail")
    Y: Scalar = parameter(STABILITY_INDEX, doc="power of small jumps")

    def parts(self) -> DTCModel:
        law = CGMYJumps(self.C, self.G, self.M, self.Y)
        return DTCModel(IndependentClocks(jumps=ConstantClock(1.0)), law)

    @classmethod
    def guess(cls, short: float, long: float) -> Self:
        # At Y = 1 the variance is C(1/G + 1/M) a year.
        return cls(C=2 * (short + long), G=5.0, M=20.0, Y=1.0)
