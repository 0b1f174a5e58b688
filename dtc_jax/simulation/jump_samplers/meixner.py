"""Meixner jumps, simulated from their Lévy density."""

import math

import jax.numpy as jnp

from dtc_jax.array_types import RealArray
from dtc_jax.jumps.meixner import MeixnerJumps
from dtc_jax.simulation.jump_samplers.density import DensitySampler
from dtc_jax.simulation.registry import register_sampler


@register_sampler(MeixnerJumps)
class MeixnerSampler(DensitySampler):
    law: MeixnerJumps

    def log_density(self, x: RealArray) -> RealArray:
        z = math.pi * abs(x) / self.law.alpha
        # The sinh would overflow, so its growing exponential is taken out.
        rest = -jnp.expm1(-2 * z) * abs(x)
        return jnp.log(2 * self.law.delta) - jnp.log(rest) + self.law.beta * x / self.law.alpha - z
