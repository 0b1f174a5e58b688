"""The GARCH diffusion of Nelson (1990) as a clock."""

from dtc_jax.array_types import RealArray, Scalar
from dtc_jax.clocks.diffusion import DiffusionClock
from dtc_jax.core.domains import MEAN_REVERSION, NON_NEGATIVE, VOL_OF_VOL
from dtc_jax.core.fields import parameter


class GarchClock(DiffusionClock):
    """The GARCH diffusion, with activity rate dv = κ(θ − v)dt + σv dW.

    W has correlation ρ with the price, which is a martingale only if ρ ≤ 0.

    >>> clock = dtc.GarchClock(v0=0.04, rho=-0.7, kappa=2.0, theta=0.05, sigma=2.0)
    """

    kappa: Scalar = parameter(MEAN_REVERSION, doc="speed of mean reversion")
    theta: Scalar = parameter(NON_NEGATIVE, doc="long-run activity")
    sigma: Scalar = parameter(VOL_OF_VOL, doc="relative volatility of activity")

    def drift(self, v: RealArray) -> RealArray:
        return self.kappa * (self.theta - v)

    def diffusion(self, v: RealArray) -> RealArray:
        return self.sigma * v
