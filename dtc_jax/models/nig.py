"""The normal inverse Gaussian model of Barndorff-Nielsen (1997)."""

from collections.abc import Iterator
from typing import Any, Self

from dtc_jax.array_types import Scalar
from dtc_jax.clocks.combinations.independent import IndependentClocks
from dtc_jax.clocks.constant import ConstantClock
from dtc_jax.core.domains import NON_NEGATIVE, REAL
from dtc_jax.core.fields import parameter
from dtc_jax.jumps.nig import STEEPNESS, NIGJumps, nig_conditions
from dtc_jax.models.composition.model import DTCModel, Model


class NIG(Model):
    """The normal inverse Gaussian model: pure jumps, with tails that decay at the rates α ∓ β.

    >>> model = dtc.NIG(alpha=15.0, beta=-5.0, delta=0.5)
    """

    alpha: Scalar = parameter(STEEPNESS, doc="steepness of the tails")
    beta: Scalar = parameter(REAL, doc="asymmetry of the tails")
    delta: Scalar = parameter(NON_NEGATIVE, doc="scale")

    def rules(self) -> Iterator[tuple[Any, str]]:
        return nig_conditions(self.alpha, self.beta)

    def parts(self) -> DTCModel:
        law = NIGJumps(self.alpha, self.beta, self.delta)
        return DTCModel(IndependentClocks(jumps=ConstantClock(1.0)), law)

    @classmethod
    def guess(cls, short: float, long: float) -> Self:
        # The variance is δα²/(α² − β²)^(3/2) a year.
        return cls(alpha=12.0, beta=-5.0, delta=4.5 * (short + long))
