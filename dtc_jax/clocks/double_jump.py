"""A square-root variance that jumps at the same moments as the price."""

import math
from collections.abc import Iterator
from typing import Any, Self

import jax
import jax.numpy as jnp

from dtc_jax.array_types import ComplexArray, Scalar
from dtc_jax.clocks.cir import CIRClock
from dtc_jax.clocks.common.cojump_transform import (
    CoJumpTransform,
    cojump_transform,
    modulus_if_envelope,
)
from dtc_jax.clocks.interface import ClockPair, Exponents, Factors, State, Time
from dtc_jax.core.domains import LOG_JUMP, NON_NEGATIVE, REAL, VARIANCE, VOLATILITY
from dtc_jax.core.fields import parameter, replace
from dtc_jax.jax_tools.elementary import inverse
from dtc_jax.numerics.ode.accuracy import attainable_accuracy, meets_accuracy
from dtc_jax.numerics.ode.riccati import solve_riccati
from dtc_jax.numerics.ode.riccati_path import integrate_along, integrate_reciprocal

# How far the two Gauss rules may differ. The finer one, which is used, has 40% more correct digits.
_QUADRATURE_TOLERANCE = 1e-9


class DoubleJumpClocks(ClockPair):
    """A square-root variance that jumps at the same moments as the price.

    The rate of the `CIRClock` `variance` jumps by Z, which is exponential with mean
    `var_jump_mean`, and log-price jumps by N(`jump_mean` + `jump_corr`·Z, `jump_std`²). The jumps
    arrive at a constant `intensity` (Duffie, Pan and Singleton, 2000), and are part of the clock.
    A jump law given to the model adds further, independent jumps, on calendar time.

    >>> variance = dtc.CIRClock(v0=0.04, kappa=1.5, theta=0.05, sigma=0.6, rho=-0.7)
    >>> model = dtc.DTCModel(dtc.DoubleJumpClocks(variance, 0.5, -0.05, 0.1, 0.05, -0.4))
    """

    variance: CIRClock
    intensity: Scalar = parameter(NON_NEGATIVE, doc="jumps a year")
    jump_mean: Scalar = parameter(LOG_JUMP, doc="mean of the log jump's normal part")
    jump_std: Scalar = parameter(VOLATILITY, doc="standard deviation of the log jump's normal part")
    var_jump_mean: Scalar = parameter(VARIANCE, doc="mean jump of variance")
    jump_corr: Scalar = parameter(REAL, doc="log jump per unit jump of variance")

    def rules(self) -> Iterator[tuple[Any, str]]:
        return double_jump_conditions(self.jump_corr, self.var_jump_mean)

    def log_laplace(self, at: Exponents, tau: Time) -> ComplexArray:
        a, b = self.riccati(at, tau)
        return -a - b[..., 0] * self.variance.v0

    @property
    def state(self) -> State:
        return self.variance.state

    def riccati(
        self, at: Exponents, tau: Time, terminal: Factors | None = None
    ) -> tuple[ComplexArray, Factors]:
        """a and b such that E[exp(pX − sV − terminal·v(τ))] = exp(−a − b·v0).

        The jumps leave b as it is for `CIRClock`, and add to a the time integral of their
        transform at b(t). That has a closed form if s is known to be 0.
        """
        clock, size = self.variance, self.var_jump_mean
        given = None if terminal is None else terminal[..., 0]
        start = jnp.asarray(0.0 if given is None else given, complex)
        shape = jnp.broadcast_shapes(*map(jnp.shape, (at.p, at.s, tau, start)))
        start = jnp.broadcast_to(start, shape)
        tau, c = jnp.broadcast_to(tau, shape), clock.sigma**2 / 2
        x, reversion = at.zeta + 0 * start, clock.kappa - clock.rho * clock.sigma * at.p + 0 * start
        integral, b = solve_riccati(x, reversion, c, tau, given)
        a = clock.kappa * clock.theta * integral + at.xi * tau

        jump = cojump_transform(at, self.jump_mean, self.jump_std, self.jump_corr * size)
        if jump.curvature is None:
            inverse_rate = inverse(jump.rate)
            total = inverse_rate * integrate_reciprocal(
                size * inverse_rate, x, reversion, c, tau, integral, given, b
            )
            total += 0 * (jump.integral(size * start) + jump.integral(size * b))  # NaN if infinite
            return a + self._jump_term(at, jump, tau, total), b[..., None]

        # Rewrite the Riccati equation for b(t) − b(0), which starts at 0.
        x, reversion = x - (reversion + c * start) * start, reversion + 2 * c * start

        def integrand(change: ComplexArray) -> ComplexArray:
            return jax.vmap(lambda change: jump.integral(size * (start + change)))(change)

        width = (abs(jump.rate + size * start) + abs(jump.curvature) ** 0.5) / (size + 1e-30)
        total, error = integrate_along(integrand, width, x, reversion, c, tau)
        a += self._jump_term(at, jump, tau, total)
        # A small transform normally tolerates a larger error in its logarithm. But a variance with
        # no noise has a floor, which pricers divide out, so there only the jumps' term counts.
        exponent = jnp.where(c > 0, a + b * clock.v0, self._jump_term(at, jump, tau, total))
        error *= self.intensity * abs(jump.weight)
        accurate = meets_accuracy(-exponent, error, attainable_accuracy(_QUADRATURE_TOLERANCE))
        return jnp.where(accurate, a, jnp.nan), b[..., None]

    def log_laplace_of_jump_clock(self, x: ComplexArray, tau: Time) -> ComplexArray:
        return -x * tau

    def _jump_term(
        self, at: Exponents, jump: CoJumpTransform, tau: Time, total: ComplexArray
    ) -> ComplexArray:
        """The jumps' contribution to a, given the time integral `total` of `jump.integral`."""
        return self.intensity * (
            jump.compensator * tau - modulus_if_envelope(at, jump.weight * total)
        )

    @property
    def sector(self) -> float:
        # Where Im p > 0, Im(b(t)/p) stays negative, so the jumps' transform meets no pole.
        return math.pi / 4

    @property
    def accuracy(self) -> float:
        return attainable_accuracy(2e-13)

    def shift_vol(self, move: Scalar) -> Self:
        return replace(self, variance=self.variance.shift_vol(move))


def double_jump_conditions(jump_corr: Scalar, var_jump_mean: Scalar) -> Iterator[tuple[Any, str]]:
    """The condition for a jump in the price to have a finite mean."""
    yield (
        jump_corr * var_jump_mean < 1,
        "jump_corr × var_jump_mean must be below 1, or the forward is infinite",
    )
