"""Nodes and weights on the vertical lines in p and s that windowed sums run along.

Axis 0 is p, and axis 1 is s.
"""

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

_POLES = 4  # Lewis's line starts with this many extra nodes: p = 0 and p = 1, twice


def vertical_line(centre: Row, step: Row, n: Nodes, last: Nodes, margin: Row | None = None) -> Axis:
    """Nodes centre + i·n·step for |n| up to `last`, with the weights of (1/2πi)∫dp.

    If the integrand is analytic within `margin` of the line, the error is at most
    exp(−π·margin/step) times the error at twice the step, which the alternating sum measures.
    """
    weight = jnp.broadcast_to(step[:, None] / (2 * math.pi), n.shape)
    error_ratio = 0.0 if margin is None else jnp.exp(-math.pi * margin / step)[:, None]
    point = jax.lax.complex(jnp.broadcast_to(centre[:, None], n.shape), n * step[:, None])
    return Axis(point, weight, weight * error_ratio * (2 * (n % 2) - 1), abs(n) / last)


def half_line(centre: Row, step: Row, n: Nodes, last: Nodes, margin: Row | None = None) -> Axis:
    """`vertical_line` for n ≥ 0 only, when the lower half gives the complex conjugate."""
    axis, double = vertical_line(centre, step, n, last, margin), jnp.where(n == 0, 1.0, 2.0)
    return axis._replace(weight=axis.weight * double, alias_weight=axis.alias_weight * double)


def node_count(lattice: Lattice, axis: int, index: Nodes) -> Nodes:
    """How many nodes each row has along one axis, given a tile's indices on that axis."""
    return lattice.tiles[:, axis, None].astype(index.dtype) * index.shape[1]


def tiles_for(nodes: Row, size: int) -> Int[Array, " rows"]:
    """The number of tiles of this size that hold that many nodes, capped to prevent overflow."""
    return jnp.ceil(jnp.clip(jnp.nan_to_num(nodes / size, nan=1e6), 1, 1e6)).astype(jnp.int32)


def lewis_line(lattice: Lattice, i: Nodes) -> Axis:
    """The line Re p = 1/2, preceded by the two poles of a strike payoff's kernel, twice.

    The first pair subtracts the aliases of the intrinsic value, as `log_price.grid` explains. The
    second adds the residues that move the line to the side where the payoff's transform converges.
    """
    step = lattice.step[:, 0]
    half = jnp.full_like(step, 0.5)
    line = half_line(half, step, i - _POLES, node_count(lattice, 0, i), half)
    decay = jnp.exp(-math.pi / 2 / step)[:, None]
    fine, coarse = decay**2 / (1 - decay**2), decay / (1 - decay)  # at this step, and twice it
    pole, sign = i < _POLES, 2 * i - 1
    return Axis(
        point=jnp.where(pole, (i % 2).astype(complex), line.point),
        weight=jnp.where(i < 2, sign * fine, jnp.where(pole, 1.0, line.weight)),
        alias_weight=jnp.where(
            i < 2, sign * (fine - coarse) * decay, jnp.where(pole, 0.0, line.alias_weight)
        ),
        position=jnp.where(pole, 0.0, line.position),
    )


def guess_lewis_line(
    model: DTCModel,
    maturity: Row,
    *,
    farthest: Row,
    allowed: Row,
    period: Row,
    cutoff: Row,
    tile_size: int,
    max_nodes: int | None = None,
) -> tuple[Row, Int[Array, " rows"]]:
    """A first step and number of tiles for `lewis_line`, which `plan_sum` then refines.

    Args:
        farthest: The largest |k| in each row.
        allowed: The error allowed in each row.
        period: An estimate from the width of the distribution. It is shortened to the period at
            which the aliases are small enough under any distribution.
        cutoff: An estimate of where the transform has decayed. It is shortened to `max_nodes`
            steps, but lengthened past any dips.
    """
    step = 2 * math.pi / jnp.minimum(period, farthest - 2 * jnp.log(allowed / 8))
    min_cutoff = cutoff_past_dips(model, maturity, 0.5 + 0 * step, 0 * step, step, axis=0)
    if max_nodes is not None:
        cutoff = jnp.minimum(cutoff, max_nodes * step)
    return step, tiles_for(jnp.maximum(cutoff, min_cutoff) / step + _POLES, tile_size)


def strike_basis(
    payoff: StrikePayoff, line: Axis, i: Nodes, k: Table, has_strike: Bool[Array, "n width"]
) -> Complex[Array, "n i width"]:
    """The transform on `lewis_line` of a payoff that is paid above the log-strikes k.

    It is in units of the forward, or of cash for a digital.
    """
    p, i = line.point[..., None], i[..., None]
    residue = jnp.where(i % 2 == 0, payoff.cash, payoff.asset).astype(complex)
    kernel = jnp.where(i < _POLES, residue, payoff.kernel(jnp.where(i < _POLES, 0.5, p)))
    basis = kernel * exp((payoff.asset - p) * k[:, None].astype(complex))
    # An option with a zero strike is always exercised, so it pays the asset, or else the cash.
    certain = (i == (3 if payoff.asset else 2)).astype(complex)
    return jnp.where(has_strike[:, None], jnp.where(i == 2, 0.0, basis), certain)


def cutoff_past_dips(model: DTCModel, maturity: Row, p: Row, s: Row, step: Row, axis: int) -> Row:
    """The least safe cutoff in Im p or Im s, for a transform that dips far below its envelope.

    Many jumps of nearly equal size make the transform vanish and then return. Windows that all
    ended within such a dip would agree with each other, and be wrong.
    """
    if not model.dips:
        return jnp.zeros_like(step)
    u = step[:, None] * np.append(0.0, 2 * 1.6 ** np.arange(23))[None]
    p, s = (jax.lax.complex(x[:, None] + 0 * u, u * (n == axis)) for n, x in enumerate((p, s)))
    envelope = model.log_envelope(p, s, maturity[:, None]).real
    significant = envelope > envelope[:, :1] - 25
    dips = significant & (model.log_transform(p, s, maturity[:, None]).real < envelope - 6)
    extent = 4 * jnp.where(significant, u, 0.0).max(axis=1)
    first_dip = jnp.where(dips, u, jnp.inf).min(axis=1)
    return jnp.where(dips.any(axis=1), jnp.minimum(extent, 100 * first_dip), 0.0)
