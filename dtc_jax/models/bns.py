"""The model of Barndorff-Nielsen and Shephard (2001): a variance driven by jumps."""

from collections.abc import Iterator
from typing import Any, Self

from dtc_jax.array_types import Scalar
from dtc_jax.clocks.cir import CIRClock
from dtc_jax.clocks.double_jump import DoubleJumpClocks, double_jump_conditions
from dtc_jax.core.domains import MEAN_REVERSION, NON_NEGATIVE, REAL, VARIANCE
from dtc_jax.core.fields import parameter
from dtc_jax.models.composition.model import DTCModel, Model


class BNS(Model):
    """Barndorff-Nielsen and Shephard's model: variance jumps up, and decays between jumps.

    dv = −κv dt + dZ, and log-price jumps by `jump_corr`·dZ. Z has `intensity` exponential jumps a
    year, of mean `var_jump_mean`. This is their Gamma-OU model (2001), with leverage. In the usual
    (λ, a, b, ρ), `kappa` = λ, `intensity` = aλ, `var_jump_mean` = 1/b and `jump_corr` = ρ < b.
    It is `DoubleJump` with `theta`, `sigma`, `jump_mean` and `jump_std` at 0.

    >>> model = dtc.BNS(v0=0.04, kappa=1.5, intensity=1.2, var_jump_mean=0.05, jump_corr=-1.5)
    """

    v0: Scalar = parameter(VARIANCE, doc="today's variance")
    kappa: Scalar = parameter(MEAN_REVERSION, doc="rate at which variance decays")
    intensity: Scalar = parameter(NON_NEGATIVE, doc="jumps a year")
    var_jump_mean: Scalar = parameter(VARIANCE, doc="mean jump of variance")
    jump_corr: Scalar = parameter(REAL, doc="log jump per unit jump of variance")

    def rules(self) -> Iterator[tuple[Any, str]]:
        return double_jump_conditions(self.jump_corr, self.var_jump_mean)

    def parts(self) -> DTCModel:
        variance = CIRClock(self.v0, self.kappa, theta=0.0, sigma=0.0)
        return DTCModel(
            DoubleJumpClocks(variance, self.intensity, 0.0, 0.0, self.var_jump_mean, self.jump_corr)
        )

    @classmethod
    def guess(cls, short: float, long: float) -> Self:
        return cls(0.6 * short, 1.5, 1.0, var_jump_mean=0.9 * long, jump_corr=-0.5 / long**0.5)
