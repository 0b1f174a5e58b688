"""The fast path: the midpoint rule on the line Re p = 1/2, one grid for all strikes of a row.

With F the payoff's kernel, I(k) = (1/2πi)∫e^{−pk}·M(p)·F(p) dp. By Poisson's formula the midpoint
rule of step 2π/L gives exactly Σₙ(−1)ⁿe^{nL/2}·I(k + nL). Far from the money I is the intrinsic
value, whose share of that sum is a geometric series that we take out. What is left is the
out-of-the-money value at log-strikes L away, which Chernoff's inequality bounds by real moments.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from dtc_jax.jax_tools.fourier_sum import BLOCK, fourier_sum
from dtc_jax.jax_tools.loops import ragged_sum
from dtc_jax.jax_tools.materialize import materialize
from dtc_jax.pricing.quadrature.log_price.law import Law, Points
from dtc_jax.pricing.quadrature.log_price.strikes import Strikes
from dtc_jax.pricing.quadrature.payoff import StrikePayoff
from dtc_jax.pricing.quadrature.probe import before_explosion, from_first, log_weight, probe
from dtc_jax.pricing.quadrature.rows import Table

# A row may take this many nodes a strike, within these bounds, before contours are cheaper.
NODES_A_STRIKE, MAX_NODES = 2048, (2**13, 2**16)

# Moments are probed at p = 1/2 ± _ALPHA, densely where they tend to explode; decay at 1/2 + i·_U.
_ALPHA = np.array(
    [
        0.5,
        0.75,
        1.1,
        1.6,
        2.3,
        3.3,
        4.7,
        6.7,
        9.5,
        13.5,
        19,
        27,
        40,
        60,
        95,
        160,
        300,
        700,
        2000,
        8000,
    ]
)
_MOMENTS = 0.5 + np.stack([_ALPHA, -_ALPHA])
_U = 1.5 * 1.65 ** np.arange(24)

Row = Float[Array, " rows"]


class Grid(NamedTuple):
    """Each row's step and blocks of nodes, the strikes whose tails matter, and the errors."""

    step: Row
    blocks: Int[Array, " rows"]
    inside: Bool[Array, "rows width"]
    error: Table


def plan_grid(kind: StrikePayoff, law: Law, strikes: Strikes, order: int) -> Grid:
    """The coarsest, shortest grid that meets the tolerance. The error is infinite if none does."""
    k, live = strikes.k, strikes.wanted
    moments, decay, peak = _bounds(kind, law, order)
    alpha, powers = _ALPHA[None, None], abs(_MOMENTS)[None]
    # A quarter each for aliasing from the right, from the left, truncation and rounding.
    budget = strikes.allowed / 4

    # Beyond these strikes the tail is already negligible, so they need no grid.
    least = jnp.log(jnp.where(live, budget, 1.0).min(axis=1))[:, None, None]
    reach = jnp.maximum(moments - least, 1e-9) / powers
    edge = reach.min(axis=2)
    inside = live & (k <= edge[:, :1]) & (-k <= edge[:, 1:])
    beyond = jnp.exp(least[:, 0])

    # In units of e^{−k/2}, every strike of a row has the same bounds.
    target = jnp.log(jnp.where(inside, budget / jnp.exp(-k / 2), 1.0).min(axis=1))
    spread = jnp.stack([jnp.where(inside, side, -jnp.inf).max(axis=1) for side in (-k, k)], axis=1)
    period = (((moments - target[:, None, None]) / alpha).min(axis=2) + spread).max(axis=1)
    cutoff = _cutoff(decay, target)
    nodes = jnp.maximum(period, 1e-9) * cutoff / (2 * math.pi)
    count = inside.sum(axis=1)
    fits = (count > 0) & (nodes <= jnp.clip(NODES_A_STRIKE * count, *MAX_NODES))

    # Rounding up to whole blocks leaves some slack, which period and cutoff share.
    blocks = jnp.where(fits, jnp.ceil(nodes / BLOCK), 0.0)
    slack = jnp.sqrt(jnp.clip(blocks * BLOCK / nodes, 1.0, 1.5))
    cutoff = jnp.where(fits, cutoff * slack, 1.0)
    step = cutoff / (jnp.maximum(blocks, 1.0) * BLOCK)

    distance = 2 * math.pi / step[:, None] - spread
    aliasing = jnp.exp((moments - alpha * distance[..., None]).min(axis=2)).sum(axis=1)
    terms = 16.0 if kind.asset + kind.cash == 0 else 64.0  # a jump in the payoff adds up more
    rounding = (terms * np.finfo(k.dtype).eps + law.noise()) * peak
    error = jnp.where(fits, aliasing + _truncation(decay, cutoff) + rounding, jnp.inf)
    error = jnp.where(inside, error[:, None] * jnp.exp(-k / 2), beyond)
    return Grid(step, blocks.astype(jnp.int32), inside, error)


def _bounds(
    kind: StrikePayoff, law: Law, order: int
) -> tuple[Float[Array, "rows 2 alpha"], Float[Array, "rows u"], Row]:
    """log B(p), where |tail(k)| ≤ B(p)·e^{−pk}; the log of the integral past each u; M(1/2)."""
    points = np.concatenate([_MOMENTS.ravel(), [0.5], 0.5 + 1j * _U])
    p = jnp.broadcast_to(points, (len(law.maturity), len(points)))
    log_m, size = probe(lambda law: law.log_envelope(p), law, order)
    size += abs(points)[None]
    n, shape = _MOMENTS.size, (-1, *_MOMENTS.shape)
    peak, line = log_m[:, n].real, log_m[:, n + 1 :].real

    # A density with narrow spikes has derivatives as large as its bandwidth, even in the tails.
    bandwidth = jnp.where(line > peak[:, None] - 5, _U[None], 0.0).max(axis=1)
    moved = jnp.maximum(size[:, :n].reshape(shape), bandwidth[:, None, None] / 4)
    payoff = abs(kind.asset * _MOMENTS / (_MOMENTS - 1 + 1e-12) + kind.cash)  # |p·F(p)|
    payoff = np.minimum(payoff, abs(kind.asset) + abs(kind.cash))
    real = log_m[:, :n].reshape(shape)
    moments = real.real + np.log(payoff)[None] + log_weight(moved, order)
    finite = before_explosion(jnp.asarray(_MOMENTS[None]), real) & ~jnp.isnan(moments)

    on_line = 0.5 + 1j * _U
    kernel = abs(kind.asset / (on_line - 1) + kind.cash / on_line) * _U / math.pi
    decay = line + np.log(kernel)[None] + log_weight(size[:, n + 1 :], order)
    return jnp.where(finite, moments, jnp.inf), jnp.maximum(decay, -200.0), jnp.exp(peak)


# Between rungs the decay is taken as linear in u². That is exact for a Gaussian, and too high for
# anything slower.


def _cutoff(decay: Float[Array, "rows u"], target: Row) -> Row:
    """The u past which the integral stays under the target."""
    excess = decay - target[:, None]
    # A transform solved numerically may give up, harmlessly, once it is negligible.
    excess = jnp.where(jnp.isnan(excess), jnp.where(from_first(excess < 0), -1.0, jnp.inf), excess)
    before, after = excess[:, :-1], excess[:, 1:]
    share = jnp.where((after < 0) & (before < jnp.inf), before / (before - after), 1.0)
    crossing = _U[None, :-1] ** 2 + share * np.diff(_U**2)[None]
    last = jnp.sqrt(jnp.where(before >= 0, crossing, _U[0] ** 2).max(axis=1))
    return jnp.where(excess[:, -1] < 0, last, jnp.inf)


def _truncation(decay: Float[Array, "rows u"], cutoff: Row) -> Row:
    """The integral past the cutoff."""
    share = (cutoff[:, None] ** 2 - _U[None, :-1] ** 2) / np.diff(_U**2)[None]
    level = decay[:, :-1] + jnp.clip(share, 0.0, 1.0) * (decay[:, 1:] - decay[:, :-1])
    return jnp.exp(jnp.where((share < 1) & ~jnp.isnan(level), level, -200.0).max(axis=1))


def sum_grid(
    kind: StrikePayoff,
    law: Law,
    k: Table,
    grid: Grid,
    series: Callable[[Table], Table] | None = None,
) -> Table:
    """The tails at log-strikes k. `series` may stand in for `sum_series`."""
    k = jnp.where(grid.inside, k, 0.0)
    root = jnp.exp(-k / 2)
    total = sum_series(kind, law, k, grid) if series is None else series(k)

    mass, mean = law.masses()
    asset, cash = kind.asset * mean * root**2, kind.cash * mass
    aliases = (cash - asset) * jax.nn.sigmoid(-math.pi / grid.step[:, None])
    integral = total * root * (grid.step[:, None] / math.pi) + aliases
    return jnp.where(grid.inside, jnp.where(k >= 0, integral + asset, cash - integral), 0.0)


def sum_series(kind: StrikePayoff, law: Law, k: Table, grid: Grid) -> Table:
    """Re Σ e^{−iuk}·M(p)·F(p), over each row's nodes p = 1/2 + iu."""
    angle = grid.step[:, None] * k

    def block(row: Int[Array, " n"], index: Int[Array, " n"]) -> Float[Array, "n width"]:
        p, first = block_nodes(grid.step[row], index)
        return fourier_sum(
            materialize(law.take(row).transform(p) * kind.kernel(p)), angle[row], first
        )

    return ragged_sum(block, grid.blocks, chunk_for(k))


def block_nodes(step: Row, index: Int[Array, " rows"]) -> tuple[Points, Float[Array, "rows 1"]]:
    """The nodes of one block in each row, and the first one's u in steps."""
    first = (index * BLOCK).astype(step.dtype)[:, None] + 0.5
    u = step[:, None] * (first + np.arange(BLOCK, dtype=step.dtype)[None])
    return materialize(jax.lax.complex(jnp.full_like(u, 0.5), u)), first


def chunk_for(k: Table) -> int:
    """Blocks at a time: few enough to pad little, and to bound a derivative's memory."""
    rows, width = k.shape
    return max(2, min(rows, 16, 2**14 // width), rows // 8)
