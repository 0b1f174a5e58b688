"""The GARCH diffusion model, which is the limit of GARCH(1, 1) in continuous time."""

from typing import Self

from dtc_jax.array_types import Scalar
from dtc_jax.clocks.combinations.independent import IndependentClocks
from dtc_jax.clocks.garch import GarchClock
from dtc_jax.core.domains import MEAN_REVERSION, VARIANCE, VOL_OF_VOL, Interval
from dtc_jax.core.fields import parameter
from dtc_jax.models.composition.model import DTCModel, Model


class GarchDiffusion(Model):
    """The GARCH diffusion model (Nelson, 1990), with variance dv = κ(θ − v)dt + σv dW.

    W has correlation ρ ≤ 0 with the price, which would not be a martingale at ρ > 0. The transform
    is solved on a grid, so the default `tol` is 1e-6.

    >>> model = dtc.GarchDiffusion(v0=0.04, kappa=2.0, theta=0.05, sigma=2.0, rho=-0.7)
    """

    v0: Scalar = parameter(VARIANCE, doc="today's variance")
    kappa: Scalar = parameter(MEAN_REVERSION, doc="speed of mean reversion")
    theta: Scalar = parameter(VARIANCE, doc="long-run variance")
    sigma: Scalar = parameter(VOL_OF_VOL, doc="relative volatility of variance")
    rho: Scalar = parameter(Interval(-1.0, 0.0), doc="correlation of variance and price")

    def parts(self) -> DTCModel:
        variance = GarchClock(self.v0, self.rho, self.kappa, self.theta, self.sigma)
        return DTCModel(IndependentClocks(variance))

    @classmethod
    def guess(cls, short: float, long: float) -> Self:
        return cls(v0=short, kappa=3.0, theta=long, sigma=3.0, rho=-0.6)
