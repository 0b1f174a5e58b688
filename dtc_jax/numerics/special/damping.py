"""Laplace transforms with Gaussian damping: F(a, s) = ∫ exp(−ax − sx²) f(x) dx over x > 0.

Since exp(−sx²) is a mean of exp(−2i√s·tx) over t ~ N(0, ½), F(a, s) is the same mean of the
closed form F(a + 2i√s·t, 0), whose branch point is at 0. With z = a/(2√s) there are three cases:

- |z| > 20: the series in s, which is the only form that can be differentiated at s = 0;
- Re z ≥ 0: the midpoint rule, on a line of t moved away from the branch point;
- Re z < 0: the same on its other side, plus a term of size exp(z²) from the saddle at x = −a/2s.

In every array `a` the first axis runs over the two tails of a jump law.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float

from dtc_jax.array_types import ComplexArray, Scalar, Values
from dtc_jax.jax_tools.elementary import abs2, exp, inverse, log, sqrt

SERIES_TERMS = 10
# The branch point is at least _SHIFT from the line, so the error is exp(−2π·_SHIFT/_STEP) = 4e-15.
_SHIFT, _STEP, _NODES = 2.0, 0.38, 32


def node_sum(
    term: Callable[..., ComplexArray], columns: tuple[np.ndarray, ...], like: ComplexArray
) -> ComplexArray:
    """Σ term(*row), one row at a time, which keeps memory and the compiled program small."""
    add = jax.checkpoint(lambda total, row: (total + term(*row), None))
    return lax.scan(add, jnp.zeros_like(like), columns)[0]


def gaussian_mean(f: Callable[[ComplexArray], ComplexArray], z: ComplexArray) -> ComplexArray:
    """The mean of f(z + it) over t ~ N(0, ½), for Re z ≥ 0 and f analytic where Re > 0."""
    t = 1j * _STEP * (np.arange(_NODES) - (_NODES - 1) / 2)
    weights = np.exp(np.stack([t, t + _SHIFT], axis=1) ** 2)
    # Moving the line costs two digits to cancellation, so do it only near the branch point.
    shifted = z.real < _SHIFT + 0.5
    line = z + jnp.where(shifted, _SHIFT, 0.0)
    return node_sum(
        lambda t, weight: jnp.where(shifted, weight[1], weight[0]) * f(line + t),
        (t, weights / weights.sum(axis=0).real),
        like=z,
    )


class Damping(NamedTuple):
    """Which of the three cases holds at each point (a, s), and the quantities that it needs.

    Where the series is used, `root` and `z` are harmless placeholders.
    """

    use_series: Bool[Array, "..."]
    series_s: ComplexArray  # s where the series is used, and 0 elsewhere
    root: ComplexArray  # 2√s
    z: ComplexArray  # a/(2√s)

    @classmethod
    def at(cls, a: ComplexArray, s: ComplexArray, together: bool = False) -> "Damping":
        """The cases at (a, s). With `together`, both tails use the series or neither does."""
        s = jnp.broadcast_to(jnp.asarray(s, complex), a.shape)
        size = abs(lax.stop_gradient(s))
        scaled = lax.stop_gradient(a * sqrt(lax.stop_gradient(s)).conj())  # 2|s|z
        no_saddle = ((scaled * scaled).real < -200 * size**2) & (scaled.imag * a.imag > 0)
        use_series = (size == 0) | ((1600 * size < abs2(a)) & ((scaled.real >= 0) | no_saddle))
        if together:
            use_series = jnp.broadcast_to(use_series.all(0), a.shape)
        root = 2 * sqrt(jnp.where(use_series, 1.0, s))
        return cls(
            use_series,
            jnp.where(use_series, s, 0.0),
            root,
            jnp.where(use_series, 1.0, a) * inverse(root),
        )

    @property
    def rotation(self) -> ComplexArray:
        """i or −i, on the side of the real axis where z lies."""
        return jnp.where(self.z.imag < 0, -1j, 1j)

    def mean(self, undamped: Callable[[ComplexArray], ComplexArray]) -> ComplexArray:
        """F(a, s) without its saddle term, given F(·, 0) as a function of log a on any branch."""
        left = self.z.real < 0
        offset = log(self.root) + jnp.where(left, math.pi * self.rotation, 0.0)
        return gaussian_mean(lambda z: undamped(offset + log(z)), jnp.where(left, -self.z, self.z))

    @property
    def has_saddle(self) -> Bool[Array, "..."]:
        """Where the saddle term is present and not negligible."""
        return (self.z.real < 0) & ((self.z * self.z).real > -50)

    def saddle(self, factor: Callable[[ComplexArray], ComplexArray]) -> ComplexArray:
        """exp(z²)·factor(w) where `has_saddle`, else 0, with w = ∓iz in the right half-plane."""
        matters = self.has_saddle
        w = jnp.where(matters, -self.rotation * self.z, 1.0)
        return lax.cond(
            matters.any(),
            lambda: jnp.where(matters, exp(-w * w) * factor(w), 0.0),
            lambda: jnp.zeros_like(w),
        )


def power_series(x: ComplexArray, power: Values) -> ComplexArray:
    """∫exp(−t)(1 − exp(−xt²))t^(−1−power) dt over Γ(2 − power), for small x."""
    total = jnp.ones_like(x)
    for n in range(SERIES_TERMS - 1, 0, -1):
        total = 1 - x * ((2 * n - power) * (2 * n + 1 - power) / (n + 1)) * total
    return x * total


def per_tail(up: Scalar, down: Scalar, a: ComplexArray) -> Float[Array, "2 ..."]:
    """One number for each tail, shaped to broadcast against `a`."""
    return jnp.stack([up, down]).reshape(2, *[1] * (a.ndim - 1))


def tilted_rates(up: Scalar, down: Scalar, p: ComplexArray, s: ComplexArray) -> ComplexArray:
    """a for each tail, which is the rate at which exp(px)ν(dx) decays there."""
    p = jnp.broadcast_to(p, jnp.broadcast_shapes(jnp.shape(p), jnp.shape(s)))
    return jnp.stack([up - p, down + p]).astype(complex)


def restrict_to_domain(value: ComplexArray, a: ComplexArray, s: ComplexArray) -> ComplexArray:
    """`value`, but NaN where the integral diverges, which is on the branch cuts.

    At real a and s, the imaginary part that rounding leaves is removed.
    """
    s = jnp.asarray(s, complex)
    real = (a[0].imag == 0) & (s.imag == 0)
    diverges = ((s.imag == 0) & (s.real < 0)) | (real & (s == 0) & (a.real <= 0).any(0))
    value = value - 1j * lax.stop_gradient(jnp.where(real, value.imag, 0.0))
    return jnp.where(diverges, jnp.nan, value)
