"""A clock that runs at a fixed rate."""

import math
from typing import Self

import jax.numpy as jnp

from dtc_jax.array_types import ComplexArray, Scalar
from dtc_jax.clocks.common.vega_shift import shift_variance
from dtc_jax.clocks.interface import Clock, Factors, State, Time
from dtc_jax.core.domains import NON_NEGATIVE
from dtc_jax.core.fields import parameter, replace
from dtc_jax.numerics.diffusion.grid import Grid
from dtc_jax.numerics.diffusion.states import Resolution, States, single_state


class ConstantClock(Clock):
    """A clock that runs at a constant rate: T = `rate`·t.

    The rate is a variance per year on a variance clock, and jumps per year on a jump clock.

    >>> print(dtc.ConstantClock(rate=0.04).log_laplace(2.0, 0.0, 0.5))
    -0.04
    """

    rate: Scalar = parameter(NON_NEGATIVE, doc="activity a year")

    def log_laplace(self, x: ComplexArray, p: ComplexArray, tau: Time) -> ComplexArray:
        return -x * (self.rate * tau)

    @property
    def state(self) -> State:
        return jnp.zeros(0)

    def riccati(
        self, x: ComplexArray, p: ComplexArray, tau: Time, terminal: Factors | None = None
    ) -> tuple[ComplexArray, Factors]:
        a = -self.log_laplace(x, p, tau)
        return a, jnp.zeros((*jnp.shape(a), 0), complex)

    @property
    def sector(self) -> float:
        return math.pi / 2

    @property
    def _diffusions(self) -> float:
        return 0

    def _states(self, at: Resolution | Grid) -> States:
        return single_state(self.rate)

    def shift_vol(self, move: Scalar) -> Self:
        return replace(self, rate=shift_variance(self.rate, move))
