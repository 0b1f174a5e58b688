"""Kou's double-exponential jumps, simulated exactly."""

import jax.numpy as jnp

from dtc_jax.array_types import Scalar
from dtc_jax.jumps.kou import KouJumps
from dtc_jax.simulation.common import random_numbers
from dtc_jax.simulation.interface import PerPath
from dtc_jax.simulation.jump_samplers.compound_poisson import CompoundPoissonSampler
from dtc_jax.simulation.registry import register_sampler


@register_sampler(KouJumps)
class KouSampler(CompoundPoissonSampler):
    law: KouJumps

    def quantile(self, u: PerPath) -> PerPath:
        law = self.law
        up = 1 - u < law.p_up
        size = random_numbers.exponential_quantile(
            jnp.where(up, (1 - u) / law.p_up, u / (1 - law.p_up))
        )
        return size * jnp.where(up, 1 / law.eta_up, -1 / law.eta_down)

    def mean_return(self) -> Scalar:
        law = self.law
        return law.p_up / (law.eta_up - 1) - (1 - law.p_up) / (law.eta_down + 1)
