"""Random numbers that are fast on a CPU, and transformations of them.

On a CPU, XLA runs JAX's generators one number at a time, and repeats that work wherever the numbers
are used. SplitMix64 (Steele, Lea and Flood) is a few operations that XLA vectorizes, so steps and
jumps draw from that, seeded by a JAX key. The transcendental functions here use single precision,
also for speed: an error in the seventh digit is far below any standard error.
"""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, PRNGKeyArray

from dtc_jax.array_types import RealArray


def uniforms(key: PRNGKeyArray, count: int, paths: int) -> list[Float[Array, " paths"]]:
    """`count` independent arrays, uniform on (0, 1) and never exactly 0 or 1."""
    high, low = jax.random.key_data(key).astype(jnp.uint64)
    index = jnp.arange(paths, dtype=jnp.uint64)
    return [_split_mix((high << 32) | low, index + row * paths) for row in range(count)]


def _split_mix(seed: Array, index: Array) -> RealArray:
    z = seed + (index + 1) * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> 30)) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> 27)) * np.uint64(0x94D049BB133111EB)
    z = z ^ (z >> 31)
    one_to_two = jax.lax.bitcast_convert_type((z >> 12) | np.uint64(0x3FF << 52), jnp.float64)
    return one_to_two - (1 - 2.0**-53)


def normal_quantile(u: RealArray) -> RealArray:
    """The standard normal's quantile at u, clipped at 5.4 standard deviations."""
    centred = jnp.clip((2 * u - 1).astype(jnp.float32), -1 + 2.0**-24, 1 - 2.0**-24)
    return math.sqrt(2) * jax.lax.erf_inv(centred).astype(float)


def exponential_quantile(u: RealArray) -> RealArray:
    """The standard exponential that is exceeded with probability u."""
    return -jnp.log(u.astype(jnp.float32)).astype(float)


def log1p(x: RealArray) -> RealArray:
    """log(1 + x), in single precision."""
    return jnp.log1p(x.astype(jnp.float32)).astype(float)


def quadratic_martingale(z: RealArray, linear: RealArray, quadratic: RealArray) -> RealArray:
    """linear·z + quadratic·z², compensated so that its exponential has mean 1 for a normal z."""
    cumulant = (linear**2 / (1 - 2 * quadratic) - log1p(-2 * quadratic)) / 2
    return linear * z + quadratic * z * z - cumulant
