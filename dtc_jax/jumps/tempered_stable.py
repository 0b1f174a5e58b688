"""Tempered stable jumps: a power law near zero, with exponential tails."""

import math

import jax.numpy as jnp
from jax.scipy.special import gammaln

from dtc_jax.array_types import ComplexArray, RealArray, Scalar
from dtc_jax.core.domains import NON_NEGATIVE, POSITIVE, Interval
from dtc_jax.core.fields import parameter
from dtc_jax.jax_tools.elementary import exp, inverse, log
from dtc_jax.jumps.interface import UPPER_DECAY, JumpLaw, is_static_zero
from dtc_jax.numerics.special.damping import (
    Damping,
    gaussian_mean,
    per_tail,
    power_series,
    restrict_to_domain,
    tilted_rates,
)
from dtc_jax.numerics.special.exprel import exprel, logrel

#: The domain of Y. From 2 up, the squares of the small jumps have no finite sum.
STABILITY_INDEX = Interval(-10.0, 2.0, open_high=True)


class TemperedStableJumps(JumpLaw):
    """The tempered stable jump law: CGMY with a separate C and Y for each side.

    ν(dx) = C_up·exp(−Mx)/x^(1 + Y_up) dx for x > 0, and likewise with C_down, G and Y_down for
    x < 0. A side has finitely many jumps if its Y < 0, and finite variation if Y < 1. Y = 0 and
    Y = 1, where the usual formula has poles, need no special care.

    >>> law = dtc.TemperedStableJumps(C_down=1.0, C_up=0.5, G=5.0, M=10.0, Y_down=1.0, Y_up=0.0)
    >>> print(f"{law.exponent(2.0, 0.0).real:.6f}")
    -0.173658
    """

    C_down: Scalar = parameter(NON_NEGATIVE, doc="activity of downward jumps")
    C_up: Scalar = parameter(NON_NEGATIVE, doc="activity of upward jumps")
    G: Scalar = parameter(POSITIVE, doc="decay rate of the lower tail")
    M: Scalar = parameter(UPPER_DECAY, doc="decay rate of the upper tail")
    Y_down: Scalar = parameter(STABILITY_INDEX, doc="power of small downward jumps")
    Y_up: Scalar = parameter(STABILITY_INDEX, doc="power of small upward jumps")

    def exponent(self, p: ComplexArray, s: ComplexArray) -> ComplexArray:
        return self._exponent(p, s, envelope=False)

    def envelope(self, p: ComplexArray, s: ComplexArray) -> ComplexArray:
        return self._exponent(p, s, envelope=True)

    @property
    def sector(self) -> float:
        return math.pi / 4

    def _exponent(self, p: ComplexArray, s: ComplexArray, envelope: bool) -> ComplexArray:
        a = tilted_rates(self.M, self.G, p, s)
        rate, Y = per_tail(self.M, self.G, a), per_tail(self.Y_up, self.Y_down, a)
        step = per_tail(-1.0, 1.0, a) / rate
        weight = jnp.exp(gammaln(2 - Y) + Y * jnp.log(rate))

        # Each tail gives weight·(p·cumulant(1) − cumulant(p)) at s = 0.
        u = a * (1 / rate)
        y = step * jnp.broadcast_to(jnp.asarray(p, complex), a.shape)
        log_u = y * logrel(y, u)
        cumulant = _cumulant(u, log_u, Y)
        if not is_static_zero(s):
            damping = Damping.at(a, s)
            x = damping.series_s * inverse(a * a)
            series = cumulant - exp(Y * log_u) * power_series(x, Y)
            cumulant = jnp.where(damping.use_series, series, _damped(damping, rate, Y, weight))
        forward = _cumulant(1 + step, step * logrel(step + 0j, 1 + step + 0j), Y).real
        weight = weight * per_tail(self.C_up, self.C_down, a)
        if envelope:
            # Below Y = −1 the sizes cluster, and ξ oscillates on a circle, as for normal jumps.
            mass = 1 / jnp.where(Y < -1, Y * (Y - 1), 1.0)
            radius = (weight * jnp.where(Y < -1, abs(cumulant + mass), 0.0)).sum(0)
            cumulant = jnp.where(Y < -1, -mass, cumulant)
        value = p * (weight * forward).sum() - (weight * cumulant).sum(0)
        if envelope:
            value = value - radius - 1j * jnp.clip(value.imag, -radius, radius)
        return restrict_to_domain(value, a, s)


def _cumulant(u: ComplexArray, log_u: ComplexArray, Y: RealArray) -> ComplexArray:
    """(u^Y − 1)/(Y(Y − 1)), up to a multiple of u − 1, which cancels in ξ.

    Without such a multiple there is a pole at Y = 1. The one that removes the pole is subtracted
    only for Y near 1 or above, since for smaller Y it would swamp u^Y at large u.
    """
    low = Y < 0.875
    power = jnp.where(low, Y, Y - 1) * log_u
    return (
        jnp.where(low, 1.0, u) * log_u * exprel(power, exp(power)) * (1 / jnp.where(low, Y - 1, Y))
    )


def _damped(damping: Damping, rate: RealArray, Y: RealArray, weight: RealArray) -> ComplexArray:
    """The term that replaces `_cumulant` when the density is multiplied by exp(−sx²)."""

    def undamped(log_a: ComplexArray) -> ComplexArray:
        log_u = log_a - jnp.log(rate)
        return _cumulant(exp(log_u), log_u, Y)

    def saddle(w: ComplexArray) -> ComplexArray:
        scale = Y * log(damping.root / 2) + (1 + Y) * damping.rotation * (math.pi / 2)
        return gaussian_mean(lambda x: exp(scale - (1 + Y) * log(x)), w)

    return damping.mean(undamped) + damping.saddle(saddle) * (math.sqrt(math.pi) / weight)
