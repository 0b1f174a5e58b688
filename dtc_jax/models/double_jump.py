"""The model of Duffie, Pan and Singleton (2000): jumps in both price and variance."""

from collections.abc import Iterator
from typing import Any, Self

from dtc_jax.array_types import Scalar
from dtc_jax.clocks.cir import CIRClock
from dtc_jax.clocks.double_jump import DoubleJumpClocks, double_jump_conditions
from dtc_jax.core.domains import (
    CORRELATION,
    LOG_JUMP,
    MEAN_REVERSION,
    NON_NEGATIVE,
    REAL,
    VARIANCE,
    VOL_OF_VOL,
    VOLATILITY,
)
from dtc_jax.core.fields import parameter
from dtc_jax.models.composition.model import DTCModel, Model


class DoubleJump(Model):
    """Bates's model, with a jump in variance at each jump in the price.

    Variance jumps by Z, exponential with mean `var_jump_mean`, and log-price by
    N(`jump_mean` + `jump_corr`·Z, `jump_std`²). `jump_corr` is a slope, not a correlation: any
    value with `jump_corr`·`var_jump_mean` < 1 will do. With `var_jump_mean` = 0 this is `Bates`.
    Source: Duffie, Pan and Singleton (2000).

    >>> model = dtc.DoubleJump(
    ...     0.04, 1.5, 0.05, 0.6, -0.7, intensity=0.5, jump_mean=-0.05, jump_std=0.1,
    ...     var_jump_mean=0.05, jump_corr=-0.4,
    ... )
    """

    v0: Scalar = parameter(VARIANCE, doc="today's variance")
    kappa: Scalar = parameter(MEAN_REVERSION, doc="speed of mean reversion")
    theta: Scalar = parameter(VARIANCE, doc="long-run variance, without its jumps")
    sigma: Scalar = parameter(VOL_OF_VOL, doc="volatility of variance")
    rho: Scalar = parameter(CORRELATION, doc="correlation of variance and price")
    intensity: Scalar = parameter(NON_NEGATIVE, doc="jumps a year")
    jump_mean: Scalar = parameter(LOG_JUMP, doc="mean of the log jump's normal part")
    jump_std: Scalar = parameter(VOLATILITY, doc="standard deviation of the log jump's normal part")
    var_jump_mean: Scalar = parameter(VARIANCE, doc="mean jump of variance")
    jump_corr: Scalar = parameter(REAL, doc="log jump per unit jump of variance")

    def rules(self) -> Iterator[tuple[Any, str]]:
        return double_jump_conditions(self.jump_corr, self.var_jump_mean)

    def parts(self) -> DTCModel:
        variance = CIRClock(self.v0, self.kappa, self.theta, self.sigma, self.rho)
        jumps = self.jump_mean, self.jump_std, self.var_jump_mean, self.jump_corr
        return DTCModel(DoubleJumpClocks(variance, self.intensity, *jumps))

    @classmethod
    def guess(cls, short: float, long: float) -> Self:
        diffusion = 0.7 * short, 2.0, 0.5 * long, 2.5 * long**0.5, -0.6
        return cls(*diffusion, 0.5, -0.07, 0.1, var_jump_mean=0.8 * long, jump_corr=-0.5)
