"""The jump diffusion of Merton (1976)."""

from typing import Self

from dtc_jax.array_types import Scalar
from dtc_jax.clocks.combinations.independent import IndependentClocks
from dtc_jax.clocks.constant import ConstantClock
from dtc_jax.core.domains import LOG_JUMP, NON_NEGATIVE, VOLATILITY
from dtc_jax.core.fields import parameter
from dtc_jax.jumps.normal import NormalJumps
from dtc_jax.models.composition.model import DTCModel, Model


class Merton(Model):
    """Merton's model: constant volatility, and normal log jumps at a constant rate.

    >>> model = dtc.Merton(sigma=0.15, intensity=0.5, jump_mean=-0.1, jump_std=0.15)
    """

    sigma: Scalar = parameter(VOLATILITY, doc="volatility")
    intensity: Scalar = parameter(NON_NEGATIVE, doc="jumps a year")
    jump_mean: Scalar = parameter(LOG_JUMP, doc="mean of the log jump")
    jump_std: Scalar = parameter(VOLATILITY, doc="standard deviation of the log jump")

    def parts(self) -> DTCModel:
        clocks = IndependentClocks(ConstantClock(self.sigma**2), ConstantClock(self.intensity))
        return DTCModel(clocks, NormalJumps(self.jump_mean, self.jump_std))

    @classmethod
    def guess(cls, short: float, long: float) -> Self:
        return cls((0.3 * (short + long)) ** 0.5, intensity=0.5, jump_mean=-0.1, jump_std=0.15)
