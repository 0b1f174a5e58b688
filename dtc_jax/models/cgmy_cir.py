"""CGMY jumps on a square-root clock (Carr, Geman, Madan and Yor, 2003)."""

from typing import Self

from dtc_jax.array_types import Scalar
from dtc_jax.clocks.cir import CIRClock
from dtc_jax.clocks.combinations.independent import IndependentClocks
from dtc_jax.core.domains import MEAN_REVERSION, NON_NEGATIVE, POSITIVE, VOL_OF_VOL
from dtc_jax.core.fields import parameter
from dtc_jax.jumps.cgmy import CGMYJumps
from dtc_jax.jumps.interface import UPPER_DECAY
from dtc_jax.jumps.tempered_stable import STABILITY_INDEX
from dtc_jax.models.composition.model import DTCModel, Model


class CGMYCIR(Model):
    """CGMY jumps that arrive at a random rate, set by a square-root clock.

    The activity rate starts at 1, follows dv = κ(θ − v)dt + σ√v dW, and is independent of the
    jumps. The drift of log-price moves with it, so that the discounted price is a martingale.

    >>> model = dtc.CGMYCIR(C=0.2, G=5.0, M=15.0, Y=1.0, kappa=2.0, theta=1.2, sigma=1.5)
    """

    C: Scalar = parameter(NON_NEGATIVE, doc="activity of jumps")
    G: Scalar = parameter(POSITIVE, doc="decay rate of the lower tail")
    M: Scalar = parameter(UPPER_DECAY, doc="decay rate of the upper tail")
    Y: Scalar = parameter(STABILITY_INDEX, doc="power of small jumps")
    kappa: Scalar = parameter(MEAN_REVERSION, doc="speed of mean reversion of the activity")
    theta: Scalar = parameter(NON_NEGATIVE, doc="long-run activity; today's is 1")
    sigma: Scalar = parameter(VOL_OF_VOL, doc="volatility of the activity")

    def parts(self) -> DTCModel:
        clocks = IndependentClocks(jumps=CIRClock(1.0, self.kappa, self.theta, self.sigma))
        return DTCModel(clocks, CGMYJumps(self.C, self.G, self.M, self.Y))

    @classmethod
    def guess(cls, short: float, long: float) -> Self:
        return cls(4 * short, 5.0, 20.0, 1.0, kappa=2.0, theta=long / short, sigma=1.5)
