"""Complex exp, log, sqrt and arithmetic, in forms that XLA's CPU compiler turns into fast code.

XLA calls the C library for one double-precision sine, logarithm or arctangent at a time (JAX 0.12
only for the arctangent). Its complex square root and division guard against overflow with several
real divisions. The functions here use polynomials and selects instead, which it vectorizes. They
are accurate to a few units in the last place for magnitudes from 1e-150 to 1e150. In single
precision they are the built-in functions. A quotient is written a·(1/b), because JAX 0.10 compiles
a separate kernel for an a/b that is used twice.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax

from dtc_jax.array_types import ComplexArray, RealArray
from dtc_jax.jax_tools.materialize import materialize, materialize_real
from dtc_jax.jax_tools.tangent_rules import with_tangent

_SIN = [(-1) ** n / math.factorial(2 * n + 1) for n in range(8)]
_COS = [(-1) ** n / math.factorial(2 * n) for n in range(9)]
ATANH_SERIES = [1 / (2 * n + 1) for n in range(11)]  # atanh(√x)/√x
# π/2 in two parts. The first has 33 bits, so its product with a quadrant number is exact.
_HALF_PI = 1.5707963267341256, 6.077100506506192e-11
_ROOT_HALF_BITS = 0x3FE6A09E667F3BCD  # √½ as a double


def polynomial(x: Any, coefficients: Sequence[Any]) -> Any:
    """Horner's rule, with the constant term first."""
    total = coefficients[-1]
    for coefficient in coefficients[-2::-1]:
        total = total * x + coefficient
    return total


def abs2(z: ComplexArray) -> RealArray:
    """|z|², which needs no square root."""
    return z.real**2 + z.imag**2


def multiply(z: ComplexArray, factor: Any) -> ComplexArray:
    """z·factor. JAX 0.10 would make a real factor complex, and spend twice the arithmetic on it."""
    if jnp.iscomplexobj(factor):
        return z * factor
    return lax.complex(z.real * factor, z.imag * factor)


def inverse(z: ComplexArray) -> ComplexArray:
    """1/z, with one real division."""
    return _inverse(jnp.asarray(z, complex))


@jax.custom_jvp
def _inverse(z: ComplexArray) -> ComplexArray:
    if z.dtype != jnp.complex128:
        return 1 / z
    scale = 1 / abs2(z)
    return lax.complex(z.real * scale, -z.imag * scale)


_inverse.defjvp(lambda z, dz: ((f := _inverse(*z)), dz[0] * (-f * f)))


def _sin_cos(x: RealArray) -> tuple[RealArray, RealArray]:
    """sin x and cos x, by Taylor series about the nearest multiple of π/2."""
    n = lax.round(x * (2 / math.pi), lax.RoundingMethod.TO_NEAREST_EVEN)
    r = lax.clamp(-1.0, x - n * _HALF_PI[0] - n * _HALF_PI[1], 1.0)
    sin, cos = r * polynomial(r * r, _SIN), polynomial(r * r, _COS)
    quadrant = n - 4 * lax.floor(n / 4)
    odd = abs(quadrant - 2) == 1
    sin, cos = lax.select(odd, cos, sin), lax.select(odd, sin, cos)
    return lax.select(quadrant >= 2, -sin, sin), lax.select(abs(quadrant - 1.5) < 1, -cos, cos)


def _log(x: RealArray) -> RealArray:
    """log x, from the bits of its exponent and a series in its mantissa."""
    bits = lax.bitcast_convert_type(x, jnp.int64)
    power = (bits - _ROOT_HALF_BITS) >> 52
    m = lax.bitcast_convert_type(bits - (power << 52), jnp.float64)  # between √½ and √2
    t = (m - 1) * (1 / (m + 1))
    value = power.astype(jnp.int32).astype(x.dtype) * math.log(2) + 2 * t * polynomial(
        t * t, ATANH_SERIES
    )
    return jnp.where(x < jnp.inf, value, x)  # 0 gives −709, which exp takes back to about 0


def real_log(x: RealArray) -> RealArray:
    """log x, for x ≥ 0. In double precision it is −709 at 0."""
    return with_tangent(_real_log(lax.stop_gradient(x)), lambda _, x, dx: dx[0] / x, x)


@jax.jit
def _real_log(x: RealArray) -> RealArray:
    return materialize_real(_log(x)) if x.dtype == jnp.float64 else jnp.log(x)


def _angle(z: ComplexArray) -> RealArray:
    """arg z, from −π to π."""
    x, y = abs(z.real), abs(z.imag)
    low, high = jnp.minimum(x, y), jnp.maximum(x, y)
    # Rotate back by the nearest multiple of π/8, which leaves a tangent under 0.2.
    past_one, past_two = low > 0.199 * high, low > 0.668 * high
    tangent = jnp.where(past_two, 1.0, jnp.where(past_one, math.tan(math.pi / 8), 0.0))
    t = (low - tangent * high) * (1 / (high + tangent * low + 1e-300))
    angle = jnp.where(past_two, math.pi / 4, jnp.where(past_one, math.pi / 8, 0.0))
    angle = angle + t * polynomial(-t * t, ATANH_SERIES)
    angle = lax.select(y > x, math.pi / 2 - angle, angle)
    angle = lax.select(z.real < 0, math.pi - angle, angle)
    return lax.select(z.imag < 0, -angle, angle)


def _exp_parts(z: ComplexArray) -> tuple[RealArray, RealArray]:
    sin, cos = _sin_cos(z.imag)
    modulus = jnp.exp(z.real)
    return modulus * cos, modulus * sin


def _sqrt_parts(z: ComplexArray) -> tuple[RealArray, RealArray]:
    large = jnp.sqrt((jnp.sqrt(abs2(z)) + abs(z.real)) / 2)
    small = z.imag * (0.5 / (large + 1e-300))
    right = z.real >= 0
    signed = lax.select(z.imag < 0, -large, large)
    return lax.select(right, large, abs(small)), lax.select(right, small, signed)


def _holomorphic(
    parts: Callable[[ComplexArray], tuple[RealArray, RealArray]],
    builtin: Callable[[ComplexArray], ComplexArray],
    derivative: Callable[[ComplexArray, ComplexArray], ComplexArray],
) -> Callable[[ComplexArray], ComplexArray]:
    """A complex function, from its real and imaginary `parts` and its `derivative(z, value)`."""

    @jax.jit
    def value(z: ComplexArray) -> ComplexArray:
        if z.dtype != jnp.complex128:
            return builtin(z)
        return materialize(lax.complex(*parts(z)))

    def function(z: ComplexArray) -> ComplexArray:
        z = jnp.asarray(z, complex)
        found = value(lax.stop_gradient(z))
        return with_tangent(found, lambda f, z, dz: dz[0] * derivative(z, f), z)

    return function


exp = _holomorphic(_exp_parts, jnp.exp, lambda z, f: f)
sqrt = _holomorphic(_sqrt_parts, jnp.sqrt, lambda z, f: inverse(f) / 2)
log = _holomorphic(lambda z: (_log(abs2(z)) / 2, _angle(z)), jnp.log, lambda z, f: inverse(z))
