"""NIG jumps on a square-root clock (Carr, Geman, Madan and Yor, 2003)."""

from collections.abc import Iterator
from typing import Any, Self

from dtc_jax.array_types import Scalar
from dtc_jax.clocks.cir import CIRClock
from dtc_jax.clocks.combinations.independent import IndependentClocks
from dtc_jax.core.domains import MEAN_REVERSION, NON_NEGATIVE, REAL, VOL_OF_VOL
from dtc_jax.core.fields import parameter
from dtc_jax.jumps.nig import STEEPNESS, NIGJumps, nig_conditions
from dtc_jax.models.composition.model import DTCModel, Model


class NIGCIR(Model):
    """Normal inverse Gaussian jumps that arrive at a random rate, set by a square-root clock.

    The activity rate starts at 1, follows dv = κ(θ − v)dt + σ√v dW, and is independent of the
    jumps. The drift of log-price moves with it, so that the discounted price is a martingale.

    >>> model = dtc.NIGCIR(alpha=15.0, beta=-5.0, delta=0.5, kappa=2.0, theta=1.2, sigma=1.5)
    """

    alpha: Scalar = parameter(STEEPNESS, doc="steepness of the tails")
    beta: Scalar = parameter(REAL, doc="asymmetry of the tails")
    delta: Scalar = parameter(NON_NEGATIVE, doc="scale")
    kappa: Scalar = parameter(MEAN_REVERSION, doc="speed of mean reversion of the activity")
    theta: Scalar = parameter(NON_NEGATIVE, doc="long-run activity; today's is 1")
    sigma: Scalar = parameter(VOL_OF_VOL, doc="volatility of the activity")

    def rules(self) -> Iterator[tuple[Any, str]]:
        return nig_conditions(self.alpha, self.beta)

    def parts(self) -> DTCModel:
        clocks = IndependentClocks(jumps=CIRClock(1.0, self.kappa, self.theta, self.sigma))
        return DTCModel(clocks, NIGJumps(self.alpha, self.beta, self.delta))

    @classmethod
    def guess(cls, short: float, long: float) -> Self:
        return cls(12.0, -5.0, 9 * short, kappa=2.0, theta=long / short, sigma=1.5)
