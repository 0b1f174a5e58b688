"""Squares of Ornstein-Uhlenbeck processes. Each takes exact steps, with second-order integrals."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import PRNGKeyArray

from dtc_jax.array_types import Scalar
from dtc_jax.clocks.squared_gaussian import SquaredGaussianClock
from dtc_jax.clocks.squared_gaussian_pair import SquaredGaussianClocks
from dtc_jax.jax_tools.derivatives import safe_sqrt
from dtc_jax.jumps.interface import JumpLaw
from dtc_jax.simulation.common import random_numbers
from dtc_jax.simulation.common.square_root import decay_integral
from dtc_jax.simulation.interface import ClockSampler, PerPath, Tick
from dtc_jax.simulation.limits import MIN_STEPS
from dtc_jax.simulation.registry import register_sampler

Roots = tuple[PerPath, PerPath]


class _Move(NamedTuple):
    """One step of y: its last value, its mean over the step, and the clock's increments."""

    end: PerPath
    mean: PerPath
    tick: Tick


@register_sampler(SquaredGaussianClock)
class SquaredGaussianSampler(ClockSampler):
    clock: SquaredGaussianClock

    def start(self, paths: int) -> PerPath:
        return jnp.full(paths, self.clock.root)

    def step(self, state: PerPath, key: PRNGKeyArray, dt: Scalar) -> tuple[PerPath, Tick]:
        (u,) = random_numbers.uniforms(key, 1, len(state))
        end, _, tick = self.move(state, random_numbers.normal_quantile(u), dt)
        return end, tick

    def move(self, y: PerPath, normal: PerPath, dt: Scalar) -> _Move:
        """The step that a standard `normal` draw makes."""
        c = self.clock
        half_decay = jnp.exp(-c.kappa * dt / 2)
        decay, memory = half_decay**2, decay_integral(c.kappa, dt)
        noise = c.sigma * jnp.sqrt(memory * (1 + decay) / 2)
        end = c.theta + (y - c.theta) * decay + noise * normal

        # Simpson's rule, with the mean and variance that the midpoint has given both ends.
        middle = c.theta + (y + end - 2 * c.theta) * half_decay / (1 + decay)
        variance = c.sigma**2 * memory / (2 + 2 * decay)
        time = dt / 6 * (y**2 + 4 * (middle**2 + variance) + end**2)

        # The price moves by ρ∫y dW − ρ²∫y²dt/2, which to second order is quadratic in the draw.
        expected = c.theta + (y - c.theta) * memory / dt
        leverage = c.rho * c.sigma * dt / 2
        linear = c.rho * expected * jnp.sqrt(dt) * (1 - leverage)
        quadratic = leverage * (1 - 2 * leverage / 3)
        log_price = random_numbers.quadratic_martingale(normal, linear, quadratic)
        return _Move(end, (y + 4 * middle + end) / 6, Tick(time, (1 - c.rho**2) * time, log_price))

    def activity(self, state: PerPath) -> PerPath:
        return state**2

    def factors(self, state: PerPath) -> list[PerPath]:
        return [state**2, state]

    def steps(self, horizon: Scalar) -> Scalar:
        return MIN_STEPS + 12 * horizon * (1 + self.clock.kappa + self.clock.sigma)


class SquaredGaussianPairSampler(ClockSampler):
    """z's noise is partly y's. The rest has correlation `own_rho` with the price."""

    variance: SquaredGaussianSampler
    rate: SquaredGaussianSampler
    cross_rho: Scalar
    own_rho: Scalar

    def start(self, paths: int) -> Roots:
        return self.variance.start(paths), self.rate.start(paths)

    def step(self, state: Roots, key: PRNGKeyArray, dt: Scalar) -> tuple[Roots, Tick]:
        uniforms = random_numbers.uniforms(key, 2, len(state[0]))
        shared, own = map(random_numbers.normal_quantile, uniforms)
        y = self.variance.move(state[0], shared, dt)
        mixed = self.cross_rho * shared + safe_sqrt(1 - self.cross_rho**2) * own
        z = self.rate.move(state[1], mixed, dt)
        # Given the path of y, this much of the price's remaining noise moves with z's own.
        loading = self.own_rho * y.mean * jnp.sqrt(dt)
        free = jnp.maximum(y.tick.free - loading**2, 0.0)
        log_price = y.tick.log_price + loading * (own - loading / 2)
        return (y.end, z.end), Tick(y.tick.time, free, log_price, z.tick.time)

    def activity(self, state: Roots) -> Roots:
        return state[0] ** 2, state[1] ** 2

    def factors(self, state: Roots) -> list[PerPath]:
        y, z = state
        return [y * y, y * z, z * z, y, z]

    def steps(self, horizon: Scalar) -> Scalar:
        return jnp.maximum(self.variance.steps(horizon), self.rate.steps(horizon))


@register_sampler(SquaredGaussianClocks)
def _pair(c: SquaredGaussianClocks, law: JumpLaw | None) -> ClockSampler:
    variance = SquaredGaussianClock(c.vol, c.kappa, c.theta, c.sigma, c.rho)
    rate = SquaredGaussianClock(
        c.root_intensity, c.intensity_kappa, c.intensity_theta, c.intensity_sigma
    )
    # If y and z share all their noise, the numerator is 0 too.
    own_rho = (c.intensity_rho - c.rho * c.cross_rho) / jnp.sqrt(
        jnp.maximum(1 - c.cross_rho**2, 1e-12)
    )
    return SquaredGaussianPairSampler(
        SquaredGaussianSampler(variance), SquaredGaussianSampler(rate), c.cross_rho, own_rho
    )
