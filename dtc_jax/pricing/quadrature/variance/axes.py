"""The lines in p and s that windowed sums run along."""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Complex, Int

from dtc_jax.jax_tools.elementary import exp
from dtc_jax.models.composition.model import DTCModel
from dtc_jax.pricing.quadrature.payoff import StrikePayoff
from dtc_jax.pricing.quadrature.rows import Nodes, Row, Table
from dtc_jax.pricing.quadrature.variance.windowed import Axis, Lattice

_POLES = 4  # nodes at the head of Lewis's line: p = 0 and 1, twice


def vertical(centre: Row, step: Row, n: Nodes, last: Nodes, margin: Row | None = None) -> Axis:
    """Nodes centre + i·n·step for |n| up to `last`, with the weights of (1/2πi)∫dp.

    If the integrand is analytic within `margin` of the line, the error is at most
    exp(−π·margin/step) times that of twice the step, which the alternating sum measures.
    """
    weight = jnp.broadcast_to(step[:, None] / (2 * math.pi), n.shape)
    gain = 0.0 if margin is None else jnp.exp(-math.pi * margin / step)[:, None]
    point = jax.lax.complex(jnp.broadcast_to(centre[:, None], n.shape), n * step[:, None])
    return Axis(point, weight, weight * gain * (2 * (n % 2) - 1), abs(n) / last)


def upper_half(centre: Row, step: Row, n: Nodes, last: Nodes, margin: Row | None = None) -> Axis:
    """The same for n ≥ 0, where the lower half of the line gives the complex conjugate."""
    axis, double = vertical(centre, step, n, last, margin), jnp.where(n == 0, 1.0, 2.0)
    return axis._replace(weight=axis.weight * double, alias=axis.alias * double)


def nodes(lattice: Lattice, which: int, index: Nodes) -> Nodes:
    """How many nodes each row has along one axis, given a tile's indices on it."""
    return lattice.tiles[:, which, None].astype(index.dtype) * index.shape[1]


def lewis_line(lattice: Lattice, i: Nodes) -> Axis:
    """Re p = 1/2, after the poles of a strike payoff.

    The first pair of poles takes the intrinsic value's aliases out of the sum, as in `grid`. The
    second gives the residues that move the line to the side where the payoff is paid.
    """
    step = lattice.step[:, 0]
    half = jnp.full_like(step, 0.5)
    line = upper_half(half, step, i - _POLES, nodes(lattice, 0, i), half)
    decay = jnp.exp(-math.pi / 2 / step)[:, None]
    fine, coarse = decay**2 / (1 - decay**2), decay / (1 - decay)
    pole, sign = i < _POLES, 2 * i - 1
    return Axis(
        point=jnp.where(pole, (i % 2).astype(complex), line.point),
        weight=jnp.where(i < 2, sign * fine, jnp.where(pole, 1.0, line.weight)),
        alias=jnp.where(i < 2, sign * (fine - coarse) * decay, jnp.where(pole, 0.0, line.alias)),
        share=jnp.where(pole, 0.0, line.share),
    )


def strike_basis(
    kind: StrikePayoff, line: Axis, i: Nodes, k: Table, struck: Bool[Array, "n width"]
) -> Complex[Array, "n i width"]:
    """The transform of a payoff above the log-strikes k, in units of the forward or of cash."""
    p, i = line.point[..., None], i[..., None]
    residue = jnp.where(i % 2 == 0, kind.cash, kind.asset).astype(complex)
    kernel = jnp.where(i < _POLES, residue, kind.kernel(jnp.where(i < _POLES, 0.5, p)))
    basis = kernel * exp((kind.asset - p) * k[:, None].astype(complex))
    # A zero strike is always passed: it pays the asset, or else the cash.
    certain = (i == (3 if kind.asset else 2)).astype(complex)
    return jnp.where(struck[:, None], jnp.where(i == 2, 0.0, basis), certain)


def tiles_for(nodes: Row, size: int) -> Int[Array, " rows"]:
    """Whole tiles for that many nodes, capped so that counting them cannot overflow."""
    return jnp.ceil(jnp.clip(jnp.nan_to_num(nodes / size, nan=1e6), 1, 1e6)).astype(jnp.int32)


def past_dips(model: DTCModel, maturity: Row, p: Row, s: Row, step: Row, along: int) -> Row:
    """The least cutoff, in Im p or Im s, that a transform which dips cannot deceive.

    Many jumps of nearly one size make the transform vanish and come back. Windows that all end in
    the gap would agree, and be wrong.
    """
    if not model.dips:
        return jnp.zeros_like(step)
    rungs = step[:, None] * np.append(0.0, 2 * 1.6 ** np.arange(23))[None]
    p, s = (
        jax.lax.complex(x[:, None] + 0 * rungs, rungs * (axis == along))
        for axis, x in enumerate((p, s))
    )
    bound = model.log_envelope(p, s, maturity[:, None]).real
    matters = bound > bound[:, :1] - 25
    dips = matters & (model.log_transform(p, s, maturity[:, None]).real < bound - 6)
    reach = 4 * jnp.where(matters, rungs, 0.0).max(axis=1)
    first = jnp.where(dips, rungs, jnp.inf).min(axis=1)
    return jnp.where(dips.any(axis=1), jnp.minimum(reach, 100 * first), 0.0)
