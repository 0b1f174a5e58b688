"""e^z − 1, (e^z − 1)/z and log(1 + y)/y, which stay accurate and differentiable at 0."""

import math

import jax.numpy as jnp

from dtc_jax.array_types import ComplexArray
from dtc_jax.jax_tools.elementary import ATANH_SERIES, abs2, exp, inverse, log, multiply, polynomial


def expm1(z: ComplexArray) -> ComplexArray:
    """e^z − 1, which keeps its digits near 0."""
    small = abs2(z) < 0.1**2
    near = jnp.where(small, z, 0.0)
    series = near * polynomial(near, [1 / math.factorial(n + 1) for n in range(10)])
    return jnp.where(small, series, exp(z) - 1)


def exprel(z: ComplexArray, exp_z: ComplexArray) -> ComplexArray:
    """(e^z − 1)/z, given e^z, with its limit at 0."""
    return exprel_with_excess(z, exp_z)[0]


def logrel(y: ComplexArray, one_plus_y: ComplexArray) -> ComplexArray:
    """log(1 + y)/y, with its limit at 0. The caller gives 1 + y free of cancellation."""
    return logrel_with_excess(y, one_plus_y)[0]


def exprel_with_excess(z: ComplexArray, exp_z: ComplexArray) -> tuple[ComplexArray, ComplexArray]:
    """`exprel`, and its excess over 1, which keeps its digits near 0."""
    small = abs2(z) < 0.05**2
    near = jnp.where(small, z, 0.0)
    excess = near * polynomial(near, [1 / math.factorial(n + 2) for n in range(7)])
    ratio = (exp_z - 1) * inverse(jnp.where(small, 1.0, z))
    return jnp.where(small, 1 + excess, ratio), jnp.where(small, excess, ratio - 1)


def logrel_with_excess(
    y: ComplexArray, one_plus_y: ComplexArray
) -> tuple[ComplexArray, ComplexArray]:
    """`logrel`, and its excess over 1, which keeps its digits near 0."""
    small = abs2(y) < 0.1**2
    scale = inverse(jnp.where(small, 2 + y, y))
    t = jnp.where(small, y * scale, 0.0)  # log(1 + y) = 2·atanh t
    excess = multiply(scale * t * t * polynomial(t * t, ATANH_SERIES[1:6]), 2.0) - t
    ratio = scale * log(jnp.where(small, 1.0, one_plus_y))
    return jnp.where(small, 1 + excess, ratio), jnp.where(small, excess, ratio - 1)
