"""Time integrals of functions of B(t), where B′ = x − bB − cB² and B(0) = 0."""

import math
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np

from dtc_jax.array_types import ComplexArray, RealArray
from dtc_jax.jax_tools.elementary import abs2, exp, inverse, log, polynomial, sqrt
from dtc_jax.numerics.ode.riccati import solve_riccati

_SINH = [1 / (4**n * math.factorial(2 * n + 1)) for n in range(8)]  # sinh(√x/2)/(√x/2)
_COSH = [1 / (4**n * math.factorial(2 * n)) for n in range(8)]


def _gauss_pair(fine: int, coarse: int) -> tuple[np.ndarray, np.ndarray]:
    """Nodes on [0, 1], and weights for the finer rule and for its difference from the coarser."""
    (x, w), (y, v) = (np.polynomial.legendre.leggauss(n) for n in (fine, coarse))
    return (np.r_[x, y] + 1) / 2, np.stack([np.r_[w, 0 * v], np.r_[w, -v]]) / 2


_NODES, _WEIGHTS = _gauss_pair(40, 28)


def integrate_reciprocal(
    k: ComplexArray,
    x: ComplexArray,
    b: ComplexArray,
    c: RealArray,
    tau: RealArray,
    integral: ComplexArray,
    start: ComplexArray | None,
    end: ComplexArray,
) -> ComplexArray:
    """∫dt/(1 + kB) in closed form, given `integral` = ∫B, B(0) (`None` for 0) and B(τ).

    D = B/(1 + kB) solves another Riccati equation, so its limits need no care of their own.
    """
    square = c - k * (b + k * x)
    first = None if start is None else start * inverse(1 + k * start)
    inner, _ = solve_riccati(x, b + 2 * k * x, square, tau, first)
    # That took one logarithm of a product. The factors' own logarithms give the right branch.
    log_ratio = log(1 + k * end) - (0.0 if start is None else log(1 + k * start))
    winding = (c * integral + log_ratio - k * x * tau - square * inner).imag / (2 * math.pi)
    winding = jnp.round(jax.lax.stop_gradient(winding))
    inner += 2j * math.pi * winding * inverse(jnp.where(winding == 0, 1.0, square))
    return tau - k * inner


def integrate_along(
    f: Callable[[ComplexArray], ComplexArray],
    width: RealArray,
    x: ComplexArray,
    b: ComplexArray,
    c: RealArray,
    tau: RealArray,
) -> tuple[ComplexArray, RealArray]:
    """∫f(B)dt and its error, for an analytic f that changes over a `width` in B near 0.

    With d² = b² + 4cx and g = (1 − e^{−dt})/d, B = xg/(1 + (b − d)g/2). On a straight path in g
    the integrand does not oscillate, and subtracting f at the steady state removes its singularity
    at t = ∞. Where dτ is small, g = 2·tanh(dt/2)/d is used instead, as it is smooth at d = 0.
    All arguments have one shape, and f must broadcast over a leading axis.
    """
    x, b, c = x * tau, b * tau, c * tau
    d2 = b * b + 4 * c * x
    small_d = abs2(d2) < 1
    root, small_d2 = sqrt(jnp.where(small_d, 1.0, d2)), jnp.where(small_d, d2, 0.0)
    d = jnp.where(small_d, 0.0, root)
    g_end = jnp.where(small_d, polynomial(small_d2, _SINH), 1 - exp(-root))
    g_end *= inverse(jnp.where(small_d, polynomial(small_d2, _COSH), root))
    reverting = small_d | (b.real >= 0)
    larger = jnp.where(small_d, 1.0, jnp.where(reverting, d + b, d - b))
    steady = jnp.where(reverting, 2 * x, larger) * inverse(jnp.where(reverting, larger, 2 * c))
    denominator_slope = jnp.where(small_d, b / 2, jnp.where(reverting, -c * steady, -larger / 2))

    end = x * g_end * inverse(1 + denominator_slope * g_end)
    f_steady, f_end = f(jnp.stack([jnp.where(small_d, end, steady), end]))
    # A real path may stop short of a pole in f. Then the steady value is not subtracted.
    subtract = ~small_d & ((d.imag != 0) | (abs2(f_steady) < 100 * abs2(f_end)))
    f_steady = jnp.where(subtract, f_steady, 0.0)

    # The nodes cluster at each end, on the scale of its distance from the nearest singularity.
    before = width / (abs(x * g_end) + 1e-3 * width)
    after = abs(1 + denominator_slope * g_end) / (abs(denominator_slope * g_end) + 1e-3)
    after = jnp.where(subtract, after, jnp.minimum(after, abs(1 - d * g_end)))
    u, du = _graded(*jax.lax.stop_gradient((before, after)))
    g = u * g_end[None]
    values = f(x[None] * g * inverse(1 + denominator_slope[None] * g)) - f_steady[None]
    values *= du * inverse(1 - g * (d[None] + small_d2[None] * g / 4))
    weights = _WEIGHTS.reshape(2, -1, *[1] * x.ndim)
    total, error = (g_end * (row * values).sum(axis=0) for row in weights)
    return tau * (f_steady + total) + 0 * f_end, tau * abs(jax.lax.stop_gradient(error))


def _graded(before: RealArray, after: RealArray) -> tuple[RealArray, RealArray]:
    """Nodes u in [0, 1], which are Gauss's in log((u + before)/(1 + after − u)), and their du."""
    before, after = (jnp.clip(gap, 1e-14, 10.0)[None] for gap in (before, after))
    span = jnp.log1p(1 / before) + jnp.log1p(1 / after)
    growth = jnp.expm1(span * _NODES.reshape(-1, *[1] * (before.ndim - 1)))
    u = before * growth / (1 + before * (1 + growth) / (1 + after))
    return u, span * (u + before) * (1 + after - u) / (1 + before + after)
