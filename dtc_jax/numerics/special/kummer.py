"""Kummer's function ₁F₁ at complex parameters and a negative argument, by steepest descent.

    K = Γ(b)/Γ(a + b)·y⁻ᵃ·₁F₁(a; a + b; −1/y) = Γ(b)/(2πi) ∫ eᵗ t⁻ᵇ (1 + yt)⁻ᵃ dt,

on a Hankel contour from −∞ round both branch points and back. The contour here is a parabola
through the saddle point, so the terms hardly cancel, and the same few nodes serve from y = 0 to ∞.

`jax.scipy.special.hyp1f1` cannot replace this: it rejects complex parameters, and at real ones it
fails on part of the range that the 3/2 model needs. See `benchmarks/kummer.py`.
"""

import functools
import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool

from dtc_jax.array_types import ComplexArray, RealArray
from dtc_jax.jax_tools.elementary import abs2, exp, inverse, log, polynomial, sqrt
from dtc_jax.numerics.special.exprel import logrel

_NODES, _STEP = 48, 0.25
# The saddle is found for b plus this, which keeps the contour away from t = 0 when b is small.
_SADDLE_SHIFT = 3.0
_STIRLING = [1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188, -691 / 360360, 1 / 156]


class _Sums(NamedTuple):
    """Running sums over the terms of the quadrature rule."""

    total: ComplexArray
    alternating: ComplexArray  # the error that the rule would have with half of the nodes
    size: RealArray  # of the terms' magnitudes, to detect cancellation
    correction: ComplexArray  # of the terms times (1 + yt)ᵃ − 1
    moments: tuple[ComplexArray, ...]  # of the terms times what varies with t in each derivative


def log_kummer(a: ComplexArray, b: ComplexArray, y: RealArray) -> ComplexArray:
    """log K, to about 1e-14, for |arg b| < 3π/4 and y ≥ 0. NaN where that is not attained."""
    return _log_kummer(*jnp.broadcast_arrays(jnp.asarray(a, complex), jnp.asarray(b, complex), y))


@jax.custom_jvp
def _log_kummer(a: ComplexArray, b: ComplexArray, y: RealArray) -> ComplexArray:
    return _integrate(a, b, y, derivatives=False)[0]


@_log_kummer.defjvp
def _log_kummer_jvp(
    primals: tuple[ComplexArray, ComplexArray, RealArray],
    tangents: tuple[ComplexArray, ComplexArray, RealArray],
) -> tuple[ComplexArray, ComplexArray]:
    # One pass along the contour serves every direction, where autodiff would make one for each.
    value, by_a, by_b, by_y = _integrate(*primals, derivatives=True)
    return value, by_a * tangents[0] + by_b * tangents[1] + by_y * tangents[2]


@functools.partial(jax.jit, static_argnames="derivatives")
def _integrate(
    a: ComplexArray, b: ComplexArray, y: RealArray, derivatives: bool
) -> tuple[ComplexArray, ...]:
    """log K, and with `derivatives` its derivatives in a, b and y."""
    offset, width, curvature = _parabola(*lax.stop_gradient((a, b + _SADDLE_SHIFT, y)))
    offset = offset + _SADDLE_SHIFT
    centre = b + offset
    # The reciprocal distances to the two branch points, t = 0 and t = −1/y.
    to_origin, to_branch = inverse(centre), y * inverse(1 + y * centre)
    slope = offset * to_origin - a * to_branch
    log_base = y * centre * logrel(y * centre, 1 + y * centre)  # log(1 + yt) at the centre
    log_power = a * log_base
    small_a = abs2(log_power) + 100 * abs2(a * to_branch) < 0.01**2

    def add(sums: _Sums, node: tuple[RealArray, RealArray]) -> tuple[_Sums, None]:
        u, sign = node
        dt = u * (1j * width - curvature * u)
        first, second = _log_remainder(jnp.stack([dt * to_origin, dt * to_branch]), u)
        term = exp(dt * slope + b * first + a * second) * (width + 2j * curvature * u)
        power = jnp.where(small_a, log_power + a * (dt * to_branch - second), 0.0)
        expm1 = power * polynomial(power, [1 / math.factorial(n + 1) for n in range(7)])
        moments: tuple[ComplexArray, ...] = ()
        if derivatives:
            parts = (
                dt * to_branch - second,
                dt * to_origin - first,
                (1 + dt * to_origin) / (1 + dt * to_branch),
            )
            moments = tuple(term * part for part in parts)
        new = _Sums(term, sign * term, abs(term.real) + abs(term.imag), term * expm1, moments)
        return jax.tree.map(jnp.add, sums, new), None

    index = np.arange(_NODES)
    nodes = _STEP * (index - (_NODES - 1) / 2), (-1.0) ** index
    zero = jnp.zeros_like(a)
    start = _Sums(zero, zero, zero.real, zero, (zero,) * (3 * derivatives))
    sums = lax.scan(jax.checkpoint(add), start, nodes)[0]

    relative_offset = offset * inverse(b)
    remainder = _log_remainder(relative_offset)
    log_peak = b * remainder - log_power + _stirling_remainder(b)
    value = log_peak + log(sums.total * inverse(sqrt(b)) * (_STEP / math.sqrt(2 * math.pi)))
    # Near a = 0, dividing by the same rule for 1/Γ(b) keeps the relative accuracy of log K.
    ratio = sums.correction * inverse(sums.total)
    value = jnp.where(small_a, -ratio * logrel(ratio, 1 + ratio), value)

    real = (a.imag == 0) & (b.imag == 0)
    value = value - 1j * lax.stop_gradient(jnp.where(real, value.imag, 0.0))
    # The error is about the square of that with half of the nodes.
    converged = abs2(sums.alternating) < 1e-12 * abs2(sums.total)
    converged &= sums.size**2 < 1e6 * abs2(sums.total)
    valid = converged & (b.real > -abs(b.imag)) & ~_two_saddles(a, b)
    value = jnp.where(valid, value, jnp.nan)
    if not derivatives:
        return (value,)
    branch_log, origin_log, quotient = (moment * inverse(sums.total) for moment in sums.moments)
    # ψ(b) − log b, where ψ is the digamma function.
    digamma = jax.jvp(_stirling_remainder, (b,), (jnp.ones_like(b),))[1] - inverse(2 * b)
    by_b = digamma - (relative_offset - remainder) - origin_log
    return value, -log_base - branch_log, by_b, -a * centre * inverse(1 + y * centre) * quotient


def _two_saddles(a: ComplexArray, b: ComplexArray) -> Bool[Array, "..."]:
    """Whether the two saddle points exchange roles as y grows, so that both may contribute.

    They do if their discriminant (1/y + b − a − 1)² + 4a(b − 1) is negative at some y > 0.
    """
    gap, product = b - a - 1, 4 * a * (b - 1)
    crossing = -product.imag / (2 * gap.imag)
    return (crossing > gap.real) & (crossing**2 + product.real < gap.imag**2)


def _parabola(
    a: ComplexArray, b: ComplexArray, y: RealArray
) -> tuple[ComplexArray, ComplexArray, RealArray]:
    """The contour t = b + offset + i·width·u − curvature·u², where the integrand is ~exp(−2u²)."""
    scale = 1 / (1 + y)
    y, linear = y * scale, scale + y * scale * (b - a)
    root = sqrt(linear * linear + 4 * a * b * y * y)
    aligned = (linear * root.conj()).real >= 0
    offset = jnp.where(aligned, 2 * a * b * y / (root + linear), (root - linear) / (2 * y))
    centre = b + offset
    width = 2 * sqrt(centre * (scale + y * centre) / root)
    return offset, width, abs2(width) / (4 * abs(centre))


def _log_remainder(x: ComplexArray, side: RealArray | None = None) -> ComplexArray:
    """x − log(1 + x), free of cancellation. Past the branch point, `side` selects the branch."""
    small = abs2(x) < 0.2**2
    t = x * inverse(jnp.where(small, 2 + x, 1.0)) * small
    series = t * (x - 2 * t * t * polynomial(t * t, [1 / (2 * n + 3) for n in range(7)]))
    direct = x - log(1 + x)
    if side is not None:
        crossed = (x.real < -1) & (x.imag * side < 0)
        direct = direct - jnp.where(crossed, 2j * math.pi * jnp.sign(side), 0.0)
    return jnp.where(small, series, direct)


def _stirling_remainder(b: ComplexArray) -> ComplexArray:
    """log Γ(b) − (b − ½)log b + b − ½log 2π, for |arg b| < 3π/4."""
    small = abs2(b) < 10.0**2
    low = jnp.where(small, b, 1.0)
    reciprocal = inverse(jnp.where(small, b + 10, b))
    rising = math.prod(1 - n * reciprocal for n in range(1, 10))
    shift = (low + 0.5) * log(1 + 10 * inverse(low)) - 10 - log(jnp.where(small, rising, 1.0))
    series = reciprocal * polynomial(reciprocal * reciprocal, _STIRLING)
    return series + jnp.where(small, shift, 0.0)
