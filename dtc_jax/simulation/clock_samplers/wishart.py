"""Wishart processes of any size, by the splitting of Ahdida and Alfonsi.

The linear drift MΣ + ΣMᵀ is solved exactly, for half a step before the noise and half after. The
noise is a sum over the rows q of Q. With b the matching column of B and Y = ∫√Σ db, each moves Σ
by Yqᵀ + qYᵀ + cqqᵀt. In a basis whose last axis is q, that changes only the last row of Σ's
Cholesky factor: its diagonal entry squared is a square-root process, and the others are Brownian.
So Σ stays positive semidefinite. The rows' order flips each step, for second-order accuracy.

A symmetric matrix of paths is a list of the rows of its lower triangle, one array an entry: XLA
runs that several times as fast as stacked matrices.
"""

from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import PRNGKeyArray

from dtc_jax.array_types import Matrix, Scalar, Vector
from dtc_jax.clocks.wishart import WishartClocks
from dtc_jax.clocks.wishart_trace import WishartTraceClock
from dtc_jax.jax_tools.products import matmul
from dtc_jax.jumps.interface import JumpLaw
from dtc_jax.simulation.common import random_numbers
from dtc_jax.simulation.common.matrix_exponential import matrix_exponential
from dtc_jax.simulation.common.square_root import (
    cir_step_count,
    decay_integral,
    quadratic_exponential,
)
from dtc_jax.simulation.interface import ClockSampler, PerPath, Tick
from dtc_jax.simulation.limits import TINY
from dtc_jax.simulation.registry import register_sampler

Triangle = list[list[PerPath]]


class WishartSampler(ClockSampler):
    """Variance tr(`variance`·Σ), jump rate tr(`jump_rate`·Σ), and tr(Rᵀ√Σ dB) in the price."""

    Sigma0: Matrix
    M: Matrix
    Q: Matrix
    c: Scalar
    R: Matrix
    variance: Matrix
    jump_rate: Matrix

    def start(self, paths: int) -> Any:
        today = (self.Sigma0 + self.Sigma0.T) / 2
        Sigma = [[jnp.full(paths, x) for x in row[: i + 1]] for i, row in enumerate(today)]
        return Sigma, jnp.asarray(False)

    def step(self, state: Any, key: PRNGKeyArray, dt: Scalar) -> tuple[Any, Tick]:
        before, flipped = state
        n, paths = len(before), len(before[0][0])

        def diffuse(i: int, carry: tuple[Triangle, PerPath]) -> tuple[Triangle, PerPath]:
            row = jnp.where(flipped, n - 1 - i, i)
            u = random_numbers.uniforms(jax.random.fold_in(key, i), n, paths)
            moved, log_price = _diffuse_row(u, carry[0], self.Q[row], self.R[:, row], self.c, dt)
            return moved, carry[1] + log_price

        half = matrix_exponential(self.M * dt / 2)
        start = _congruence(half, before), jnp.zeros(paths)
        diffused, log_price = jax.lax.fori_loop(0, n, diffuse, start)
        after = _congruence(half, diffused)
        integral = jax.tree.map(lambda a, b: (a + b) * (dt / 2), before, after)
        free = _trace(self.variance - matmul(self.R, self.R.T), integral)
        tick = Tick(
            _trace(self.variance, integral), free, log_price, _trace(self.jump_rate, integral)
        )
        return (after, ~flipped), tick

    def activity(self, state: Any) -> tuple[PerPath, PerPath]:
        return _trace(self.variance, state[0]), _trace(self.jump_rate, state[0])

    def factors(self, state: Any) -> list[PerPath]:
        (s11,), (s21, s22) = state[0]
        return [s11, 2 * s21, s22]

    def steps(self, horizon: Scalar) -> Scalar:
        kappa = 2 * jnp.linalg.norm(self.M, jnp.inf)
        noise = (self.Q**2).sum(0)
        level = jnp.diag(self.Sigma0) * decay_integral(kappa * horizon, 1.0)
        level += self.c * noise * decay_integral(kappa, horizon / 2)
        # Splitting the drift biases the mean by (κ·dt)²/24, unlike CIR's scheme. Hence 2κ.
        return cir_step_count(horizon, level, 2 * kappa, 2 * jnp.sqrt(noise)).max()


def _diffuse_row(
    u: list[PerPath], Sigma: Triangle, q: Vector, r: Vector, c: Scalar, dt: Scalar
) -> tuple[Triangle, PerPath]:
    """Σ after the noise of one row q of Q, and the compensated move r·Y in log-price."""
    n = len(q)
    reflection = _householder(q)
    size, r = matmul(reflection[-1], q), matmul(reflection, r)
    reflection, size, r = (jnp.where(size < 0, -x, x) for x in (reflection, size, r))
    reflected = _congruence(reflection, Sigma)
    factor, rest = _cholesky(reflected)

    # r·Y − ∫rᵀΣr dt/2 is, by the trapezoid rule, this multiple of r·Y and a constant.
    r = r * (1 - dt * size * r[-1] / 2)
    drift = (c - n + 1) * size**2 * dt
    draw = quadratic_exponential(u[-1], rest + drift, dt * (rest + drift / 2), 2 * size, r[-1])
    corner, log_price, row = draw.value, draw.log_martingale, []
    quadratic = r[-1] * size * dt / 2
    for j, z in enumerate(map(random_numbers.normal_quantile, u[:-1])):
        linear = jnp.sqrt(dt) * sum(r[i] * factor[i][j] for i in range(j, n))
        log_price += random_numbers.quadratic_martingale(z, linear, quadratic)
        row.append(factor[-1][j] + size * jnp.sqrt(dt) * z)
        corner += row[j] ** 2

    edge: list[Any] = [sum(factor[i][j] * row[j] for j in range(i + 1)) for i in range(n - 1)]
    return _congruence(reflection, [*reflected[:-1], [*edge, corner]]), log_price


def _householder(q: Vector) -> Matrix:
    """Householder's reflection that takes q to the last axis."""
    length = jnp.linalg.norm(q)
    normal = q / jnp.maximum(length, TINY)
    normal = normal.at[-1].add(jnp.where(q[-1] < 0, -1.0, 1.0))
    return jnp.eye(len(q)) - 2 * jnp.outer(normal, normal) / matmul(normal, normal)


def _cholesky(Sigma: Triangle) -> tuple[Triangle, PerPath]:
    """The lower factor, by rows, and its last entry squared. A zero pivot gives a zero column."""
    n = len(Sigma)
    rounding = 1e-15 * jnp.maximum(sum(Sigma[i][i] for i in range(n)), TINY)
    factor: Triangle = [[] for _ in range(n)]
    for j in range(n):
        column = [
            Sigma[i][j] - sum(factor[i][k] * factor[j][k] for k in range(j)) for i in range(j, n)
        ]
        scale = jnp.where(column[0] > rounding, 1 / jnp.sqrt(jnp.maximum(column[0], rounding)), 0)
        for i, entry in enumerate(column, j):
            factor[i].append(entry * scale)
    return factor, jnp.maximum(column[0], 0.0)


def _congruence(A: Matrix, Sigma: Triangle) -> Triangle:
    """AΣAᵀ."""
    weights = A[:, None, :, None] * A[None, :, None, :]
    weights = weights + weights.swapaxes(2, 3)
    return [[_half_trace(weights[i, j], Sigma) for j in range(i + 1)] for i in range(len(A))]


def _trace(A: Matrix, Sigma: Triangle) -> PerPath:
    """tr(AΣ) for a positive semidefinite A."""
    return jnp.maximum(_half_trace(A + A.T, Sigma), 0.0)


def _half_trace(weights: Matrix, Sigma: Triangle) -> Any:
    """Half of tr(weights·Σ), for symmetric weights."""
    entries = [(i, j, x) for i, row in enumerate(Sigma) for j, x in enumerate(row)]
    return sum(weights[i, j] / (1 + (i == j)) * x for i, j, x in entries)


@register_sampler(WishartClocks)
def _wishart(clocks: WishartClocks, law: JumpLaw | None) -> WishartSampler:
    first, second = jnp.diag(jnp.array([1.0, 0.0])), jnp.diag(jnp.array([0.0, 1.0]))
    R = clocks.rho * first
    return WishartSampler(clocks.Sigma0, clocks.M, clocks.Q, clocks.c, R, first, second)


class TraceSampler(WishartSampler):
    """A single clock, which has one activity rate."""

    def activity(self, state: Any) -> Any:
        return super().activity(state)[0]

    def factors(self, state: Any) -> list[PerPath]:
        size = range(len(state[0]))
        return [state[0][max(i, j)][min(i, j)] for i in size for j in size]


@register_sampler(WishartTraceClock)
def _wishart_trace(clock: WishartTraceClock) -> TraceSampler:
    eye = jnp.eye(len(clock.M))
    return TraceSampler(clock.Sigma0, clock.M, clock.Q, clock.c, clock.R, eye, 0 * eye)
