"""Correlated variance and jump rate: the diagonal of a 2×2 Wishart process."""

import math
from typing import Self

import jax
import jax.numpy as jnp

from dtc_jax.array_types import ComplexArray, Matrix, Scalar
from dtc_jax.clocks.common.vega_shift import shift_variance
from dtc_jax.clocks.interface import ClockPair, Exponents, Factors, State, Time
from dtc_jax.core.domains import CORRELATION, SIGNED_VOL_OF_VOL, Covariance, Interval, Stable
from dtc_jax.core.fields import parameter, replace
from dtc_jax.numerics.ode.riccati_2x2 import Symmetric, solve_riccati_2x2


class WishartClocks(ClockPair):
    """A correlated variance Σ₁₁ and jump rate Σ₂₂, from one 2×2 Wishart process Σ.

        dΣ = √Σ dB Q + Qᵀ dBᵀ √Σ + (MΣ + ΣMᵀ + cQᵀQ)dt

    The price's Brownian motion has correlation ρ with the first column of B (Torricelli,
    section 7). Only the symmetric part of `Sigma0` is used.

    >>> eye = jnp.eye(2)
    >>> clocks = dtc.WishartClocks(Sigma0=0.04 * eye, M=-eye, Q=0.2 * eye, c=2.0, rho=-0.7)
    """

    Sigma0: Matrix = parameter(Covariance(), shape=(2, 2), doc="today's Σ")
    M: Matrix = parameter(Stable(), shape=(2, 2), doc="mean reversion")
    Q: Matrix = parameter(SIGNED_VOL_OF_VOL, shape=(2, 2), doc="volatility of Σ")
    c: Scalar = parameter(Interval(1.0), doc="degrees of freedom")
    rho: Scalar = parameter(CORRELATION, doc="correlation with the price")

    def log_laplace(self, at: Exponents, tau: Time) -> ComplexArray:
        a, (a11, a12, a22) = self._solve(at, tau)
        today = self.Sigma0
        value = -a - a11 * today[0, 0] - a12 * (today[0, 1] + today[1, 0]) - a22 * today[1, 1]
        # At ζ = ξ = 0 the value is exactly 0, but an unstable drift would amplify rounding errors.
        trivial = (at.s == 0) & ((at.p == 0) | (at.p == 1)) & (abs(at.xi) < 1e-14)
        return value - jax.lax.stop_gradient(jnp.where(trivial, value, 0.0))

    @property
    def state(self) -> State:
        """Σ₁₁, Σ₁₂ + Σ₂₁ and Σ₂₂."""
        today = self.Sigma0
        return jnp.stack([today[0, 0], today[0, 1] + today[1, 0], today[1, 1]])

    def riccati(
        self, at: Exponents, tau: Time, terminal: Factors | None = None
    ) -> tuple[ComplexArray, Factors]:
        start = None if terminal is None else (terminal[..., 0], terminal[..., 1], terminal[..., 2])
        a, A = self._solve(at, tau, start)
        return a, jnp.stack(A, axis=-1)

    def _solve(
        self, at: Exponents, tau: Time, terminal: Symmetric | None = None
    ) -> tuple[ComplexArray, Symmetric]:
        """a and A such that E[exp(−ζT − ξU − tr(terminal·Σ(τ)))] = exp(−a − tr(A·Σ₀))."""
        (m11, m12), (m21, m22) = self.M
        (q11, q12), (q21, q22) = self.Q
        leverage = self.rho * at.p
        drift = m11 + leverage * q11, m12, m21 + leverage * q12, m22
        S = 2 * (q11**2 + q21**2), 2 * (q11 * q12 + q21 * q22), 2 * (q12**2 + q22**2)
        integral, A = solve_riccati_2x2(drift, S, (at.zeta, at.xi), tau, terminal)
        return self.c / 2 * integral, A

    @property
    def sector(self) -> float:
        return math.pi / 7

    def shift_vol(self, move: Scalar) -> Self:
        today = jnp.asarray(self.Sigma0)
        return replace(self, Sigma0=today.at[0, 0].set(shift_variance(today[0, 0], move)))
