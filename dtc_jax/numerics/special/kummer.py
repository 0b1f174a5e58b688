"""Kummer's function ₁F₁ at complex parameters and a negative argument, by steepest descent.

    K = Γ(b)/Γ(a + b)·y⁻ᵃ·₁F₁(a; a + b; −1/y) = Γ(b)/(2πi) ∫ eᵗ t⁻ᵇ (1 + yt)⁻ᵃ dt,

on a loop from −∞ round both branch points and back. The loop here is a parabola through the
saddle point, so the terms hardly cancel, and the same few nodes serve from y = 0 to y = ∞.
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
# The saddle is that of b + _LIFT, which keeps the loop clear of t = 0 when b is small.
_LIFT = 3.0
_STIRLING = [1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188, -691 / 360360, 1 / 156]


class _Sums(NamedTuple):
    total: ComplexArray
    alternating: ComplexArray  # what the rule would lose with half of the nodes
    size: RealArray
    untilted: ComplexArray  # the terms times (1 + yt)ᵃ − 1
    moments: tuple[
        ComplexArray, ...
    ]  # the terms times the parts of each derivative that vary along the loop


def log_kummer(a: ComplexArray, b: ComplexArray, y: RealArray) -> ComplexArray:
    """log K, to about 1e-14, for |arg b| < 3π/4 and y ≥ 0. NaN where the checks below fail."""
    return _log_kummer(*jnp.broadcast_arrays(jnp.asarray(a, complex), jnp.asarray(b, complex), y))


@jax.custom_jvp
def _log_kummer(a: ComplexArray, b: ComplexArray, y: RealArray) -> ComplexArray:
    return _integrate(a, b, y, slopes=False)[0]


@_log_kummer.defjvp
def _log_kummer_jvp(
    point: tuple[ComplexArray, ComplexArray, RealArray],
    move: tuple[ComplexArray, ComplexArray, RealArray],
) -> tuple[ComplexArray, ComplexArray]:
    # One pass round the loop serves every direction, where autodiff would make one for each.
    value, by_a, by_b, by_y = _integrate(*point, slopes=True)
    return value, by_a * move[0] + by_b * move[1] + by_y * move[2]


@functools.partial(jax.jit, static_argnames="slopes")
def _integrate(
    a: ComplexArray, b: ComplexArray, y: RealArray, slopes: bool
) -> tuple[ComplexArray, ...]:
    """log K, and with `slopes` its derivatives in a, b and y."""
    offset, width, bend = _parabola(*lax.stop_gradient((a, b + _LIFT, y)))
    offset = offset + _LIFT
    centre = b + offset
    near, far = inverse(centre), y * inverse(1 + y * centre)  # 1/distance to each branch point
    slope = offset * near - a * far
    stretch = y * centre * logrel(y * centre, 1 + y * centre)
    tilt = a * stretch
    faint = abs2(tilt) + 100 * abs2(a * far) < 0.01**2

    def add(sums: _Sums, node: tuple[RealArray, RealArray]) -> tuple[_Sums, None]:
        u, sign = node
        move = u * (1j * width - bend * u)
        first, second = _log_gap(jnp.stack([move * near, move * far]), u)
        term = exp(move * slope + b * first + a * second) * (width + 2j * bend * u)
        power = jnp.where(faint, tilt + a * (move * far - second), 0.0)
        expm1 = power * polynomial(power, [1 / math.factorial(n + 1) for n in range(7)])
        moments: tuple[ComplexArray, ...] = ()
        if slopes:
            parts = move * far - second, move * near - first, (1 + move * near) / (1 + move * far)
            moments = tuple(term * part for part in parts)
        new = _Sums(term, sign * term, abs(term.real) + abs(term.imag), term * expm1, moments)
        return jax.tree.map(jnp.add, sums, new), None

    index = np.arange(_NODES)
    nodes = _STEP * (index - (_NODES - 1) / 2), (-1.0) ** index
    zero = jnp.zeros_like(a)
    start = _Sums(zero, zero, zero.real, zero, (zero,) * (3 * slopes))
    sums = lax.scan(jax.checkpoint(add), start, nodes)[0]

    lift = offset * inverse(b)
    gap = _log_gap(lift)
    height = b * gap - tilt + _stirling_gap(b)
    value = height + log(sums.total * inverse(sqrt(b)) * (_STEP / math.sqrt(2 * math.pi)))
    # Near a = 0, dividing by the same rule for 1/Γ(b) keeps the relative accuracy of log K.
    ratio = sums.untilted * inverse(sums.total)
    value = jnp.where(faint, -ratio * logrel(ratio, 1 + ratio), value)

    real = (a.imag == 0) & (b.imag == 0)
    value = value - 1j * lax.stop_gradient(jnp.where(real, value.imag, 0.0))
    # The error is about the square of that with half of the nodes.
    converged = abs2(sums.alternating) < 1e-12 * abs2(sums.total)
    converged &= sums.size**2 < 1e6 * abs2(sums.total)
    sound = converged & (b.real > -abs(b.imag)) & ~_two_saddles(a, b)
    value = jnp.where(sound, value, jnp.nan)
    if not slopes:
        return (value,)
    far_log, near_log, share = (moment * inverse(sums.total) for moment in sums.moments)
    digamma = jax.jvp(_stirling_gap, (b,), (jnp.ones_like(b),))[1] - inverse(2 * b)  # less log b
    by_b = digamma - (lift - gap) - near_log
    return value, -stretch - far_log, by_b, -a * centre * inverse(1 + y * centre) * share


def _two_saddles(a: ComplexArray, b: ComplexArray) -> Bool[Array, "..."]:
    """Whether the saddles trade places as y grows, so that both may count.

    They do if their discriminant (1/y + b − a − 1)² + 4a(b − 1) is negative at some y > 0.
    """
    gap, product = b - a - 1, 4 * a * (b - 1)
    crossing = -product.imag / (2 * gap.imag)
    return (crossing > gap.real) & (crossing**2 + product.real < gap.imag**2)


def _parabola(
    a: ComplexArray, b: ComplexArray, y: RealArray
) -> tuple[ComplexArray, ComplexArray, RealArray]:
    """The loop t = b + offset + i·width·u − bend·u², where the integrand is near exp(−2u²)."""
    scale = 1 / (1 + y)
    y, linear = y * scale, scale + y * scale * (b - a)
    root = sqrt(linear * linear + 4 * a * b * y * y)
    adds = (linear * root.conj()).real >= 0
    offset = jnp.where(adds, 2 * a * b * y / (root + linear), (root - linear) / (2 * y))
    centre = b + offset
    width = 2 * sqrt(centre * (scale + y * centre) / root)
    return offset, width, abs2(width) / (4 * abs(centre))


def _log_gap(x: ComplexArray, side: RealArray | None = None) -> ComplexArray:
    """x − log(1 + x), free of cancellation. Past the branch point, `side` says which way round."""
    small = abs2(x) < 0.2**2
    t = x * inverse(jnp.where(small, 2 + x, 1.0)) * small
    series = t * (x - 2 * t * t * polynomial(t * t, [1 / (2 * n + 3) for n in range(7)]))
    direct = x - log(1 + x)
    if side is not None:
        crossed = (x.real < -1) & (x.imag * side < 0)
        direct = direct - jnp.where(crossed, 2j * math.pi * jnp.sign(side), 0.0)
    return jnp.where(small, series, direct)


def _stirling_gap(b: ComplexArray) -> ComplexArray:
    """log Γ(b) − (b − ½)log b + b − ½log 2π, for |arg b| < 3π/4."""
    small = abs2(b) < 10.0**2
    low = jnp.where(small, b, 1.0)
    reach = inverse(jnp.where(small, b + 10, b))
    rising = math.prod(1 - n * reach for n in range(1, 10))
    shift = (low + 0.5) * log(1 + 10 * inverse(low)) - 10 - log(jnp.where(small, rising, 1.0))
    return reach * polynomial(reach * reach, _STIRLING) + jnp.where(small, shift, 0.0)
