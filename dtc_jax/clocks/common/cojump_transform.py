"""The transform of a jump that moves an activity rate and the price at the same moment."""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from dtc_jax.array_types import ComplexArray, Scalar
from dtc_jax.clocks.interface import Exponents
from dtc_jax.jax_tools.elementary import exp, inverse, log
from dtc_jax.numerics.special.half_line import half_line_integral


class CoJumpTransform(NamedTuple):
    """One jump's E[exp(pJ − sJ² − bE)] = `weight`·∫₀^∞ exp(−(`rate` + b)e − `curvature`·e²) de.

    J is the jump in log-price, and the jump in activity is a multiple of a standard exponential E.
    `curvature` is `None` where s is known to be 0. `compensator` is 1 + p·E[e^J − 1].
    """

    compensator: ComplexArray
    weight: ComplexArray
    rate: ComplexArray
    curvature: ComplexArray | None

    def integral(self, b: ComplexArray) -> ComplexArray:
        """The integral at b, without its weight. NaN where it is real and diverges."""
        rate = self.rate + b
        if self.curvature is not None:
            return half_line_integral(rate, self.curvature)
        return jnp.where((rate.imag == 0) & (rate.real <= 0), jnp.nan, inverse(rate))


def cojump_transform(at: Exponents, mean: Scalar, std: Scalar, slope: Scalar) -> CoJumpTransform:
    """The transform of J = N(`mean` + `slope`·E, `std`²), with its normal part integrated out."""
    p, s = at.p, at.s
    compensator = 1 + p * (jnp.expm1(mean + std**2 / 2) + slope) / (1 - slope)
    normal = p * (mean + p * std**2 / 2)
    if not isinstance(s, jax.Array) and s == 0:
        return CoJumpTransform(compensator, exp(normal), 1 - slope * p, None)
    g = 1 + 2 * s * std**2
    g = jnp.where((g.imag == 0) & (g.real <= 0), jnp.nan, g)
    inverse_g = inverse(g)
    weight = exp((normal - s * mean**2) * inverse_g - log(g) / 2)
    rate = 1 - slope * (p - 2 * s * mean) * inverse_g
    return CoJumpTransform(compensator, weight, rate, s * slope**2 * inverse_g)


def modulus_if_envelope(at: Exponents, transform: ComplexArray) -> ComplexArray:
    """The jumps' transform, or its modulus where an envelope is wanted."""
    return abs(transform).astype(complex) if at.envelope else transform
