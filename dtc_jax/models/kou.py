"""The jump diffusion of Kou (2002)."""

from typing import Self

from dtc_jax.array_types import Scalar
from dtc_jax.clocks.combinations.independent import IndependentClocks
from dtc_jax.clocks.constant import ConstantClock
from dtc_jax.core.domains import NON_NEGATIVE, POSITIVE, VOLATILITY
from dtc_jax.core.fields import parameter
from dtc_jax.jumps.interface import UPPER_DECAY
from dtc_jax.jumps.kou import PROBABILITY, KouJumps
from dtc_jax.models.composition.model import DTCModel, Model


class Kou(Model):
    """Kou's model: constant volatility, and double-exponential log jumps at a constant rate.

    >>> model = dtc.Kou(sigma=0.15, intensity=3.0, p_up=0.2, eta_up=25.0, eta_down=10.0)
    """

    sigma: Scalar = parameter(VOLATILITY, doc="volatility")
    intensity: Scalar = parameter(NON_NEGATIVE, doc="jumps a year")
    p_up: Scalar = parameter(PROBABILITY, doc="probability that a jump is upward")
    eta_up: Scalar = parameter(UPPER_DECAY, doc="1 / mean size of an upward log jump")
    eta_down: Scalar = parameter(POSITIVE, doc="1 / mean size of a downward log jump")

    def parts(self) -> DTCModel:
        clocks = IndependentClocks(ConstantClock(self.sigma**2), ConstantClock(self.intensity))
        return DTCModel(clocks, KouJumps(self.p_up, self.eta_up, self.eta_down))

    @classmethod
    def guess(cls, short: float, long: float) -> Self:
        return cls((0.3 * (short + long)) ** 0.5, 1.0, p_up=0.3, eta_up=20.0, eta_down=8.0)
