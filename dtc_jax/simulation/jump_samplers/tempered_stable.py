"""Tempered stable, CGMY and variance gamma jumps, simulated from their Lévy density."""

import jax.numpy as jnp

from dtc_jax.array_types import RealArray
from dtc_jax.jumps.cgmy import CGMYJumps
from dtc_jax.jumps.tempered_stable import TemperedStableJumps
from dtc_jax.jumps.variance_gamma import VarianceGammaJumps
from dtc_jax.simulation.jump_samplers.density import DensitySampler
from dtc_jax.simulation.registry import register_sampler


@register_sampler(TemperedStableJumps)
class TemperedStableSampler(DensitySampler):
    law: TemperedStableJumps

    def log_density(self, x: RealArray) -> RealArray:
        law, log_size = self.law, jnp.log(abs(x))
        up = jnp.log(law.C_up) - law.M * x - (1 + law.Y_up) * log_size
        down = jnp.log(law.C_down) + law.G * x - (1 + law.Y_down) * log_size
        return jnp.where(x > 0, up, down)


@register_sampler(CGMYJumps)
@register_sampler(VarianceGammaJumps)
def _tempered_stable(law: CGMYJumps | VarianceGammaJumps) -> TemperedStableSampler:
    return TemperedStableSampler(law.tempered_stable())
