"""The variance gamma model of Madan, Carr and Chang (1998)."""

from collections.abc import Iterator
from typing import Any, Self

from dtc_jax.array_types import Scalar
from dtc_jax.clocks.combinations.independent import IndependentClocks
from dtc_jax.clocks.constant import ConstantClock
from dtc_jax.core.domains import POSITIVE, POSITIVE_VOLATILITY, REAL
from dtc_jax.core.fields import parameter
from dtc_jax.jumps.variance_gamma import VarianceGammaJumps, variance_gamma_conditions
from dtc_jax.models.composition.model import DTCModel, Model


class VarianceGamma(Model):
    """The variance gamma model: a Brownian motion with drift, run on gamma time.

    Log-price moves by θg + σW(g), where g is a gamma process with mean 1 and variance ν a year.
    It moves only by jumps, so its vega is zero. The sensitivity to σ is `greeks(...).model.sigma`.

    >>> model = dtc.VarianceGamma(sigma=0.12, nu=0.2, theta=-0.14)
    """

    sigma: Scalar = parameter(POSITIVE_VOLATILITY, doc="volatility in gamma time")
    nu: Scalar = parameter(POSITIVE, doc="variance rate of gamma time")
    theta: Scalar = parameter(REAL, doc="drift in gamma time")

    def rules(self) -> Iterator[tuple[Any, str]]:
        return variance_gamma_conditions(self.sigma, self.nu, self.theta)

    def parts(self) -> DTCModel:
        law = VarianceGammaJumps(self.sigma, self.nu, self.theta)
        return DTCModel(IndependentClocks(jumps=ConstantClock(1.0)), law)

    @classmethod
    def guess(cls, short: float, long: float) -> Self:
        vol = ((short + long) / 2) ** 0.5
        return cls(sigma=0.95 * vol, nu=0.1 / (1 + vol**2), theta=-vol)
