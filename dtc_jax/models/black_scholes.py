"""Black and Scholes (1973)."""

from typing import Self

from dtc_jax.clocks.constant import ConstantClock
from dtc_jax.clocks.independent import IndependentClocks
from dtc_jax.models.base import DTCModel, Model
from dtc_jax.numerics.domains import VOLATILITY
from dtc_jax.numerics.fields import Scalar, parameter


class BlackScholes(Model):
    """Constant volatility: dS/S = σ dW.

    >>> model = dtc.BlackScholes(sigma=0.2)
    """

    sigma: Scalar = parameter(VOLATILITY, doc="volatility")

    def parts(self) -> DTCModel:
        return DTCModel(IndependentClocks(ConstantClock(self.sigma**2)))

    @classmethod
    def guess(cls, short: float, long: float) -> Self:
        return cls(sigma=((short + long) / 2) ** 0.5)
