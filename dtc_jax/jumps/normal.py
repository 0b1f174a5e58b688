"""Normally distributed log jumps (Merton, 1976)."""

import math

import jax.numpy as jnp

from dtc_jax.array_types import ComplexArray, Scalar
from dtc_jax.core.domains import LOG_JUMP, VOLATILITY
from dtc_jax.core.fields import parameter
from dtc_jax.jax_tools.elementary import inverse, log
from dtc_jax.jumps.interface import JumpLaw, is_static_zero
from dtc_jax.numerics.special.exprel import expm1


class NormalJumps(JumpLaw):
    """Merton's normal log jumps, at a rate of one per unit of the jump clock's time.

    A log jump is J ~ N(`mean`, `std`²). With g = 1 + 2s·std², its transform is
    E[exp(pJ − sJ²)] = exp((p·mean + p²std²/2 − s·mean²)/g)/√g.

    >>> print(f"{dtc.NormalJumps(mean=-0.1, std=0.2).exponent(2.0, 0.0).real:.6f}")
    -0.040688
    """

    mean: Scalar = parameter(LOG_JUMP, doc="mean of the log jump")
    std: Scalar = parameter(VOLATILITY, doc="standard deviation of the log jump")

    def exponent(self, p: ComplexArray, s: ComplexArray) -> ComplexArray:
        # Thousands of small jumps would multiply the rounding error of 1 − exp(z).
        return self._drift(p) - expm1(self._log_transform(p, s))

    def envelope(self, p: ComplexArray, s: ComplexArray) -> ComplexArray:
        # ξ lies on a circle around 1 + drift. Of the square that encloses the circle, take
        # the point of the left side that is nearest to the real axis.
        centre = jnp.asarray(1 + self._drift(p), complex)
        radius = jnp.exp(self._log_transform(p, s).real)
        return centre - radius - 1j * jnp.clip(centre.imag, -radius, radius)

    @property
    def sector(self) -> float:
        return math.pi / 4

    def _drift(self, p: ComplexArray) -> ComplexArray:
        return p * jnp.expm1(self.mean + self.std**2 / 2)

    def _log_transform(self, p: ComplexArray, s: ComplexArray) -> ComplexArray:
        at_zero_s = p * (self.mean + p * self.std**2 / 2)
        if is_static_zero(s):
            return jnp.asarray(at_zero_s, complex)
        g = jnp.asarray(1 + 2 * s * self.std**2, complex)
        g = jnp.where((g.imag == 0) & (g.real <= 0), jnp.nan, g)
        return (at_zero_s - s * self.mean**2) * inverse(g) - log(g) / 2
