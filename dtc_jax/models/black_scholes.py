"""The model of Black and Scholes (1973): constant volatility."""

from typing import Self

from dtc_jax.array_types import Scalar
from dtc_jax.clocks.combinations.independent import IndependentClocks
from dtc_jax.clocks.constant import ConstantClock
from dtc_jax.core.domains import VOLATILITY
from dtc_jax.core.fields import parameter
from dtc_jax.models.composition.model import DTCModel, Model


class BlackScholes(Model):
    """The Black-Scholes model, with constant volatility: dS/S = σ dW.

    >>> model = dtc.BlackScholes(sigma=0.2)
    """

    sigma: Scalar = parameter(VOLATILITY, doc="volatility")

    def parts(self) -> DTCModel:
        return DTCModel(IndependentClocks(ConstantClock(self.sigma**2)))

    @classmethod
    def guess(cls, short: float, long: float) -> Self:
        return cls(sigma=((short + long) / 2) ** 0.5)
