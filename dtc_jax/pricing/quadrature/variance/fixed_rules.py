"""Puts on a total variance y and on √y, and the mean of √y, by rules of a set resolution.

They are for a transform L(s) = E[exp(−sV)] that is dear, and is itself a Gaussian mean over the
frequency u of a return. So each rule comes with the nodes in u that suit its s, and the strikes of
a row share their lines. The caller finds the error by comparing two resolutions.

The put is a windowed sum on a Bromwich line, as in `windowed`. The square root is a mixture of
exponentials, as in `mixture`, each of which gives the put on √y a pole.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import erfc
from jaxtyping import Array, Float, Inexact, Int

from dtc_jax.array_types import Scalar, Vector
from dtc_jax.jax_tools.elementary import exp, inverse, multiply, sqrt
from dtc_jax.jax_tools.loops import dynamic_sum
from dtc_jax.jax_tools.products import matmul
from dtc_jax.pricing.quadrature.variance.mixture import Rule, sqrt_offset

#: L at each s, given frequencies u ≥ 0 and weights for which exp(−sr²) = Σ weight·cos(ur).
Transform = Callable[[Float[Array, " u"], Inexact[Array, "s u"]], Inexact[Array, " s"]]

_BAND = 3.0  # strikes share a line if their gaps above the accrued variance are within this ratio
_MOST_BANDS = 32
_WINDOW = 0.54, 0.09  # the middle and width of its edge, as fractions of the cutoff
_SHORTER = 0.85  # the sum with this fraction of the cutoff shows the error of truncation


class Sizes(NamedTuple):
    """The numbers of nodes in the mixture and on a line, and how well both hide their aliases."""

    mixture: int
    line: int
    damping: float


class Sums(NamedTuple):
    """Expected payoffs, and the part of their error that another resolution might not show."""

    value: Vector
    error: Vector


class Roots(NamedTuple):
    """A rule √y ≈ `offset` + Σ `weights`·exp(−`s`·y), and E[exp(−`s`·y)]."""

    offset: Scalar
    s: Vector
    weights: Vector
    laplace: Vector

    def mean(self, noise: Scalar) -> Sums:
        """E[√y], if L has this rounding error. Beyond the last node L can only fall."""
        rest = abs(self.laplace[-1]) * jax.lax.rsqrt(self.s[-1])
        return Sums(self.offset + (self.weights * self.laplace).sum(), rest + noise * self.offset)


def find_roots(transform: Transform, accrued: Scalar, largest: Scalar, sizes: Sizes) -> Roots:
    """The rule for y = `accrued` + V. It holds until y is far above 1 + `largest`."""
    scale, step = 0.1 * jax.lax.rsqrt(1 + largest), math.pi**2 / 2 / (sizes.damping + 2)
    rule = Rule(scale[None], jnp.full(1, step), jnp.full(1, float(sizes.mixture)))
    s, weights = (x[0] for x in rule.node(jnp.arange(sizes.mixture)[None], 0.5))

    count = 8 * sizes.mixture
    pace = (sizes.mixture * step + 3) / count
    angle = pace * (np.arange(count) + 0.5)
    u, du = scale * np.sinh(angle), scale * pace * np.cosh(angle)
    kernel = jnp.exp(-(u[None] ** 2) / (4 * s[:, None])) * du[None]
    laplace = transform(u, kernel * jax.lax.rsqrt(math.pi * s)[:, None])
    return Roots(sqrt_offset(scale, step), s, weights, laplace * jnp.exp(-s * accrued))


def sum_puts(
    transform: Transform,
    strikes: Vector,
    accrued: Scalar,
    roots: Roots | None,
    sizes: Sizes,
    noise: Scalar,
    forward_only: bool,
) -> Sums:
    """E[(Y − y)⁺] for each of the `strikes` Y, or E[(√Y − √y)⁺] if there are `roots`."""
    gaps = jax.lax.stop_gradient(strikes - accrued)
    widest = gaps.max()
    bands = jnp.floor(jnp.log(widest / gaps) / math.log(_BAND))
    pays = (gaps > 0) & (bands < _MOST_BANDS)
    members = pays[None] & (bands[None] == np.arange(_MOST_BANDS)[:, None])
    occupied = members.any(axis=1)
    order = jnp.argsort(~occupied, stable=True)

    def on_line(i: Int[Array, ""]) -> Sums:
        chosen = members[order[i]]
        gap = jnp.where(chosen, gaps, 0.0).max()
        gap = jnp.where(gap > 0, gap, 1.0)
        safe = jnp.where(chosen, strikes, accrued + gap)
        sums = _sum_line(transform, safe, accrued, gap, roots, sizes, noise)
        return jax.tree.map(lambda x: jnp.where(chosen, x, 0.0), sums)

    sums = dynamic_sum(on_line, occupied.sum(), forward_only=forward_only)
    # A put whose gap is too narrow for any band is worth no more than its payoff at V = 0.
    most = jnp.maximum(gaps, 0.0) ** (1.0 if roots is None else 0.5)
    return sums._replace(error=jnp.where(pays, sums.error, most))


def _sum_line(
    transform: Transform,
    strikes: Vector,
    accrued: Scalar,
    gap: Scalar,
    roots: Roots | None,
    sizes: Sizes,
    noise: Scalar,
) -> Sums:
    """The puts whose strikes are at most `gap` above the accrued variance."""
    period, index = 2 * gap, np.arange(sizes.line) + 0.5
    s = multiply(jnp.asarray(sizes.damping + 2j * math.pi * index), 1 / period)
    u, du = _frequencies(gap, sizes)
    over_s = inverse(s)
    kernel = multiply(exp(multiply(over_s[:, None], -(u[None] ** 2) / 4)), du[None])
    laplace = transform(u, kernel * sqrt(over_s / math.pi)[:, None])

    payoff, residues = over_s[None], jnp.zeros_like(strikes)
    if roots is not None:
        # The midpoint rule takes a share of each pole's residue, which depends on its distance.
        at_zero = -roots.weights[None] * jnp.exp(-roots.s[None] * strikes[:, None])
        payoff = matmul(at_zero * roots.s[None] + 0j, inverse(s[None] - roots.s[:, None]))
        share = jax.nn.sigmoid(roots.s * period - sizes.damping)
        residues = -(roots.weights * roots.laplace * share).sum()
        residues -= at_zero.sum(axis=1) * jax.nn.sigmoid(-sizes.damping)
    growth = exp(multiply(s[None], (strikes - accrued)[:, None]))
    terms = multiply(growth * payoff * (laplace * over_s)[None], 2 / period)

    full, short = (
        erfc((index / sizes.line / cutoff - _WINDOW[0]) / _WINDOW[1])[None] / 2
        for cutoff in (1.0, _SHORTER)
    )
    # The modulus does not vanish by chance at some strike, as a real part would.
    frozen = jax.lax.stop_gradient(terms)
    error = abs(multiply(frozen, full - short).sum(axis=1)) + noise * abs(frozen).sum(axis=1)
    return Sums((terms.real * full).sum(axis=1) + residues, error)


def _frequencies(gap: Scalar, sizes: Sizes) -> tuple[Vector, Vector]:
    """Nodes in u for a line, and their weights.

    Near 0 they are close, for the far tails of a return. Further out they are evenly spaced, just
    closely enough that no alias of a likely return has a square below the `gap`.
    """
    pace, widest = 0.8 / sizes.damping, 28 / sizes.damping * jax.lax.rsqrt(gap)
    angle = pace * (np.arange(int(sizes.line * sizes.damping / 6) + 256) + 0.5)
    ratio = 0.5 * jax.lax.rsqrt(1 + gap) * pace / widest
    # The far nodes are continued linearly, where the hyperbolic sine could overflow.
    near = np.minimum(angle, 30.0)
    y = ratio * np.sinh(near)
    u = widest / pace * (jnp.arcsinh(y) + angle - near)
    return u, widest * ratio * np.cosh(near) * jax.lax.rsqrt(1 + y**2)
