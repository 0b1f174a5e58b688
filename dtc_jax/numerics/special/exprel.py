"""The ratios (e^z − 1)/z and log(1 + y)/y, which stay accurate and differentiable at 0."""

import math

import jax.numpy as jnp

from dtc_jax.array_types import ComplexArray
from dtc_jax.jax_tools.elementary import ATANH_SERIES, abs2, inverse, log, polynomial


def exprel(z: ComplexArray, exp_z: ComplexArray) -> ComplexArray:
    """(e^z − 1)/z, given e^z, with its limit at 0."""
    small = abs2(z) < 0.05**2
    series = polynomial(jnp.where(small, z, 0.0), [1 / math.factorial(n + 1) for n in range(8)])
    return jnp.where(small, series, (exp_z - 1) * inverse(jnp.where(small, 1.0, z)))


def logrel(y: ComplexArray, one_plus_y: ComplexArray) -> ComplexArray:
    """log(1 + y)/y, with its limit at 0. The caller gives 1 + y free of cancellation."""
    small = abs2(y) < 0.1**2
    scale = inverse(jnp.where(small, 2 + y, y))
    t = jnp.where(small, y * scale, 0.0)
    series = 2 * polynomial(t * t, ATANH_SERIES[:6])
    return scale * jnp.where(small, series, log(jnp.where(small, 1.0, one_plus_y)))
