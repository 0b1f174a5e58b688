"""The two-factor Heston model of Christoffersen, Heston and Jacobs (2009)."""

from typing import Self

from dtc_jax.array_types import Scalar
from dtc_jax.clocks.cir import CIRClock
from dtc_jax.clocks.combinations.independent import IndependentClocks
from dtc_jax.clocks.combinations.sum import SumClock
from dtc_jax.core.domains import CORRELATION, MEAN_REVERSION, VARIANCE, VOL_OF_VOL
from dtc_jax.core.fields import parameter
from dtc_jax.models.composition.model import DTCModel, Model


class DoubleHeston(Model):
    """A model whose variance is the sum of two independent Heston factors.

    Each factor has its own correlation with the price. Vega is the derivative in √(v0_1 + v0_2),
    with both factors scaled in proportion.

    >>> model = dtc.DoubleHeston(0.02, 6.0, 0.02, 0.9, -0.8, 0.02, 0.5, 0.03, 0.3, -0.4)
    """

    v0_1: Scalar = parameter(VARIANCE, doc="today's variance, factor 1")
    kappa_1: Scalar = parameter(MEAN_REVERSION, doc="speed of mean reversion, factor 1")
    theta_1: Scalar = parameter(VARIANCE, doc="long-run variance, factor 1")
    sigma_1: Scalar = parameter(VOL_OF_VOL, doc="volatility of variance, factor 1")
    rho_1: Scalar = parameter(CORRELATION, doc="correlation with the price, factor 1")
    v0_2: Scalar = parameter(VARIANCE, doc="today's variance, factor 2")
    kappa_2: Scalar = parameter(MEAN_REVERSION, doc="speed of mean reversion, factor 2")
    theta_2: Scalar = parameter(VARIANCE, doc="long-run variance, factor 2")
    sigma_2: Scalar = parameter(VOL_OF_VOL, doc="volatility of variance, factor 2")
    rho_2: Scalar = parameter(CORRELATION, doc="correlation with the price, factor 2")

    def parts(self) -> DTCModel:
        first = CIRClock(self.v0_1, self.kappa_1, self.theta_1, self.sigma_1, self.rho_1)
        second = CIRClock(self.v0_2, self.kappa_2, self.theta_2, self.sigma_2, self.rho_2)
        return DTCModel(IndependentClocks(SumClock((first, second))))

    @classmethod
    def guess(cls, short: float, long: float) -> Self:
        fast = short / 2, 6.0, long / 2, 5 * long**0.5, -0.6
        slow = short / 2, 0.7, long / 2, 1.5 * long**0.5, -0.6
        return cls(*fast, *slow)
