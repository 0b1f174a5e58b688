"""The 3/2 model (Lewis, 2000)."""

from collections.abc import Iterator
from typing import Any, Self

from dtc_jax.array_types import Scalar
from dtc_jax.clocks.combinations.independent import IndependentClocks
from dtc_jax.clocks.three_halves import ThreeHalvesClock, three_halves_conditions
from dtc_jax.core.domains import CORRELATION, NON_NEGATIVE, POSITIVE_VOL_OF_VOL, VARIANCE
from dtc_jax.core.fields import parameter
from dtc_jax.models.composition.model import DTCModel, Model


class ThreeHalves(Model):
    """The 3/2 model, with stochastic variance dv = κv(θ − v)dt + σv^{3/2}dW.

    W has correlation ρ with the price. The parameters must meet κ − ρσ + σ²/2 ≥ 0, without which
    the price is not a true martingale.

    >>> model = dtc.ThreeHalves(v0=0.06, kappa=22.84, theta=0.218, sigma=8.56, rho=-0.99)
    """

    v0: Scalar = parameter(VARIANCE, doc="today's variance")
    kappa: Scalar = parameter(NON_NEGATIVE, doc="speed of mean reversion, per unit of variance")
    theta: Scalar = parameter(VARIANCE, doc="variance at which the drift is zero")
    sigma: Scalar = parameter(POSITIVE_VOL_OF_VOL, doc="volatility of variance")
    rho: Scalar = parameter(CORRELATION, doc="correlation of variance and price")

    def rules(self) -> Iterator[tuple[Any, str]]:
        return three_halves_conditions(self.kappa, self.sigma, self.rho)

    def parts(self) -> DTCModel:
        variance = ThreeHalvesClock(self.v0, self.kappa, self.theta, self.sigma, self.rho)
        return DTCModel(IndependentClocks(variance))

    @classmethod
    def guess(cls, short: float, long: float) -> Self:
        # The long-run mean of the variance is κθ/(κ + σ²/2), so θ is set above it.
        return cls(short, kappa=1 / long, theta=3 * long, sigma=2 / long**0.5, rho=-0.6)
