"""The model of Bates (1996): stochastic variance with jumps."""

from typing import Self

from dtc_jax.array_types import Scalar
from dtc_jax.clocks.cir import CIRClock
from dtc_jax.clocks.combinations.independent import IndependentClocks
from dtc_jax.clocks.constant import ConstantClock
from dtc_jax.core.domains import (
    CORRELATION,
    LOG_JUMP,
    MEAN_REVERSION,
    NON_NEGATIVE,
    VARIANCE,
    VOL_OF_VOL,
    VOLATILITY,
)
from dtc_jax.core.fields import parameter
from dtc_jax.jumps.normal import NormalJumps
from dtc_jax.models.composition.model import DTCModel, Model


class Bates(Model):
    """Bates's model: Heston's stochastic variance, and normal log jumps at a constant rate.

    >>> model = dtc.Bates(0.04, 1.5, 0.05, 0.6, -0.7, intensity=0.5, jump_mean=-0.1, jump_std=0.1)
    """

    v0: Scalar = parameter(VARIANCE, doc="today's variance")
    kappa: Scalar = parameter(MEAN_REVERSION, doc="speed of mean reversion")
    theta: Scalar = parameter(VARIANCE, doc="long-run variance")
    sigma: Scalar = parameter(VOL_OF_VOL, doc="volatility of variance")
    rho: Scalar = parameter(CORRELATION, doc="correlation of variance and price")
    intensity: Scalar = parameter(NON_NEGATIVE, doc="jumps a year")
    jump_mean: Scalar = parameter(LOG_JUMP, doc="mean of the log jump")
    jump_std: Scalar = parameter(VOLATILITY, doc="standard deviation of the log jump")

    def parts(self) -> DTCModel:
        variance = CIRClock(self.v0, self.kappa, self.theta, self.sigma, self.rho)
        clocks = IndependentClocks(variance, ConstantClock(self.intensity))
        return DTCModel(clocks, NormalJumps(self.jump_mean, self.jump_std))

    @classmethod
    def guess(cls, short: float, long: float) -> Self:
        return cls(0.7 * short, 2.0, 0.7 * long, 3 * long**0.5, -0.6, 0.5, -0.1, 0.1)
