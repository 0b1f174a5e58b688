"""The normal inverse Gaussian process of Barndorff-Nielsen (1997)."""

import math
from collections.abc import Iterator
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array

from dtc_jax.array_types import ComplexArray, Scalar
from dtc_jax.core.domains import NON_NEGATIVE, REAL, Interval
from dtc_jax.core.fields import parameter
from dtc_jax.jax_tools.elementary import exp, inverse, log, sqrt
from dtc_jax.jumps.interface import JumpLaw, is_static_zero
from dtc_jax.numerics.special.damping import (
    SERIES_TERMS,
    Damping,
    node_sum,
    restrict_to_domain,
    tilted_rates,
)

#: No β meets the condition below unless α > 1/2.
STEEPNESS = Interval(0.5, open_low=True)


def nig_conditions(alpha: Scalar, beta: Scalar) -> Iterator[tuple[Any, str]]:
    """The condition for the law to exist and to give a finite forward."""
    yield (
        (-alpha < beta) & (beta < alpha - 1),
        "the law and its forward are finite only if -alpha < beta < alpha - 1",
    )


class NIGJumps(JumpLaw):
    """The normal inverse Gaussian jump law of Barndorff-Nielsen.

    ν(dx) = (δα/π)·exp(βx)K₁(α|x|)/|x| dx, whose cumulant function is
    δ(√(α² − β²) − √(α² − (β + p)²)).

    >>> print(f"{dtc.NIGJumps(alpha=15.0, beta=-5.0, delta=0.5).exponent(2.0, 0.0).real:.6f}")
    -0.037295
    """

    alpha: Scalar = parameter(STEEPNESS, doc="steepness of the tails")
    beta: Scalar = parameter(REAL, doc="asymmetry of the tails")
    delta: Scalar = parameter(NON_NEGATIVE, doc="scale")

    def rules(self) -> Iterator[tuple[Any, str]]:
        return nig_conditions(self.alpha, self.beta)

    def exponent(self, p: ComplexArray, s: ComplexArray) -> ComplexArray:
        up, down = self.alpha - self.beta, self.alpha + self.beta
        a = tilted_rates(up, down, p, s)
        gamma, root = jnp.sqrt(up * down), sqrt(a[0] * a[1])
        forward = (2 * self.beta + 1) / (gamma + jnp.sqrt((up - 1) * (down + 1)))
        value = p * (forward - (2 * self.beta + p) * inverse(gamma + root))
        if not is_static_zero(s):
            damping = Damping.at(a, s, together=True)
            series = value + root * _series(a, damping.series_s[0])
            value = jnp.where(
                damping.use_series[0], series, p * forward - gamma - self._damped(damping)
            )
        return restrict_to_domain(self.delta * value, a, s)

    @property
    def sector(self) -> float:
        return math.pi / 4

    def _damped(self, damping: Damping) -> ComplexArray:
        """The term that replaces −√(α² − (β + p)²) when the density is multiplied by exp(−sx²)."""

        def undamped(log_a: ComplexArray) -> ComplexArray:
            # One tail gives (α/π)·u·sinh u, where a = α(1 + cosh u).
            cosh = exp((log_a - jnp.log(2 * self.alpha)) / 2)
            sinh = sqrt(cosh - 1) * sqrt(cosh + 1)
            return cosh * sinh * log(cosh + sinh) * (4 * self.alpha / math.pi)

        value = damping.mean(undamped) + damping.saddle(lambda w: self._saddle(damping, w))
        # Here the ray of `_saddle` would pass close to a second branch point. No pricer's contour
        # comes here, so the result is left as NaN.
        near_branch_point = damping.has_saddle & (
            (damping.rotation * damping.root).real < -damping.root.real
        )
        return jnp.where(near_branch_point, jnp.nan, value).sum(0)

    def _saddle(self, damping: Damping, w: ComplexArray) -> ComplexArray:
        """The saddle-point term of each tail.

        A tail is a mixture of exponentials of rate a + λ, with weight √(λ(λ + 2α))/π. Their terms
        are integrated along the ray λ = ±2i√s·y, turned to where the integrand decays fast.
        """
        angle = jnp.angle(lax.stop_gradient(w))
        tilt = jnp.sign(angle) * jnp.maximum(abs(angle) - math.pi / 4, 0.0) / 2
        ray = jnp.exp(-1j * tilt) / (1 + abs(lax.stop_gradient(w)))

        def term(node: Array, weight: Array) -> ComplexArray:
            y = ray * node
            rate = damping.rotation * damping.root * y
            return weight * sqrt(rate) * sqrt(rate + 2 * self.alpha) * exp(-y * (y + 2 * w))

        t = np.arange(-2.9, 4.0, 0.075)
        nodes = np.exp(t - np.exp(-t))
        total = node_sum(term, (nodes, 0.075 * nodes * (1 + np.exp(-t))), like=w)
        return total * ray * damping.rotation * (2 / math.sqrt(math.pi))


def _series(a: ComplexArray, s: ComplexArray) -> ComplexArray:
    """Σ (−s)ⁿ/n!·f⁽²ⁿ⁾/f over n ≥ 1, for f(p) = √(a₀a₁), by the recurrence of its derivatives."""
    scale = inverse(a[0] * a[1])
    slope = (a[1] - a[0]) / 2

    def step(
        carry: tuple[ComplexArray, ComplexArray, ComplexArray], n: Array
    ) -> tuple[tuple[ComplexArray, ComplexArray, ComplexArray], None]:
        even, odd, total = carry  # (−s)ⁿ/n! times the derivatives of orders 2n and 2n + 1
        even = scale * ((4 * n + 1) * slope * odd + (2 * n + 1) * (2 * n - 1) * even)
        odd = scale * ((4 * n + 3) * slope * even + (2 * n + 2) * (2 * n) * odd)
        even, odd = even * (-s / (n + 1)), odd * (-s / (n + 1))
        return (even, odd, total + even), None

    start = jnp.ones_like(scale), -slope * scale, jnp.zeros_like(scale)
    return lax.scan(step, start, jnp.arange(SERIES_TERMS, dtype=float))[0][2]
