"""The model of Schöbel and Zhu (1999): Gaussian stochastic volatility."""

from typing import Self

from dtc_jax.array_types import Scalar
from dtc_jax.clocks.combinations.independent import IndependentClocks
from dtc_jax.clocks.squared_gaussian import SquaredGaussianClock
from dtc_jax.core.domains import CORRELATION, MEAN_REVERSION, VOL_OF_VOL, VOLATILITY
from dtc_jax.core.fields import parameter
from dtc_jax.models.composition.model import DTCModel, Model


class SchobelZhu(Model):
    """Schöbel and Zhu's model, with stochastic volatility dy = κ(θ − y)dt + σ dW.

    The variance is y², and the price's noise is y dB, where B has correlation ρ with W. With ρ = 0
    this is Stein and Stein's model, and with θ = 0 it is a case of Heston's.

    >>> model = dtc.SchobelZhu(vol=0.2, kappa=4.0, theta=0.2, sigma=0.1, rho=-0.7)
    >>> print(f"{dtc.price(model, dtc.Call(100.0, 1.0), dtc.Market(100.0, 0.09531)):.4f}")
    13.2149
    """

    vol: Scalar = parameter(VOLATILITY, doc="today's volatility")
    kappa: Scalar = parameter(MEAN_REVERSION, doc="speed of mean reversion")
    theta: Scalar = parameter(VOLATILITY, doc="long-run mean of volatility")
    sigma: Scalar = parameter(VOL_OF_VOL, doc="volatility of volatility")
    rho: Scalar = parameter(CORRELATION, doc="correlation of volatility and price")

    def parts(self) -> DTCModel:
        variance = SquaredGaussianClock(self.vol, self.kappa, self.theta, self.sigma, self.rho)
        return DTCModel(IndependentClocks(variance))

    @classmethod
    def guess(cls, short: float, long: float) -> Self:
        # The long-run variance is θ² + σ²/2κ.
        return cls(
            vol=short**0.5, kappa=2.0, theta=0.8 * long**0.5, sigma=1.2 * long**0.5, rho=-0.6
        )
