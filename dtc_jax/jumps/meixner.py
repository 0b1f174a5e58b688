"""The Meixner process, in the parameters of Schoutens (2002)."""

import math
from collections.abc import Iterator
from typing import Any

import jax.numpy as jnp

from dtc_jax.array_types import ComplexArray, Scalar
from dtc_jax.core.domains import NON_NEGATIVE, Interval
from dtc_jax.core.fields import parameter
from dtc_jax.jax_tools.elementary import exp
from dtc_jax.jumps.interface import JumpLaw, is_static_zero
from dtc_jax.numerics.special.damped_gamma import damped_log_gamma
from dtc_jax.numerics.special.damping import per_tail, restrict_to_domain, tilted_rates
from dtc_jax.numerics.special.exprel import exprel_with_excess, logrel_with_excess

#: The domain of β. Outside it one tail does not decay.
ASYMMETRY = Interval(-math.pi, math.pi, open_low=True, open_high=True)

#: No β meets the condition below unless α < 2π.
JUMP_SCALE = Interval(0.0, 2 * math.pi, open_low=True, open_high=True)


def meixner_conditions(alpha: Scalar, beta: Scalar) -> Iterator[tuple[Any, str]]:
    """The condition for the forward to be finite."""
    yield alpha + beta < math.pi, "the forward is infinite unless alpha + beta < pi"


class MeixnerJumps(JumpLaw):
    """The Meixner jump law of Schoutens.

    ν(dx) = δ·exp(βx/α)/(x·sinh(πx/α)) dx, whose cumulant function is
    2δ·log(cos(β/2)/cos((αp + β)/2)). Its upper and lower tails decay at the rates (π ∓ β)/α.

    >>> print(f"{dtc.MeixnerJumps(alpha=0.3, beta=-1.5, delta=0.5).exponent(2.0, 0.0).real:.6f}")
    -0.033333
    """

    alpha: Scalar = parameter(JUMP_SCALE, doc="scale of the jumps")
    beta: Scalar = parameter(ASYMMETRY, doc="asymmetry of the tails")
    delta: Scalar = parameter(NON_NEGATIVE, doc="activity")

    def rules(self) -> Iterator[tuple[Any, str]]:
        return meixner_conditions(self.alpha, self.beta)

    def exponent(self, p: ComplexArray, s: ComplexArray) -> ComplexArray:
        # With jumps measured in units of α/2π, each tail is the density whose transform is log Γ.
        unit = self.alpha / (2 * math.pi)
        up, down = (math.pi - self.beta) / (2 * math.pi), (math.pi + self.beta) / (2 * math.pi)
        a = tilted_rates(up, down, unit * p, s)
        forward, drift = self._cumulant(1.0)
        value = p * forward.real - self._cumulant(p)[0]
        if not is_static_zero(s):
            tails = damped_log_gamma(a, unit**2 * s, per_tail(up, down, a))
            value = jnp.where(
                tails.is_series.all(0),
                value - tails.change.sum(0),
                p * (forward.real + drift) - tails.value.sum(0),
            )
        return restrict_to_domain(2 * self.delta * value, a, s)

    @property
    def sector(self) -> float:
        return math.pi / 4

    def _cumulant(self, p: ComplexArray | float) -> tuple[ComplexArray, Scalar]:
        """log(cos(β/2)/cos((αp + β)/2)) − drift·p, and that drift, which cancels in ξ.

        The cosine overflows at large |Im p|, and winds around 0 on a bent contour. Taking out its
        larger exponential leaves 1 + y, a ratio of two numbers in the right half-plane, whose
        principal logarithm is continuous.
        """
        p = jnp.asarray(p, complex)
        turn, tangent = jnp.where(p.imag < 0, -1j, 1j), jnp.tan(self.beta / 2)
        z, share = turn * self.alpha * p, (1 + turn * tangent) / 2
        growth, growth_excess = exprel_with_excess(z, exp(z))
        y = share * z * growth
        ratio, ratio_excess = logrel_with_excess(y, 1 + y)
        # Small jumps have a mean that swamps their variance, so it is left out. Near β = −π the
        # mean is far larger than the cumulant itself, so there it is not.
        small = self.alpha * (1 + abs(tangent)) < 0.1
        centred = -share * z * (growth_excess + growth * ratio_excess)
        drift = jnp.where(small, self.alpha * tangent / 2, 0.0)
        return jnp.where(small, centred, z / 2 - y * ratio), drift
