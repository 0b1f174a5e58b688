"""The clock whose activity is the square of an Ornstein-Uhlenbeck process."""

import math
from typing import Self

import jax.numpy as jnp

from dtc_jax.array_types import ComplexArray, RealArray, Scalar
from dtc_jax.clocks.common.affine_state import lowest_of_parabola
from dtc_jax.clocks.interface import Clock, Factors, State, Time, Weights
from dtc_jax.core.domains import CORRELATION, MEAN_REVERSION, NON_NEGATIVE, VOL_OF_VOL
from dtc_jax.core.fields import parameter, replace
from dtc_jax.jax_tools.elementary import multiply
from dtc_jax.numerics.diffusion.grid import Grid
from dtc_jax.numerics.diffusion.states import Resolution, States, squared_gaussian_states
from dtc_jax.numerics.ode.riccati_gaussian import Quadratic, solve_gaussian_riccati


class SquaredGaussianClock(Clock):
    """The clock with activity y², where dy = κ(θ − y)dt + σ dW.

    The price's noise is y dB, and B has correlation ρ with W. So the leverage changes sign when y
    does. With θ = 0 this is a `CIRClock` with mean reversion 2κ, level σ²/2κ and volatility 2σ.

    >>> clock = dtc.SquaredGaussianClock(root=0.2, kappa=1.5, theta=0.2, sigma=0.0)
    >>> print(f"{clock.log_laplace(2.0, 0.0, 0.5).real:.4f}")
    -0.0400
    """

    root: Scalar = parameter(NON_NEGATIVE, doc="today's y, the square root of the activity")
    kappa: Scalar = parameter(MEAN_REVERSION, doc="speed of mean reversion")
    theta: Scalar = parameter(NON_NEGATIVE, doc="long-run mean of y")
    sigma: Scalar = parameter(VOL_OF_VOL, doc="volatility of y")
    rho: Scalar = parameter(CORRELATION, doc="correlation with the price", default=0.0)

    def log_laplace(self, x: ComplexArray, p: ComplexArray, tau: Time) -> ComplexArray:
        a, beta, A = self._solve(x, p, tau)
        return -a - multiply(beta, 2 * self.root) - multiply(A, self.v0)

    @property
    def v0(self) -> Scalar:
        """Today's activity."""
        return self.root**2

    @property
    def state(self) -> State:
        """y² and y."""
        return jnp.stack([self.v0, self.root])

    def riccati(
        self, x: ComplexArray, p: ComplexArray, tau: Time, terminal: Factors | None = None
    ) -> tuple[ComplexArray, Factors]:
        start = None if terminal is None else Quadratic(0.0, terminal[..., 1] / 2, terminal[..., 0])
        a, beta, A = self._solve(x, p, tau, start)
        return a, jnp.stack([A, 2 * beta], axis=-1)

    def lowest(self, weights: Weights) -> RealArray:
        return lowest_of_parabola(weights[..., 0], weights[..., 1])

    def _solve(
        self, x: ComplexArray, p: ComplexArray, tau: Time, start: Quadratic | None = None
    ) -> Quadratic:
        reversion = self.kappa - multiply(jnp.asarray(p, complex), self.rho * self.sigma)
        drift, noise = self.kappa * self.theta, 2 * self.sigma**2
        return solve_gaussian_riccati(jnp.asarray(x, complex), reversion, drift, noise, tau, start)

    @property
    def sector(self) -> float:
        return math.pi / 4

    @property
    def _diffusions(self) -> float:
        return 1

    def _states(self, at: Resolution | Grid) -> States:
        return squared_gaussian_states(self.root, self.kappa, self.theta, self.sigma, self.rho, at)

    def shift_vol(self, move: Scalar) -> Self:
        return replace(self, root=self.root + move)
