"""The model of Heston (1993): square-root stochastic variance."""

from typing import Self

from dtc_jax.array_types import Scalar
from dtc_jax.clocks.cir import CIRClock
from dtc_jax.clocks.combinations.independent import IndependentClocks
from dtc_jax.core.domains import CORRELATION, MEAN_REVERSION, VARIANCE, VOL_OF_VOL
from dtc_jax.core.fields import parameter
from dtc_jax.models.composition.model import DTCModel, Model


class Heston(Model):
    """Heston's model, with stochastic variance dv = κ(θ − v)dt + σ√v dW.

    W has correlation ρ with the price. Feller's condition 2κθ ≥ σ² is not required.

    >>> model = dtc.Heston(v0=0.04, kappa=1.5, theta=0.05, sigma=0.6, rho=-0.7)
    """

    v0: Scalar = parameter(VARIANCE, doc="today's variance")
    kappa: Scalar = parameter(MEAN_REVERSION, doc="speed of mean reversion")
    theta: Scalar = parameter(VARIANCE, doc="long-run variance")
    sigma: Scalar = parameter(VOL_OF_VOL, doc="volatility of variance")
    rho: Scalar = parameter(CORRELATION, doc="correlation of variance and price")

    def parts(self) -> DTCModel:
        variance = CIRClock(self.v0, self.kappa, self.theta, self.sigma, self.rho)
        return DTCModel(IndependentClocks(variance))

    @classmethod
    def guess(cls, short: float, long: float) -> Self:
        return cls(v0=short, kappa=2.0, theta=long, sigma=3 * long**0.5, rho=-0.6)
