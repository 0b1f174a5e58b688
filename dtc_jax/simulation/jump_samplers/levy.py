"""The Lévy densities of the laws with infinitely many jumps."""

import math

import jax.numpy as jnp
import numpy as np

from dtc_jax.array_types import RealArray
from dtc_jax.jumps.cgmy import CGMYJumps
from dtc_jax.jumps.nig import NIGJumps
from dtc_jax.jumps.tempered_stable import TemperedStableJumps
from dtc_jax.jumps.variance_gamma import VarianceGammaJumps
from dtc_jax.simulation.interface import register_sampler
from dtc_jax.simulation.jump_samplers.density import DensitySampler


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


@register_sampler(NIGJumps)
class NIGSampler(DensitySampler):
    law: NIGJumps

    def log_density(self, x: RealArray) -> RealArray:
        z = self.law.alpha * abs(x)
        # z·eᶻ·K₁(z) = ∫₀^∞ exp(−w)√(w(w + 2z)) dw, by the trapezoid rule in log w.
        w = np.exp(np.arange(-14.0, 4.0, 0.4))
        bessel = (0.4 * w * np.exp(-w) * jnp.sqrt(w * (w + 2 * z[:, None]))).sum(1)
        return jnp.log(self.law.delta / math.pi * bessel / x**2) + self.law.beta * x - z
