"""Coupled square-root factors that may jump with the price, by a symmetric splitting.

The factors diffuse for half a step, jump for a whole step with the diffusion frozen, and diffuse
again. The drift that couples them is split off in the same way. Symmetry gives second order.
"""

from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import PRNGKeyArray

from dtc_jax.array_types import Matrix, Scalar, Vector
from dtc_jax.clocks.affine import AffineClocks, CoJumps
from dtc_jax.clocks.double_jump import DoubleJumpClocks
from dtc_jax.jax_tools.products import matmul
from dtc_jax.jumps.interface import JumpLaw
from dtc_jax.simulation.common import random_numbers
from dtc_jax.simulation.common.matrix_exponential import matrix_exponential
from dtc_jax.simulation.common.square_root import cir_step, cir_step_count, decay_integral
from dtc_jax.simulation.interface import ClockSampler, PerPath, Tick
from dtc_jax.simulation.limits import MAX_EVENTS
from dtc_jax.simulation.registry import register_sampler

FactorPaths = list[PerPath]


class AffineSampler(ClockSampler):
    """The state is a list of factors. The jump law also runs at the constant `base_rate`."""

    clocks: AffineClocks
    base_rate: Scalar = 0.0

    def start(self, paths: int) -> FactorPaths:
        return [jnp.full(paths, y) for y in self.clocks.y0]

    def step(self, state: FactorPaths, key: PRNGKeyArray, dt: Scalar) -> tuple[FactorPaths, Tick]:
        coupling = matrix_exponential(self._coupling() * dt / 4)

        def half(i: int, carry: tuple[FactorPaths, Tick]) -> tuple[FactorPaths, Tick]:
            diffusion_key, jump_key = jax.random.split(jax.random.fold_in(key, i))
            y, ticks = self._diffuse(
                [_dot(row, carry[0]) for row in coupling], diffusion_key, dt / 2
            )
            y = [_dot(row, y) for row in coupling]
            if self.clocks.cojumps:
                y, tick = _jump(self.clocks.cojumps, y, jump_key, jnp.where(i == 0, dt, 0.0))
                ticks.append(tick)
            return y, Tick(*map(sum, zip(carry[1], *ticks, strict=True)))

        zero = jnp.zeros_like(state[0])
        start = Tick(zero, zero, zero, zero + self.base_rate * dt)
        return jax.lax.fori_loop(0, 2, half, (state, start))

    def _diffuse(
        self, y: FactorPaths, key: PRNGKeyArray, dt: Scalar
    ) -> tuple[FactorPaths, list[Tick]]:
        c, moved, ticks = self.clocks, [], []
        for i, u in enumerate(random_numbers.uniforms(key, len(y), len(y[0]))):
            rho, share = c.rho[i] * jnp.sqrt(c.variance[i]), c.variance[i]
            value, own = cir_step(
                u, y[i], dt, c.drift[i], c.reversion[i, i], c.sigma[i], rho, share
            )
            moved.append(value)
            ticks.append(own._replace(time=share * own.time, jump_time=c.jump_rate[i] * own.time))
        return moved, ticks

    def _coupling(self) -> Matrix:
        """The off-diagonal part of the linear drift."""
        return jnp.diag(jnp.diag(self.clocks.reversion)) - self.clocks.reversion

    def activity(self, state: FactorPaths) -> tuple[PerPath, PerPath]:
        c = self.clocks
        return _dot(c.variance, state), self.base_rate + _dot(c.jump_rate, state)

    def factors(self, state: FactorPaths) -> list[PerPath]:
        return state

    def steps(self, horizon: Scalar) -> Scalar:
        c = self.clocks
        kappa = abs(jnp.diag(c.reversion))
        level = c.y0 * decay_integral(kappa * horizon, 1.0)
        jump_drift = sum((j.intensity + matmul(j.excitation, c.y0)) * j.size for j in c.cojumps)
        level += (c.drift + matmul(self._coupling(), c.y0) + jump_drift) * decay_integral(
            kappa, horizon / 2
        )
        speed = abs(c.reversion).sum(1) + sum(matmul(j.excitation, j.size) for j in c.cojumps)
        return cir_step_count(
            horizon, level, speed, c.sigma * jnp.sqrt(0.5)
        ).max()  # two halves a step


def _dot(weights: Vector, y: FactorPaths) -> Any:
    return sum(weights[i] * factor for i, factor in enumerate(y))


def _jump(
    sources: tuple[CoJumps, ...], y: FactorPaths, key: PRNGKeyArray, dt: Scalar
) -> tuple[FactorPaths, Tick]:
    """Simulates every jump in a time dt exactly, for factors that do not otherwise move."""

    def arrive(carry: tuple) -> tuple:
        n, remaining, y, log_price, squares = carry
        wait, choice, level, u = random_numbers.uniforms(
            jax.random.fold_in(key, n), 4, len(remaining)
        )
        rates = [source.intensity + _dot(source.excitation, y) for source in sources]
        total = sum(rates)
        waiting_time = jnp.where(
            total > 0, random_numbers.exponential_quantile(wait) / total, jnp.inf
        )
        size, z = random_numbers.exponential_quantile(level), random_numbers.normal_quantile(u)
        choice = choice * total
        for source, rate in zip(sources, rates, strict=True):
            hit = (waiting_time < remaining) & (choice >= 0) & (choice < rate)
            choice -= rate
            jump = jnp.where(hit, source.mean + source.slope * size + source.std * z, 0.0)
            growth = jnp.expm1(source.mean + source.std**2 / 2)
            compensator = (
                rate
                * jnp.minimum(waiting_time, remaining)
                * (growth + source.slope)
                / (1 - source.slope)
            )
            log_price, squares = log_price + jump - compensator, squares + jump**2
            y = [x + jnp.where(hit, source.size[i] * size, 0.0) for i, x in enumerate(y)]
        return n + 1, jnp.maximum(remaining - waiting_time, 0.0), y, log_price, squares

    zero = jnp.zeros_like(y[0])
    _, remaining, y, log_price, squares = jax.lax.while_loop(
        lambda carry: (carry[1] > 0).any() & (carry[0] < MAX_EVENTS),
        arrive,
        (0, zero + dt, y, zero, zero),
    )
    unfinished = jnp.where(remaining > 0, jnp.nan, 0.0)
    return [x + unfinished for x in y], Tick(squares, 0.0, log_price)


@register_sampler(AffineClocks)
def _affine(clocks: AffineClocks, law: JumpLaw | None) -> AffineSampler:
    return AffineSampler(clocks)


@register_sampler(DoubleJumpClocks)
def _double_jump(clocks: DoubleJumpClocks, law: JumpLaw | None) -> AffineSampler:
    v, size = clocks.variance, clocks.var_jump_mean
    price_jump = clocks.jump_mean, clocks.jump_std, clocks.jump_corr * size
    jumps = CoJumps(clocks.intensity, [0.0], [size], *price_jump)
    factor = [v.v0], [v.kappa * v.theta], [[v.kappa]], [v.sigma], [v.rho]
    return AffineSampler(AffineClocks(*factor, [1.0], [0.0], (jumps,)), float(law is not None))
