"""Normal log jumps, simulated exactly."""

import jax.numpy as jnp

from dtc_jax.array_types import Scalar
from dtc_jax.jumps.normal import NormalJumps
from dtc_jax.simulation.common import random_numbers
from dtc_jax.simulation.interface import PerPath
from dtc_jax.simulation.jump_samplers.compound_poisson import CompoundPoissonSampler
from dtc_jax.simulation.registry import register_sampler


@register_sampler(NormalJumps)
class NormalSampler(CompoundPoissonSampler):
    law: NormalJumps

    def quantile(self, u: PerPath) -> PerPath:
        return self.law.mean + self.law.std * random_numbers.normal_quantile(u)

    def mean_return(self) -> Scalar:
        return jnp.expm1(self.law.mean + self.law.std**2 / 2)
