"""Jumps that move activity and the price at the same moment."""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from dtc_jax.array_types import ComplexArray, Scalar, Vector
from dtc_jax.clocks.interface import Exponents
from dtc_jax.core.domains import LOG_JUMP, NON_NEGATIVE, VOLATILITY, Interval
from dtc_jax.core.fields import Checked, parameter
from dtc_jax.jax_tools.elementary import exp, inverse, log
from dtc_jax.numerics.special.half_line import half_line_integral


class CoJumps(Checked):
    """A source of jumps in the factors y of `AffineClocks`, which may move the price too.

    They come at the rate `intensity` + `excitation`·y. With E exponential of mean 1, the factors
    jump by `size`·E and log-price by N(`mean` + `slope`·E, `std`²). Leave those three at 0 for
    jumps in activity alone.

    >>> crashes = dtc.CoJumps(intensity=0.5, excitation=[0.0], size=[0.05], mean=-0.1, slope=-0.02)
    """

    intensity: Scalar = parameter(NON_NEGATIVE, doc="jumps a year when all factors are 0")
    excitation: Vector = parameter(NON_NEGATIVE, shape=(None,), doc="jumps a year, per factor")
    size: Vector = parameter(NON_NEGATIVE, shape=(None,), doc="mean jump of each factor")
    mean: Scalar = parameter(LOG_JUMP, doc="mean of the log jump's own part", default=0.0)
    std: Scalar = parameter(VOLATILITY, doc="deviation of the log jump's own part", default=0.0)
    slope: Scalar = parameter(
        Interval(high=1.0, open_high=True), doc="log jump for a mean jump in activity", default=0.0
    )


class JumpTransform(NamedTuple):
    """One jump's E[exp(pJ − sJ² − bE)] = `weight`·∫₀^∞ exp(−(`rate` + b)e − `curvature`·e²) de.

    `curvature` is `None` where s is known to be 0. `drift` is 1 + p·E[e^J − 1].
    """

    drift: ComplexArray
    weight: ComplexArray
    rate: ComplexArray
    curvature: ComplexArray | None

    def integral(self, b: ComplexArray) -> ComplexArray:
        """The integral at b, without its weight. NaN where it is real and diverges."""
        rate = self.rate + b
        if self.curvature is not None:
            return half_line_integral(rate, self.curvature)
        return jnp.where((rate.imag == 0) & (rate.real <= 0), jnp.nan, inverse(rate))


def jump_transform(at: Exponents, mean: Scalar, std: Scalar, slope: Scalar) -> JumpTransform:
    """The transform of J = N(`mean` + `slope`·E, `std`²), with its normal part integrated out."""
    p, s = at.p, at.s
    drift = 1 + p * (jnp.expm1(mean + std**2 / 2) + slope) / (1 - slope)
    normal = p * (mean + p * std**2 / 2)
    if not isinstance(s, jax.Array) and s == 0:
        return JumpTransform(drift, exp(normal), 1 - slope * p, None)
    g = 1 + 2 * s * std**2
    g = jnp.where((g.imag == 0) & (g.real <= 0), jnp.nan, g)
    shrink = inverse(g)
    weight = exp((normal - s * mean**2) * shrink - log(g) / 2)
    rate = 1 - slope * (p - 2 * s * mean) * shrink
    return JumpTransform(drift, weight, rate, s * slope**2 * shrink)


def bounded(at: Exponents, transform: ComplexArray) -> ComplexArray:
    """The jumps' transform, or its modulus where an envelope is wanted."""
    return abs(transform).astype(complex) if at.envelope else transform
