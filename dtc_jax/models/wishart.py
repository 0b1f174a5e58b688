"""Torricelli's model with correlated volatility and jump rate (section 7 of the paper)."""

from typing import Self

import jax.numpy as jnp
from jaxtyping import Array, Float

from dtc_jax.array_types import Matrix, Scalar
from dtc_jax.clocks.wishart import WishartClocks
from dtc_jax.core.domains import (
    CORRELATION,
    LOG_JUMP,
    SIGNED_VOL_OF_VOL,
    VOLATILITY,
    Covariance,
    Interval,
    Stable,
)
from dtc_jax.core.fields import parameter
from dtc_jax.jumps.normal import NormalJumps
from dtc_jax.models.composition.model import DTCModel, Model


class Wishart(Model):
    """Torricelli's model: a correlated variance and jump rate, with normal log jumps.

    The variance is Σ₁₁ and the jump rate is Σ₂₂, for the 2×2 Wishart process
    dΣ = √Σ dB Q + Qᵀ dBᵀ √Σ + (MΣ + ΣMᵀ + cQᵀQ)dt. The price's Brownian motion has correlation ρ
    with the first column of B. With diagonal matrices this is Fang's model with κ = −2M, σ = 2Q
    and 4κθ/σ² = c for both factors.

    >>> model = dtc.Wishart(
    ...     Sigma0=[[0.01, 0], [0, 0.01]], M=[[-0.33, 0], [0, -0.33]],
    ...     Q=[[0.25, 0.15], [0.15, 0.25]], c=3, rho=-0.7, jump_mean=-0.27, jump_std=0.3,
    ... )
    """

    Sigma0: Matrix = parameter(Covariance(), shape=(2, 2), doc="today's Σ")
    M: Matrix = parameter(Stable(), shape=(2, 2), doc="mean reversion")
    Q: Matrix = parameter(SIGNED_VOL_OF_VOL, shape=(2, 2), doc="volatility of Σ")
    c: Scalar = parameter(Interval(1.0), doc="degrees of freedom")
    rho: Scalar = parameter(CORRELATION, doc="correlation with the price")
    jump_mean: Scalar = parameter(LOG_JUMP, doc="mean of the log jump")
    jump_std: Scalar = parameter(VOLATILITY, doc="standard deviation of the log jump")

    def parts(self) -> DTCModel:
        clocks = WishartClocks(self.Sigma0, self.M, self.Q, self.c, self.rho)
        return DTCModel(clocks, NormalJumps(self.jump_mean, self.jump_std))

    def activity_correlation(self, Sigma: Matrix | None = None) -> Float[Array, "..."]:
        """The instantaneous correlation of the variance and the jump rate, in state `Sigma`.

        It is Σ₁₂(QᵀQ)₁₂/√(Σ₁₁Σ₂₂(QᵀQ)₁₁(QᵀQ)₂₂), and 0 where either rate has no noise. The state
        is today's unless given, with shape (..., 2, 2).

        >>> Q = [[0.25, 0.15], [0.15, 0.25]]
        >>> model = dtc.Wishart([[0.04, 0.1], [0.1, 1]], -jnp.eye(2), Q, 3, -0.7, -0.1, 0.1)
        >>> print(f"{model.activity_correlation():.4f}")
        0.4412
        """
        state = jnp.asarray(self.Sigma0 if Sigma is None else Sigma, float)
        if state.shape[-2:] != (2, 2):
            raise ValueError(f"Sigma must have shape (..., 2, 2), but has shape {state.shape}.")
        Q = jnp.asarray(self.Q)
        covariance = state * (Q[:, :, None] * Q[:, None, :]).sum(0)
        cross = (covariance[..., 0, 1] + covariance[..., 1, 0]) / 2
        return _correlation(cross, covariance[..., 0, 0] * covariance[..., 1, 1])

    def leverage_correlation(self) -> Float[Array, ""]:
        """The instantaneous correlation of the price's diffusion and its variance.

        It is ρQ₁₁/√(Q₁₁² + Q₂₁²) in every state, and 0 if the variance has no noise.

        >>> Q = [[0.25, 0.15], [0.15, 0.25]]
        >>> model = dtc.Wishart(0.01 * jnp.eye(2), -jnp.eye(2), Q, 3, -0.7, -0.1, 0.1)
        >>> print(f"{model.leverage_correlation():.4f}")
        -0.6002
        """
        column = jnp.asarray(self.Q)[:, 0]
        return _correlation(self.rho * column[0], (column**2).sum())

    @classmethod
    def guess(cls, short: float, long: float) -> Self:
        return cls(
            Sigma0=[[0.7 * short, 0.0], [0.0, 0.5]],
            M=[[-1.5, 0.0], [0.0, -1.0]],
            Q=[[(1.5 * long) ** 0.5, 0.1], [0.0, 0.8]],
            c=1.4,
            rho=-0.7,
            jump_mean=-0.1,
            jump_std=0.1,
        )


def _correlation(covariance: Scalar, variances: Scalar) -> Float[Array, "..."]:
    """The covariance over the root of the product of two variances, or 0 where that is 0."""
    deterministic = variances == 0
    return jnp.where(
        deterministic, 0.0, covariance / jnp.sqrt(jnp.where(deterministic, 1.0, variances))
    )
