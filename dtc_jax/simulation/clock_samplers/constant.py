"""A constant clock, which needs no sampling."""

import jax.numpy as jnp
from jaxtyping import PRNGKeyArray

from dtc_jax.array_types import Scalar
from dtc_jax.clocks.constant import ConstantClock
from dtc_jax.simulation.interface import ClockSampler, PerPath, Tick
from dtc_jax.simulation.registry import register_sampler


@register_sampler(ConstantClock)
class ConstantSampler(ClockSampler):
    clock: ConstantClock

    def start(self, paths: int) -> PerPath:
        return jnp.full(paths, self.clock.rate)

    def step(self, state: PerPath, key: PRNGKeyArray, dt: Scalar) -> tuple[PerPath, Tick]:
        rate = jnp.full_like(state, self.clock.rate)  # a piecewise model's may have changed
        return rate, Tick(time=rate * dt, free=rate * dt)

    def steps(self, horizon: Scalar) -> Scalar:
        return 1.0
