"""The Wishart volatility model of da Fonseca, Grasselli and Tebaldi (2008)."""

from collections.abc import Iterator
from typing import Any, Self

from dtc_jax.array_types import Matrix, Scalar
from dtc_jax.clocks.combinations.independent import IndependentClocks
from dtc_jax.clocks.wishart_trace import SQUARE, WishartTraceClock, wishart_trace_conditions
from dtc_jax.core.domains import NON_NEGATIVE, REAL, SIGNED_VOL_OF_VOL, Covariance, Stable
from dtc_jax.core.fields import parameter
from dtc_jax.models.composition.model import DTCModel, Model


class WishartVolatility(Model):
    """A matrix form of Heston's model: the variance is the trace of an n×n Wishart process Σ.

    dΣ = √Σ dB Q + Qᵀ dBᵀ √Σ + (MΣ + ΣMᵀ + cQᵀQ)dt and dS/S = tr(√Σ dZ), with
    Z = BRᵀ + W√(I − RRᵀ). It needs c ≥ n − 1, RRᵀ ≤ I and n ≤ 8. With diagonal matrices it is a
    sum of n Heston variances, each with κ = −2M, σ = 2Q, ρ = R and 4κθ/σ² = c.
    There are no jumps. Source: da Fonseca, Grasselli and Tebaldi.

    >>> model = dtc.WishartVolatility(
    ...     Sigma0=[[0.03, 0.01], [0.01, 0.02]], M=[[-2.0, 0.3], [0.1, -0.4]],
    ...     Q=[[0.3, 0.05], [0.0, 0.1]], c=1.5, R=[[-0.7, 0.1], [0.0, -0.5]],
    ... )
    """

    Sigma0: Matrix = parameter(Covariance(), shape=SQUARE, doc="today's Σ")
    M: Matrix = parameter(Stable(), shape=SQUARE, doc="mean reversion")
    Q: Matrix = parameter(SIGNED_VOL_OF_VOL, shape=SQUARE, doc="volatility of Σ")
    c: Scalar = parameter(NON_NEGATIVE, doc="degrees of freedom")
    R: Matrix = parameter(REAL, shape=SQUARE, doc="correlation with the price")

    def rules(self) -> Iterator[tuple[Any, str]]:
        return wishart_trace_conditions(self.Sigma0, self.M, self.Q, self.c, self.R)

    def parts(self) -> DTCModel:
        clock = WishartTraceClock(self.Sigma0, self.M, self.Q, self.c, self.R)
        return DTCModel(IndependentClocks(clock))

    @classmethod
    def guess(cls, short: float, long: float) -> Self:
        vol = long**0.5
        return cls(
            Sigma0=[[0.5 * short, 0.0], [0.0, 0.5 * short]],
            M=[[-3.0, 0.0], [0.0, -0.5]],
            Q=[[1.4 * vol, 0.1 * vol], [0.0, 0.6 * vol]],
            c=1.4,
            R=[[-0.6, 0.0], [0.0, -0.6]],
        )
