"""The square-root clock, by Andersen's quadratic-exponential scheme."""

import jax.numpy as jnp
from jaxtyping import PRNGKeyArray

from dtc_jax.array_types import Scalar
from dtc_jax.clocks.cir import CIRClock
from dtc_jax.simulation.common import random_numbers
from dtc_jax.simulation.common.square_root import cir_step, cir_step_count, decay_integral
from dtc_jax.simulation.interface import ClockSampler, PerPath, Tick
from dtc_jax.simulation.registry import register_sampler


@register_sampler(CIRClock)
class CIRSampler(ClockSampler):
    clock: CIRClock

    def start(self, paths: int) -> PerPath:
        return jnp.full(paths, self.clock.v0)

    def step(self, state: PerPath, key: PRNGKeyArray, dt: Scalar) -> tuple[PerPath, Tick]:
        c = self.clock
        (u,) = random_numbers.uniforms(key, 1, len(state))
        return cir_step(u, state, dt, c.kappa * c.theta, c.kappa, c.sigma, c.rho)

    def factors(self, state: PerPath) -> list[PerPath]:
        return [state]

    def steps(self, horizon: Scalar) -> Scalar:
        c = self.clock
        memory = decay_integral(c.kappa * horizon, 1.0)
        return cir_step_count(horizon, c.theta + (c.v0 - c.theta) * memory, c.kappa, c.sigma)
