"""The tempered stable model (Cont and Tankov, 2003)."""

from typing import Self

from dtc_jax.array_types import Scalar
from dtc_jax.clocks.combinations.independent import IndependentClocks
from dtc_jax.clocks.constant import ConstantClock
from dtc_jax.core.domains import NON_NEGATIVE, POSITIVE
from dtc_jax.core.fields import parameter
from dtc_jax.jumps.interface import UPPER_DECAY
from dtc_jax.jumps.tempered_stable import STABILITY_INDEX, TemperedStableJumps
from dtc_jax.models.composition.model import DTCModel, Model


class TemperedStable(Model):
    """The tempered stable model: CGMY with a separate C and Y for upward and downward jumps.

    >>> model = dtc.TemperedStable(C_down=0.3, C_up=0.5, G=5.0, M=12.0, Y_down=1.1, Y_up=0.6)
    """

    C_down: Scalar = parameter(NON_NEGATIVE, doc="activity of downward jumps")
    C_up: Scalar = parameter(NON_NEGATIVE, doc="activity of upward jumps")
    G: Scalar = parameter(POSITIVE, doc="decay rate of the lower tail")
    M: Scalar = parameter(UPPER_DECAY, doc="decay rate of the upper tail")
    Y_down: Scalar = parameter(STABILITY_INDEX, doc="power of small downward jumps")
    Y_up: Scalar = parameter(STABILITY_INDEX, doc="power of small upward jumps")

    def parts(self) -> DTCModel:
        law = TemperedStableJumps(self.C_down, self.C_up, self.G, self.M, self.Y_down, self.Y_up)
        return DTCModel(IndependentClocks(jumps=ConstantClock(1.0)), law)

    @classmethod
    def guess(cls, short: float, long: float) -> Self:
        activity = 2 * (short + long)
        return cls(activity, activity, G=5.0, M=20.0, Y_down=1.0, Y_up=1.0)
