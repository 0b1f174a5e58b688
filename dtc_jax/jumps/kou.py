"""Double-exponential log jumps (Kou, 2002)."""

import math

import jax.numpy as jnp
from jax.scipy.special import wofz

from dtc_jax.array_types import ComplexArray, Scalar
from dtc_jax.core.domains import POSITIVE, Interval
from dtc_jax.core.fields import parameter
from dtc_jax.jax_tools.elementary import inverse
from dtc_jax.jumps.interface import UPPER_DECAY, JumpLaw, is_static_zero
from dtc_jax.numerics.special.damping import (
    Damping,
    per_tail,
    power_series,
    restrict_to_domain,
    tilted_rates,
)

PROBABILITY = Interval(0.0, 1.0)


class KouJumps(JumpLaw):
    """Kou's double-exponential log jumps, at a rate of one per unit of the jump clock's time.

    With probability `p_up` a jump is upward, and exponential with rate `eta_up`. Otherwise it is
    downward, with rate `eta_down`. With a = η ∓ p, each side has the transform
    E[exp(pJ − sJ²)] = η√π/(2√s)·w(ia/(2√s)), where w is Faddeeva's function. At s = 0 that is η/a.

    >>> law = dtc.KouJumps(p_up=0.2, eta_up=25.0, eta_down=10.0)
    >>> print(f"{law.exponent(2.0, 0.0).real:.6f}")
    -0.012846
    """

    p_up: Scalar = parameter(PROBABILITY, doc="probability that a jump is upward")
    eta_up: Scalar = parameter(UPPER_DECAY, doc="1 / mean size of an upward log jump")
    eta_down: Scalar = parameter(POSITIVE, doc="1 / mean size of a downward log jump")

    def exponent(self, p: ComplexArray, s: ComplexArray) -> ComplexArray:
        a = tilted_rates(self.eta_up, self.eta_down, p, s)
        p, inverse_a = jnp.broadcast_to(p, a.shape), inverse(a)
        probability = per_tail(self.p_up, 1 - self.p_up, a)
        mean = per_tail(1 / (self.eta_up - 1), -1 / (self.eta_down + 1), a)  # of exp(J) − 1
        value = p * (1 - p) * abs(mean) * inverse_a
        if not is_static_zero(s):
            damping, rate = Damping.at(a, s), per_tail(self.eta_up, self.eta_down, a)
            x = damping.series_s * inverse_a * inverse_a
            series = value + 2 * rate * inverse_a * power_series(x, -1.0)
            transform = math.sqrt(math.pi) * rate * inverse(damping.root) * wofz(1j * damping.z)
            value = jnp.where(damping.use_series, series, p * mean + 1 - transform)
        return restrict_to_domain((probability * value).sum(0), a, s)

    @property
    def sector(self) -> float:
        return math.pi / 4
