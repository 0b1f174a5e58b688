"""The Meixner model of Schoutens (2002)."""

from collections.abc import Iterator
from typing import Any, Self

from dtc_jax.array_types import Scalar
from dtc_jax.clocks.combinations.independent import IndependentClocks
from dtc_jax.clocks.constant import ConstantClock
from dtc_jax.core.domains import NON_NEGATIVE
from dtc_jax.core.fields import parameter
from dtc_jax.jumps.meixner import ASYMMETRY, JUMP_SCALE, MeixnerJumps, meixner_conditions
from dtc_jax.models.composition.model import DTCModel, Model


class Meixner(Model):
    """The Meixner model: pure jumps, with tails that decay at the rates (π ∓ β)/α.

    The Lévy density is δ·exp(βx/α)/(x·sinh(πx/α)), and the variance is α²δ/(1 + cos β) a year.

    >>> model = dtc.Meixner(alpha=0.3, beta=-1.5, delta=0.5)
    """

    alpha: Scalar = parameter(JUMP_SCALE, doc="scale of the jumps")
    beta: Scalar = parameter(ASYMMETRY, doc="asymmetry of the tails")
    delta: Scalar = parameter(NON_NEGATIVE, doc="activity")

    def rules(self) -> Iterator[tuple[Any, str]]:
        return meixner_conditions(self.alpha, self.beta)

    def parts(self) -> DTCModel:
        law = MeixnerJumps(self.alpha, self.beta, self.delta)
        return DTCModel(IndependentClocks(jumps=ConstantClock(1.0)), law)

    @classmethod
    def guess(cls, short: float, long: float) -> Self:
        # With this δ, the variance is about the mean of the two.
        return cls(alpha=0.3, beta=-1.5, delta=6.0 * (short + long))
