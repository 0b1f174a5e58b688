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
    """Nodes on [0, 1], and weights for the finer rule and for its excess over the coarser."""
    (x, w), (y, v) = (np.polynomial.legendre.leggauss(n) for n in (fine, coarse))
    return (np.r_[x, y] + 1) / 2, np.stack([np.r_[w, 0 * v], np.r_[w, -v]]) / 2


_NODES, _WEIGHTS = _gauss_pair(40, 28)


def integrate_reciprocal(
    k: ComplexArray,
    x: ComplexArray,
    b: ComplexArray,
    c: RealArray,
    tau: RealArray,
    area: ComplexArray,
    start: ComplexArray | None,
    end: ComplexArray,
) -> ComplexArray:
    """∫dt/(1 + kB) in closed form, given `area` = ∫B, and B(0) (`None` for 0) and B(τ).

    D = B/(1 + kB) solves another Riccati equation, so its limits need no care of their own.
    """
    square = c - k * (b + k * x)
    first = None if start is None else start * inverse(1 + k * start)
    inner, _ = solve_riccati(x, b + 2 * k * x, square, tau, first)
    # That took one logarithm of a product. Each factor's own logarithm tells the right branch.
    rise = log(1 + k * end) - (0.0 if start is None else log(1 + k * start))
    turns = (c * area + rise - k * x * tau - square * inner).imag / (2 * math.pi)
    turns = jnp.round(jax.lax.stop_gradient(turns))
    inner += 2j * math.pi * turns * inverse(jnp.where(turns == 0, 1.0, square))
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
    nothing oscillates, and once f's steady value is taken out nothing is left of the approach to
    it either. Where dτ is small, g = 2·tanh(dt/2)/d serves instead, as it is smooth at d = 0.
    All arguments have one shape, and f must broadcast over a leading axis.
    """
    x, b, c = x * tau, b * tau, c * tau
    d2 = b * b + 4 * c * x
    near = abs2(d2) < 1
    root, spring = sqrt(jnp.where(near, 1.0, d2)), jnp.where(near, d2, 0.0)
    d = jnp.where(near, 0.0, root)
    last = jnp.where(near, polynomial(spring, _SINH), 1 - exp(-root))
    last *= inverse(jnp.where(near, polynomial(spring, _COSH), root))
    falling = near | (b.real >= 0)
    larger = jnp.where(near, 1.0, jnp.where(falling, d + b, d - b))
    steady = jnp.where(falling, 2 * x, larger) * inverse(jnp.where(falling, larger, 2 * c))
    bend = jnp.where(near, b / 2, jnp.where(falling, -c * steady, -larger / 2))

    end = x * last * inverse(1 + bend * last)
    settled, final = f(jnp.stack([jnp.where(near, end, steady), end]))
    # A real path may stop short of a pole in f. Then the steady value is no guide.
    guide = ~near & ((d.imag != 0) | (abs2(settled) < 100 * abs2(final)))
    settled = jnp.where(guide, settled, 0.0)

    # Nodes crowd toward each end as closely as the nearest singularity does.
    before = width / (abs(x * last) + 1e-3 * width)
    after = abs(1 + bend * last) / (abs(bend * last) + 1e-3)
    after = jnp.where(guide, after, jnp.minimum(after, abs(1 - d * last)))
    share, stretch = _graded(*jax.lax.stop_gradient((before, after)))
    g = share * last[None]
    values = f(x[None] * g * inverse(1 + bend[None] * g)) - settled[None]
    values *= stretch * inverse(1 - g * (d[None] + spring[None] * g / 4))
    weights = _WEIGHTS.reshape(2, -1, *[1] * x.ndim)
    total, excess = (last * (row * values).sum(axis=0) for row in weights)
    return tau * (settled + total) + 0 * final, tau * abs(jax.lax.stop_gradient(excess))


def _graded(before: RealArray, after: RealArray) -> tuple[RealArray, RealArray]:
    """Gauss's nodes for u in [0, 1], taken in log((u + before)/(1 + after − u)), and their du."""
    before, after = (jnp.clip(gap, 1e-14, 10.0)[None] for gap in (before, after))
    span = jnp.log1p(1 / before) + jnp.log1p(1 / after)
    rise = jnp.expm1(span * _NODES.reshape(-1, *[1] * (before.ndim - 1)))
    share = before * rise / (1 + before * (1 + rise) / (1 + after))
    return share, span * (share + before) * (1 + after - share) / (1 + before + after)
