"""The variance gamma process of Madan, Carr and Chang (1998)."""

import math
from collections.abc import Iterator
from typing import Any

import jax.numpy as jnp

from dtc_jax.array_types import ComplexArray, Scalar
from dtc_jax.core.domains import POSITIVE, POSITIVE_VOLATILITY, REAL
from dtc_jax.core.fields import parameter
from dtc_jax.jumps.interface import JumpLaw, is_static_zero
from dtc_jax.jumps.tempered_stable import TemperedStableJumps
from dtc_jax.numerics.special.exprel import logrel


def variance_gamma_conditions(
    sigma: Scalar, nu: Scalar, theta: Scalar
) -> Iterator[tuple[Any, str]]:
    """The condition for the forward to be finite."""
    yield (
        nu * (theta + sigma**2 / 2) < 1,
        "the forward is infinite unless nu * (theta + sigma**2 / 2) < 1",
    )


class VarianceGammaJumps(JumpLaw):
    """The variance gamma jump law: a Brownian motion with drift, run on gamma time.

    The process is θg + σW(g), where g is a gamma process with mean 1 and variance ν per unit of
    time. Its cumulant function is −log(1 − θνp − σ²νp²/2)/ν. It is CGMY with Y = 0 and C = 1/ν.

    >>> law = dtc.VarianceGammaJumps(sigma=0.12, nu=0.2, theta=-0.14)
    >>> print(f"{law.exponent(2.0, 0.0).real:.6f}")
    -0.017041
    """

    sigma: Scalar = parameter(POSITIVE_VOLATILITY, doc="volatility in gamma time")
    nu: Scalar = parameter(POSITIVE, doc="variance rate of gamma time")
    theta: Scalar = parameter(REAL, doc="drift in gamma time")

    def rules(self) -> Iterator[tuple[Any, str]]:
        return variance_gamma_conditions(self.sigma, self.nu, self.theta)

    def tempered_stable(self) -> TemperedStableJumps:
        """The same law, as the difference of two gamma processes."""
        # M and −G are the roots of 1 − θνp − σ²νp²/2. Both are computed without cancellation.
        root = jnp.sqrt(self.theta**2 + 2 * self.sigma**2 / self.nu)
        negative_drift = self.theta < 0
        total = root + jnp.where(negative_drift, -self.theta, self.theta)
        large, small = total / self.sigma**2, 2 / (self.nu * total)
        G, M = jnp.where(negative_drift, small, large), jnp.where(negative_drift, large, small)
        return TemperedStableJumps(1 / self.nu, 1 / self.nu, G, M, 0.0, 0.0)

    def exponent(self, p: ComplexArray, s: ComplexArray) -> ComplexArray:
        if not is_static_zero(s):
            return self.tempered_stable().exponent(p, s)
        return p * self._cumulant(1.0).real - self._cumulant(p)

    @property
    def sector(self) -> float:
        return math.pi / 4

    def _cumulant(self, p: ComplexArray | float) -> ComplexArray:
        brownian = jnp.asarray(p * (self.theta + p * (self.sigma**2 / 2)), complex)
        y = -self.nu * brownian
        return jnp.where((y.imag == 0) & (y.real <= -1), jnp.nan, brownian * logrel(y, 1 + y))
