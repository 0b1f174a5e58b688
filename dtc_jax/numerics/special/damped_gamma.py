"""log Γ as a Laplace transform, with the Gaussian damping of `damping`.

Up to terms linear in a, log Γ(a) is the transform of f(x) = 1/(x(1 − e⁻ˣ)). It has a branch point
at each of a = 0, −1, −2, …, and `damping` allows only one. So f is split into parts that have one:

    f(x) = Σ exp(−kx)/x over k < 8, plus exp(−7.5x)/(2x·sinh(x/2)).

The first eight transforms are −log(a + k). The last is Stirling's series at a + 7.5, which amounts
to expanding 1/sinh in powers of x. The factor exp(−7.5x) hides the x where that expansion fails.
"""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool

from dtc_jax.array_types import ComplexArray, RealArray
from dtc_jax.jax_tools.elementary import exp, inverse, log, polynomial, sqrt
from dtc_jax.numerics.special.damping import Damping, gaussian_mean, node_sum, power_series

_LOGARITHMS = 8
_BERNOULLI = [1, 1 / 6, -1 / 30, 1 / 42, -1 / 30, 5 / 66, -691 / 2730, 7 / 6, -3617 / 510]
# The Bernoulli polynomials B₂ₙ at 1/2, from which both expansions below follow.
_AT_HALF = [(2 ** (1 - 2 * n) - 1) * b for n, b in enumerate(_BERNOULLI)]
# x/(2·sinh(x/2)), in powers of x².
_DENSITY = [b / math.factorial(2 * n) for n, b in enumerate(_AT_HALF)]
# log Γ(a + 1/2) − a·log a + a − log √(2π), in odd powers of 1/a.
_STIRLING = [b / (2 * n * (2 * n - 1)) for n, b in enumerate(_AT_HALF) if n]


class DampedGamma(NamedTuple):
    """The damped transform in two forms. The second keeps its digits as s tends to 0."""

    value: ComplexArray  # the damped log Γ(a), minus log Γ(origin)
    change: ComplexArray  # what the damping adds to log Γ(a), if `is_series`
    is_series: Bool[Array, "..."]


def damped_log_gamma(a: ComplexArray, s: ComplexArray, origin: RealArray) -> DampedGamma:
    """log Γ(a) − log Γ(origin) + ∫exp(−ax)(exp(−sx²) − 1)f(x) dx, continued analytically.

    It is NaN where Stirling's series would fail. That takes Re a < 0 or Re s < 0.
    """

    def add(total: DampedGamma, k: Array) -> tuple[DampedGamma, None]:
        part = _logarithm(a + k, s, origin + k)
        value, change = total.value + part.value, total.change + part.change
        return DampedGamma(value, change, total.is_series & part.is_series), None

    shift = _LOGARITHMS - 0.5
    damping = Damping.at(a + shift, s)
    rest = _stirling(damping, a + shift, origin + shift)
    total = lax.scan(jax.checkpoint(add), rest, jnp.arange(_LOGARITHMS, dtype=float))[0]
    failed = _stirling_fails(*lax.stop_gradient((damping, a + shift, s, total.value)))
    poison = jnp.where(failed, jnp.nan, 0.0)
    return DampedGamma(total.value + poison, total.change + poison, total.is_series)


def _logarithm(a: ComplexArray, s: ComplexArray, origin: RealArray) -> DampedGamma:
    """The part whose density is 1/x, and whose transform is −log a."""
    damping = Damping.at(a, s)
    a = jnp.where(damping.use_series, a, 1.0)
    change = -power_series(damping.series_s * inverse(a * a), 0.0)
    log_origin = jnp.log(origin)
    saddle = damping.saddle(lambda w: math.sqrt(math.pi) * gaussian_mean(inverse, w))
    damped = damping.mean(lambda log_a: log_origin - log_a) + damping.rotation * saddle
    value = jnp.where(damping.use_series, change - log(a * (1 / origin)), damped)
    return DampedGamma(value, change, damping.use_series)


def _stirling(damping: Damping, a: ComplexArray, origin: RealArray) -> DampedGamma:
    """The part whose density is 1/(2x·sinh(x/2)), and whose transform is log Γ(a + 1/2)."""
    log_origin = jnp.log(origin)

    def corrections(reciprocal: ComplexArray) -> ComplexArray:
        return reciprocal * polynomial(reciprocal * reciprocal, _STIRLING)

    def curved(a: ComplexArray, log_a: ComplexArray) -> ComplexArray:
        return a * (log_a - log_origin) + corrections(inverse(a))

    def density(w: ComplexArray) -> ComplexArray:
        square = -4 * w * w * inverse(damping.root * damping.root)  # x² on the saddle's line
        return polynomial(square, _DENSITY) * inverse(square)

    # The mean of a linear term is its value, so it is kept out of the sum and its rounding.
    linear = (a - origin) * (log_origin - 1) - corrections(1 / origin)
    saddle = damping.saddle(lambda w: gaussian_mean(density, w))
    damped = damping.mean(lambda log_a: curved(exp(log_a), log_a))
    damped = damped + saddle * inverse(damping.root) * (2 * math.sqrt(math.pi))

    a = jnp.where(damping.use_series, a, 1.0)
    log_a = log(a)
    ratio = damping.series_s * inverse(a * a)
    powers = 1.0 - 2 * np.arange(len(_AT_HALF))
    change = -node_sum(
        lambda power, weight: weight * exp(power * log_a) * power_series(ratio, power),
        (powers, np.array(_AT_HALF)),
        like=a,
    )
    value = linear + jnp.where(damping.use_series, curved(a, log_a) + change, damped)
    return DampedGamma(value, change, damping.use_series)


def _stirling_fails(
    damping: Damping, a: ComplexArray, s: ComplexArray, total: ComplexArray
) -> Bool[Array, "..."]:
    """Where the first term that `_stirling` leaves out may matter beside the total."""
    order, log_root = 2 * len(_DENSITY), jnp.log(abs(damping.root))

    def log_damped_error(size: RealArray | float) -> RealArray:
        # The term is about 2(x/2π)^order/x², and most of its integral is near |x√s| = size.
        return order * (jnp.log(size / math.pi) - log_root) + log_root - 2 * jnp.log(size)

    # Either the distance from the poles of Γ or the damping must keep x small.
    distance = jnp.where(a.real < 0, abs(a.imag), abs(a))
    error = math.log(0.18) - (order - 1) * jnp.log(distance)
    error = jnp.where(damping.use_series, error, jnp.minimum(error, log_damped_error(1.8)))
    at_saddle = (damping.z * damping.z).real + log_damped_error(abs(damping.z) + 1)
    error = jnp.where(damping.has_saddle, jnp.maximum(error, at_saddle), error)
    # A saddle at Re x < 0 is magnified by exp(−kx), however small it is at k = 7.5.
    s = jnp.asarray(s, complex)
    behind = (s.real < 0) & ((a * sqrt(s).conj()).real < 0) & ((a * s.conj()).real > 0)
    return behind | (error > jnp.log(3e-12 * jnp.maximum(abs(total), 1.0)))
