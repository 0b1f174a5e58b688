"""The model of Fang (2000): stochastic variance and a stochastic jump rate."""

from typing import Self

from dtc_jax.array_types import Scalar
from dtc_jax.clocks.cir import CIRClock
from dtc_jax.clocks.combinations.independent import IndependentClocks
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


class Fang(Model):
    """Fang's model: Bates's, with a jump rate that follows its own square-root process.

    The jump rate is dλ = κ(θ − λ)dt + σ√λ dW, independent of everything else. `intensity` is
    today's λ, and κ, θ and σ are `intensity_kappa`, `intensity_theta` and `intensity_sigma`.

    >>> model = dtc.Fang(
    ...     0.04, 1.5, 0.05, 0.6, -0.7, intensity=0.5, jump_mean=-0.1, jump_std=0.1,
    ...     intensity_kappa=2.0, intensity_theta=0.3, intensity_sigma=0.8,
    ... )
    """

    v0: Scalar = parameter(VARIANCE, doc="today's variance")
    kappa: Scalar = parameter(MEAN_REVERSION, doc="speed of mean reversion")
    theta: Scalar = parameter(VARIANCE, doc="long-run variance")
    sigma: Scalar = parameter(VOL_OF_VOL, doc="volatility of variance")
    rho: Scalar = parameter(CORRELATION, doc="correlation of variance and price")
    intensity: Scalar = parameter(NON_NEGATIVE, doc="jumps a year")
    jump_mean: Scalar = parameter(LOG_JUMP, doc="mean of the log jump")
    jump_std: Scalar = parameter(VOLATILITY, doc="standard deviation of the log jump")
    intensity_kappa: Scalar = parameter(MEAN_REVERSION, doc="the jump rate's mean reversion")
    intensity_theta: Scalar = parameter(NON_NEGATIVE, doc="long-run jump rate")
    intensity_sigma: Scalar = parameter(VOL_OF_VOL, doc="volatility of the jump rate")

    def parts(self) -> DTCModel:
        variance = CIRClock(self.v0, self.kappa, self.theta, self.sigma, self.rho)
        rate = CIRClock(
            self.intensity, self.intensity_kappa, self.intensity_theta, self.intensity_sigma
        )
        return DTCModel(
            IndependentClocks(variance, rate), NormalJumps(self.jump_mean, self.jump_std)
        )

    @classmethod
    def guess(cls, short: float, long: float) -> Self:
        return cls(0.7 * short, 2.0, 0.7 * long, 3 * long**0.5, -0.6, 0.5, -0.1, 0.1, 2.0, 0.5, 1.0)
