"""The rough Heston model of El Euch and Rosenbaum (2019)."""

from typing import Self

from dtc_jax.array_types import Scalar
from dtc_jax.clocks.combinations.independent import IndependentClocks
from dtc_jax.clocks.rough import HURST, RoughClock
from dtc_jax.core.domains import CORRELATION, MEAN_REVERSION, VARIANCE, VOL_OF_VOL
from dtc_jax.core.fields import parameter
from dtc_jax.models.composition.model import DTCModel, Model


class RoughHeston(Model):
    """The rough Heston model of El Euch and Rosenbaum, whose variance has Hurst exponent H.

    v = v0 + K∗(κ(θ − v)dt + σ√v dW), a convolution with K(t) = t^{H−1/2}/Γ(H + 1/2), where
    H = `hurst` is in (0, 1/2]. At H = 1/2 this is `Heston`. The transform is solved numerically, as
    finely as `tol` needs, and the default `tol` is 1e-8. Where it decays too slowly for that (a
    tiny variance with a large σ), prices are NaN and `.ok` is false.

    >>> model = dtc.RoughHeston(v0=0.04, kappa=0.3, theta=0.04, sigma=0.4, rho=-0.7, hurst=0.1)
    """

    v0: Scalar = parameter(VARIANCE, doc="today's variance")
    kappa: Scalar = parameter(MEAN_REVERSION, doc="speed of mean reversion")
    theta: Scalar = parameter(VARIANCE, doc="long-run variance")
    sigma: Scalar = parameter(VOL_OF_VOL, doc="volatility of variance")
    rho: Scalar = parameter(CORRELATION, doc="correlation of variance and price")
    hurst: Scalar = parameter(HURST, doc="roughness: the Hurst exponent")

    def parts(self) -> DTCModel:
        variance = RoughClock(self.v0, self.kappa, self.theta, self.sigma, self.rho, self.hurst)
        return DTCModel(IndependentClocks(variance))

    @classmethod
    def guess(cls, short: float, long: float) -> Self:
        return cls(v0=short, kappa=1.0, theta=long, sigma=1.8 * long**0.5, rho=-0.6, hurst=0.15)
