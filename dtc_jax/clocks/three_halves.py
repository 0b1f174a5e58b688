"""The 3/2 clock, whose reciprocal activity is a square-root process."""

import math
from collections.abc import Iterator
from typing import Any, Self

import jax.numpy as jnp

from dtc_jax.array_types import ComplexArray, RealArray, Scalar
from dtc_jax.clocks.common.vega_shift import shift_variance
from dtc_jax.clocks.interface import Clock, Time
from dtc_jax.core.domains import CORRELATION, NON_NEGATIVE, POSITIVE_VOL_OF_VOL
from dtc_jax.core.fields import parameter, replace
from dtc_jax.jax_tools.elementary import inverse, sqrt
from dtc_jax.numerics.diffusion.grid import Grid
from dtc_jax.numerics.diffusion.reach import Coefficients
from dtc_jax.numerics.diffusion.states import Resolution, States, positive_states
from dtc_jax.numerics.special.exprel import exprel
from dtc_jax.numerics.special.kummer import log_kummer


def three_halves_conditions(kappa: Scalar, sigma: Scalar, rho: Scalar) -> Iterator[tuple[Any, str]]:
    """The condition for the price to be a true martingale."""
    yield (
        kappa - rho * sigma + sigma**2 / 2 >= 0,
        "the price is a strict local martingale, and put-call parity fails, unless "
        "kappa - rho * sigma + sigma**2 / 2 >= 0",
    )


class ThreeHalvesClock(Clock):
    """The 3/2 clock, with activity rate dv = κv(θ − v)dt + σv^{3/2}dW.

    W has correlation ρ with the price. With μ = ½ + (κ − ρσp)/σ², δ = √(μ² + 2x/σ²), a = δ − μ,
    b = 1 + δ + μ and y = σ²v0(exp(κθτ) − 1)/(2κθ), the transform is

        E[exp(−xT)] = Γ(b)/Γ(a + b)·y⁻ᵃ·₁F₁(a; a + b; −1/y).

    >>> clock = dtc.ThreeHalvesClock(v0=0.04, kappa=20.0, theta=0.05, sigma=6.0)
    >>> print(f"{clock.log_laplace(2.0, 0.0, 0.5).real:.6f}")
    -0.039469
    """

    v0: Scalar = parameter(NON_NEGATIVE, doc="today's activity")
    kappa: Scalar = parameter(NON_NEGATIVE, doc="speed of mean reversion, per unit of activity")
    theta: Scalar = parameter(NON_NEGATIVE, doc="activity at which the drift is zero")
    sigma: Scalar = parameter(POSITIVE_VOL_OF_VOL, doc="volatility of activity")
    rho: Scalar = parameter(CORRELATION, doc="correlation with the price", default=0.0)

    def rules(self) -> Iterator[tuple[Any, str]]:
        return three_halves_conditions(self.kappa, self.sigma, self.rho)

    def log_laplace(self, x: ComplexArray, p: ComplexArray, tau: Time) -> ComplexArray:
        mu = jnp.asarray(0.5 + (self.kappa - self.rho * self.sigma * p) / self.sigma**2, complex)
        scaled_x = jnp.asarray(x, complex) * (2 / self.sigma**2)
        square = mu * mu + scaled_x
        delta = sqrt(square)
        # (δ − μ)(δ + μ) = 2x/σ², which gives the smaller of the two without cancellation.
        sum_is_larger = (delta * mu.conj()).real >= 0
        large = jnp.where(sum_is_larger, delta + mu, delta - mu)
        small = scaled_x * inverse(jnp.where(large == 0, 1.0, large))
        a, b = jnp.where(sum_is_larger, small, large), 1 + jnp.where(sum_is_larger, large, small)

        # y could overflow. Once it is past exp(100), ₁F₁ is 1 and only the factor y⁻ᵃ changes.
        growth = self.kappa * self.theta * jnp.asarray(tau)
        excess = jnp.maximum(growth - 100, 0.0)
        capped = growth - excess
        span = tau * exprel(capped + 0j, jnp.exp(capped)).real * (100 / (100 + excess))
        value = log_kummer(a, b, self.sigma**2 / 2 * self.v0 * span) - a * excess

        real = (mu.imag == 0) & (scaled_x.imag == 0)
        return jnp.where(real & (square.real < 0), jnp.nan, value)

    @property
    def sector(self) -> float:
        return math.pi / 4

    @property
    def _diffusions(self) -> float:
        return 1

    def _states(self, at: Resolution | Grid) -> States:
        def dynamics(v: RealArray) -> Coefficients:
            drift, leverage = self.kappa * v * (self.theta - v), self.rho * self.sigma * v**2
            return Coefficients(drift, self.sigma * v * jnp.sqrt(v), leverage)

        return positive_states(dynamics, self.v0, at)

    def shift_vol(self, move: Scalar) -> Self:
        return replace(self, v0=shift_variance(self.v0, move))
