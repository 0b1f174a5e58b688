"""Normal inverse Gaussian jumps, simulated from their Lévy density."""

import math

import jax.numpy as jnp
import numpy as np

from dtc_jax.array_types import RealArray
from dtc_jax.jumps.nig import NIGJumps
from dtc_jax.simulation.jump_samplers.density import DensitySampler
from dtc_jax.simulation.registry import register_sampler


@register_sampler(NIGJumps)
class NIGSampler(DensitySampler):
    law: NIGJumps

    def log_density(self, x: RealArray) -> RealArray:
        z = self.law.alpha * abs(x)
        # z·eᶻ·K₁(z) = ∫₀^∞ exp(−w)√(w(w + 2z)) dw, by the trapezoid rule in log w.
        w = np.exp(np.arange(-14.0, 4.0, 0.4))
        bessel = (0.4 * w * np.exp(-w) * jnp.sqrt(w * (w + 2 * z[:, None]))).sum(1)
        return jnp.log(self.law.delta / math.pi * bessel / x**2) + self.law.beta * x - z
