"""Variance as the trace of an n×n Wishart process."""

import math
from collections.abc import Iterator
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np

from dtc_jax.array_types import ComplexArray, Matrix, Scalar
from dtc_jax.clocks.common.vega_shift import shift_factors
from dtc_jax.clocks.interface import Clock, Factors, State, Time
from dtc_jax.core.domains import NON_NEGATIVE, REAL, SIGNED_VOL_OF_VOL, Covariance, Stable
from dtc_jax.core.fields import parameter, replace
from dtc_jax.numerics.ode.riccati_matrix import solve_riccati_matrix
from dtc_jax.numerics.small_matrices import Matrices, identity, product

SQUARE = (None, None)
MAX_SIZE = 8


class WishartTraceClock(Clock):
    """A clock whose activity rate is the trace of an n×n Wishart process Σ.

        dΣ = √Σ dB Q + Qᵀ dBᵀ √Σ + (MΣ + ΣMᵀ + cQᵀQ)dt

    The price diffuses by tr(√Σ dZ), with Z = BRᵀ + W√(I − RRᵀ) and W independent of B (da Fonseca,
    Grasselli and Tebaldi). It needs c ≥ n − 1, RRᵀ ≤ I and n ≤ 8. Only the symmetric part of
    `Sigma0` is used.

    >>> eye = jnp.eye(3)
    >>> clock = dtc.WishartTraceClock(0.01 * eye, M=-eye, Q=0.1 * eye, c=3.0, R=-0.7 * eye)
    """

    Sigma0: Matrix = parameter(Covariance(), shape=SQUARE, doc="today's Σ")
    M: Matrix = parameter(Stable(), shape=SQUARE, doc="mean reversion")
    Q: Matrix = parameter(SIGNED_VOL_OF_VOL, shape=SQUARE, doc="volatility of Σ")
    c: Scalar = parameter(NON_NEGATIVE, doc="degrees of freedom")
    R: Matrix = parameter(REAL, shape=SQUARE, doc="correlation with the price")

    def rules(self) -> Iterator[tuple[Any, str]]:
        return wishart_trace_conditions(self.Sigma0, self.M, self.Q, self.c, self.R)

    def log_laplace(self, x: ComplexArray, p: ComplexArray, tau: Time) -> ComplexArray:
        a, A = self.riccati(x, p, tau)
        value = -a - (A * jnp.broadcast_to(self.state, A.shape)).sum(axis=-1)
        # At x = 0 the value is exactly 0, but an unstable drift would amplify rounding errors.
        return value - jax.lax.stop_gradient(jnp.where(x == 0, value, 0.0))

    @property
    def v0(self) -> Scalar:
        """Today's activity."""
        return jnp.trace(self.Sigma0)

    @property
    def state(self) -> State:
        """Σ, row by row."""
        return jnp.ravel(self.Sigma0)

    def riccati(
        self, x: ComplexArray, p: ComplexArray, tau: Time, terminal: Factors | None = None
    ) -> tuple[ComplexArray, Factors]:
        n = len(self.M)
        shape = jnp.broadcast_shapes(
            *map(jnp.shape, (x, p, tau)), getattr(terminal, "shape", ())[:-1]
        )

        def batched(matrix: Matrix) -> Matrices:
            matrix = jnp.broadcast_to(jnp.asarray(matrix, complex), (*shape, n, n))
            return jnp.moveaxis(matrix, (-2, -1), (0, 1))

        x, p, tau = (jnp.broadcast_to(value, shape) for value in (x, p, tau))
        Q, R = jnp.asarray(self.Q), jnp.asarray(self.R)
        M = batched(self.M) + p[None, None] * batched(product(R, Q).T)
        S = batched(2 * product(Q.T, Q))
        # The general solver is needed even at n = 2. With leverage on both factors, the
        # determinant in the 2×2 closed form can wind across the branch cut of its logarithm.
        start = None if terminal is None else batched(terminal.reshape(*terminal.shape[:-1], n, n))
        integral, A = solve_riccati_matrix(M, S, x[None, None] * identity(M), tau, start)
        return self.c / 2 * integral, jnp.moveaxis(A, (0, 1), (-2, -1)).reshape(*shape, n * n)

    @property
    def sector(self) -> float:
        # Where Im p > 0, the imaginary part of A/p stays negative definite, so A meets no pole.
        return math.pi / 4

    def shift_vol(self, move: Scalar) -> Self:
        return replace(self, Sigma0=shift_factors(self.Sigma0, self.v0, np.eye(len(self.M)), move))


def wishart_trace_conditions(
    Sigma0: Matrix, M: Matrix, Q: Matrix, c: Scalar, R: Matrix
) -> Iterator[tuple[Any, str]]:
    """The conditions that link the parameters of an n×n Wishart variance."""
    sizes = [len(matrix) for matrix in (Sigma0, M, Q, R)]
    yield len(set(sizes)) == 1, f"Sigma0, M, Q and R must have the same size, not {sizes}"
    n = len(R)
    yield n <= MAX_SIZE, f"the matrices may be at most {MAX_SIZE}×{MAX_SIZE}, but are {n}×{n}"
    yield c >= n - 1, f"c must be at least n − 1 = {n - 1}, for Σ to stay positive semidefinite"
    # The slack admits an orthogonal R after rounding.
    complement: Any = (1 + 100 * np.finfo(R.dtype).eps) * np.eye(n) - product(R, R.T)
    yield (
        Covariance().contains(complement),
        "R holds correlations, so none of its singular values may be above 1",
    )
