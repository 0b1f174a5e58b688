"""The model of Santa-Clara and Yan (2010): variance and jump rate as squares of Gaussians."""

from collections.abc import Iterator
from typing import Any, Self

from dtc_jax.array_types import Scalar
from dtc_jax.clocks.squared_gaussian_pair import SquaredGaussianClocks, correlation_rule
from dtc_jax.core.domains import (
    CORRELATION,
    LOG_JUMP,
    MEAN_REVERSION,
    NON_NEGATIVE,
    VOL_OF_VOL,
    VOLATILITY,
)
from dtc_jax.core.fields import parameter, specs
from dtc_jax.jumps.normal import NormalJumps
from dtc_jax.models.composition.model import DTCModel, Model


class SantaClaraYan(Model):
    """Santa-Clara and Yan's model: Schöbel and Zhu's, with normal log jumps at a stochastic rate.

    The variance is y² and the jump rate is z², where

        dy = κ(θ − y)dt + σ dW,   dz = κ′(θ′ − z)dt + σ′ dW′.

    Today's z is `root_intensity`, and κ′, θ′ and σ′ are `intensity_kappa`, `intensity_theta` and
    `intensity_sigma`. The price's noise is y dB, where B has correlation `rho` with W and
    `intensity_rho` with W′. W and W′ have correlation `cross_rho`. These three must form a positive
    semidefinite matrix.

    >>> model = dtc.SantaClaraYan(
    ...     0.2, 2.0, 0.2, 0.25, -0.6, root_intensity=0.8, intensity_kappa=1.0, intensity_theta=0.7,
    ...     intensity_sigma=0.5, intensity_rho=-0.4, cross_rho=0.2, jump_mean=-0.1, jump_std=0.1,
    ... )
    """

    vol: Scalar = parameter(VOLATILITY, doc="today's volatility")
    kappa: Scalar = parameter(MEAN_REVERSION, doc="speed of mean reversion")
    theta: Scalar = parameter(VOLATILITY, doc="long-run mean of volatility")
    sigma: Scalar = parameter(VOL_OF_VOL, doc="volatility of volatility")
    rho: Scalar = parameter(CORRELATION, doc="correlation of volatility and price")
    root_intensity: Scalar = parameter(NON_NEGATIVE, doc="square root of today's jumps a year")
    intensity_kappa: Scalar = parameter(MEAN_REVERSION, doc="mean reversion of that root")
    intensity_theta: Scalar = parameter(NON_NEGATIVE, doc="long-run mean of that root")
    intensity_sigma: Scalar = parameter(VOL_OF_VOL, doc="volatility of that root")
    intensity_rho: Scalar = parameter(CORRELATION, doc="correlation of that root and price")
    cross_rho: Scalar = parameter(CORRELATION, doc="correlation of that root and volatility")
    jump_mean: Scalar = parameter(LOG_JUMP, doc="mean of the log jump")
    jump_std: Scalar = parameter(VOLATILITY, doc="standard deviation of the log jump")

    def rules(self) -> Iterator[tuple[Any, str]]:
        yield correlation_rule(self.rho, self.intensity_rho, self.cross_rho)

    def parts(self) -> DTCModel:
        fields = {name: getattr(self, name) for name in specs(SquaredGaussianClocks)}
        return DTCModel(SquaredGaussianClocks(**fields), NormalJumps(self.jump_mean, self.jump_std))

    @classmethod
    def guess(cls, short: float, long: float) -> Self:
        volatility = 0.85 * short**0.5, 2.0, 0.7 * long**0.5, long**0.5, -0.6
        return cls(*volatility, 0.7, 2.0, 0.6, 0.7, -0.3, 0.2, jump_mean=-0.1, jump_std=0.1)
