"""Correlated variance and jump rate: the squares of two Ornstein-Uhlenbeck processes."""

import math
from collections.abc import Iterator
from typing import Any, Self

import jax.numpy as jnp
import numpy as np

from dtc_jax.array_types import ComplexArray, RealArray, Scalar
from dtc_jax.clocks.common.affine_state import lowest_of_parabola
from dtc_jax.clocks.interface import ClockPair, Exponents, Factors, State, Time, Weights
from dtc_jax.core.domains import CORRELATION, MEAN_REVERSION, NON_NEGATIVE, VOL_OF_VOL
from dtc_jax.core.fields import parameter, replace
from dtc_jax.jax_tools.elementary import multiply
from dtc_jax.numerics.ode.riccati_gaussian import Quadratic
from dtc_jax.numerics.ode.riccati_gaussian_2x2 import solve_gaussian_riccati_2x2
from dtc_jax.numerics.two_by_two import dot, symmetric


class SquaredGaussianClocks(ClockPair):
    """A variance y² and a jump rate z², from two correlated Ornstein-Uhlenbeck processes.

        dy = κ(θ − y)dt + σ dW,   dz = κ′(θ′ − z)dt + σ′ dW′

    The fields for z start with `intensity_`. The price's noise is y dB, where B has correlation
    `rho` with W and `intensity_rho` with W′. W and W′ have correlation `cross_rho`. These three
    must form a positive semidefinite matrix.

    >>> clocks = dtc.SquaredGaussianClocks(
    ...     0.2, 2.0, 0.2, 0.25, -0.6, root_intensity=0.8, intensity_kappa=1.0,
    ...     intensity_theta=0.7, intensity_sigma=0.5, intensity_rho=-0.4, cross_rho=0.2,
    ... )
    >>> model = dtc.DTCModel(clocks, dtc.KouJumps(0.2, 25.0, 10.0))
    """

    vol: Scalar = parameter(NON_NEGATIVE, doc="today's y, the square root of the variance")
    kappa: Scalar = parameter(MEAN_REVERSION, doc="speed of mean reversion of y")
    theta: Scalar = parameter(NON_NEGATIVE, doc="long-run mean of y")
    sigma: Scalar = parameter(VOL_OF_VOL, doc="volatility of y")
    rho: Scalar = parameter(CORRELATION, doc="correlation of y and the price")
    root_intensity: Scalar = parameter(NON_NEGATIVE, doc="today's z, the root of the jump rate")
    intensity_kappa: Scalar = parameter(MEAN_REVERSION, doc="speed of mean reversion of z")
    intensity_theta: Scalar = parameter(NON_NEGATIVE, doc="long-run mean of z")
    intensity_sigma: Scalar = parameter(VOL_OF_VOL, doc="volatility of z")
    intensity_rho: Scalar = parameter(CORRELATION, doc="correlation of z and the price")
    cross_rho: Scalar = parameter(CORRELATION, doc="correlation of y and z")

    def rules(self) -> Iterator[tuple[Any, str]]:
        yield correlation_rule(self.rho, self.intensity_rho, self.cross_rho)

    def log_laplace(self, at: Exponents, tau: Time) -> ComplexArray:
        a, beta, A = self._solve(at, tau)
        today = self.vol, self.root_intensity
        return -a - 2 * dot(beta, today) - dot(A.apply(today), today)

    @property
    def state(self) -> State:
        """y², yz, z², y and z."""
        y, z = self.vol, self.root_intensity
        return jnp.stack([y * y, y * z, z * z, y, z])

    def riccati(
        self, at: Exponents, tau: Time, terminal: Factors | None = None
    ) -> tuple[ComplexArray, Factors]:
        start = None
        if terminal is not None:
            yy, yz, zz, y, z = jnp.moveaxis(terminal, -1, 0)
            start = Quadratic(0.0, (y / 2, z / 2), symmetric(yy, yz / 2, zz))
        a, beta, A = self._solve(at, tau, start)
        return a, jnp.stack([A.e11, 2 * A.e12, A.e22, 2 * beta[0], 2 * beta[1]], axis=-1)

    def lowest(self, weights: Weights) -> RealArray:
        # The square in y is completed first, which leaves a parabola in z.
        yy, yz, zz, y, z = jnp.moveaxis(weights, -1, 0)
        lean = yz / jnp.where(yy > 0, 2 * yy, 1.0)
        return lowest_of_parabola(yy, y) + lowest_of_parabola(zz - lean * yz / 2, z - lean * y)

    def _solve(self, at: Exponents, tau: Time, start: Quadratic | None = None) -> Quadratic:
        p, xi = jnp.asarray(at.p, complex), jnp.asarray(at.xi, complex)
        # The price's noise is y dB, so leverage adds a multiple of y to the drift of both factors.
        reversion = (
            self.kappa - multiply(p, self.rho * self.sigma),
            multiply(p, -self.intensity_rho * self.intensity_sigma),
            self.intensity_kappa,
        )
        drift = self.kappa * self.theta, self.intensity_kappa * self.intensity_theta
        cross = self.cross_rho * self.sigma * self.intensity_sigma
        noise = 2 * self.sigma**2, 2 * cross, 2 * self.intensity_sigma**2
        zeta = jnp.asarray(at.zeta, complex)
        return solve_gaussian_riccati_2x2((zeta, xi), reversion, drift, noise, tau, start)

    @property
    def sector(self) -> float:
        return math.pi / 7

    def shift_vol(self, move: Scalar) -> Self:
        return replace(self, vol=self.vol + move)


def correlation_determinant(rho: Scalar, intensity_rho: Scalar, cross_rho: Scalar) -> Scalar:
    """The determinant of the correlation matrix, which is negative if no such noises exist."""
    return (1 - rho**2) * (1 - intensity_rho**2) - (cross_rho - rho * intensity_rho) ** 2


def correlation_rule(rho: Scalar, intensity_rho: Scalar, cross_rho: Scalar) -> tuple[Any, str]:
    """The condition on the three correlations, with room for rounding in a singular matrix."""
    determinant = correlation_determinant(rho, intensity_rho, cross_rho)
    return (
        determinant >= -100 * np.finfo(jnp.result_type(determinant, float)).eps,
        "rho, intensity_rho and cross_rho must form a positive semidefinite matrix, so cross_rho "
        "must be within √((1 − rho²)(1 − intensity_rho²)) of rho·intensity_rho",
    )
