"""The square-root clock of Cox, Ingersoll and Ross."""

import math
from typing import Self

import jax.numpy as jnp

from dtc_jax.array_types import ComplexArray, RealArray, Scalar
from dtc_jax.clocks.common.vega_shift import shift_variance
from dtc_jax.clocks.interface import Clock, Factors, State, Time
from dtc_jax.core.domains import CORRELATION, MEAN_REVERSION, NON_NEGATIVE, VOL_OF_VOL
from dtc_jax.core.fields import parameter, replace
from dtc_jax.jax_tools.elementary import multiply
from dtc_jax.numerics.diffusion.grid import Grid
from dtc_jax.numerics.diffusion.reach import Coefficients
from dtc_jax.numerics.diffusion.states import Resolution, States, positive_states
from dtc_jax.numerics.ode.riccati import solve_riccati


class CIRClock(Clock):
    """The square-root clock of Cox, Ingersoll and Ross: dv = κ(θ − v)dt + σ√v dW.

    v is the activity rate, and W has correlation ρ with the price.

    >>> clock = dtc.CIRClock(v0=0.04, kappa=1.5, theta=0.04, sigma=0.0)
    >>> print(f"{clock.log_laplace(2.0, 0.0, 0.5).real:.4f}")
    -0.0400
    """

    v0: Scalar = parameter(NON_NEGATIVE, doc="today's activity")
    kappa: Scalar = parameter(MEAN_REVERSION, doc="speed of mean reversion")
    theta: Scalar = parameter(NON_NEGATIVE, doc="long-run activity")
    sigma: Scalar = parameter(VOL_OF_VOL, doc="volatility of activity")
    rho: Scalar = parameter(CORRELATION, doc="correlation with the price", default=0.0)

    def log_laplace(self, x: ComplexArray, p: ComplexArray, tau: Time) -> ComplexArray:
        a, b = self.riccati(x, p, tau)
        return -a - multiply(b[..., 0], self.v0)

    @property
    def state(self) -> State:
        return jnp.reshape(self.v0, 1)

    def riccati(
        self, x: ComplexArray, p: ComplexArray, tau: Time, terminal: Factors | None = None
    ) -> tuple[ComplexArray, Factors]:
        reversion = self.kappa - multiply(jnp.asarray(p, complex), self.rho * self.sigma)
        start = None if terminal is None else terminal[..., 0]
        integral, b = solve_riccati(
            jnp.asarray(x, complex), reversion, self.sigma**2 / 2, tau, start
        )
        return multiply(integral, self.kappa * self.theta), b[..., None]

    @property
    def sector(self) -> float:
        return math.pi / 4

    @property
    def _diffusions(self) -> float:
        return 1

    def _states(self, at: Resolution | Grid) -> States:
        def dynamics(v: RealArray) -> Coefficients:
            drift, leverage = self.kappa * (self.theta - v), self.rho * self.sigma * v
            return Coefficients(drift, self.sigma * jnp.sqrt(v), leverage)

        return positive_states(dynamics, self.v0, at)

    def shift_vol(self, move: Scalar) -> Self:
        return replace(self, v0=shift_variance(self.v0, move))
