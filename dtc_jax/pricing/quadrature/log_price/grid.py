"""The midpoint rule on the line Re p = 1/2, with one grid for all the strikes of a row.

With F the payoff's kernel, Lewis's integral is I(k) = (1/2πi)∫e^{−pk}·M(p)·F(p) dp. By Poisson's
summation formula, the midpoint rule of step 2π/L gives exactly Σₙ(−1)ⁿe^{nL/2}·I(k + nL). We call
L the period, and the terms with n ≠ 0 the aliases. Far from the money I is the intrinsic value,
whose aliases form a geometric series that we subtract. What remains is the out-of-the-money value
at log-strikes L away, which Chernoff's inequality bounds in terms of real moments.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from dtc_jax.jax_tools.fourier_sum import BLOCK, fourier_sum
from dtc_jax.jax_tools.loops import ragged_sum
from dtc_jax.jax_tools.materialize import materialize
from dtc_jax.pricing.quadrature.log_price.law import Law
from dtc_jax.pricing.quadrature.log_price.strikes import Strikes
from dtc_jax.pricing.quadrature.payoff import StrikePayoff
from dtc_jax.pricing.quadrature.probe import (
    before_explosion,
    cumulative_any,
    log_derivative_factor,
    probe,
)
from dtc_jax.pricing.quadrature.rows import ComplexNodes, Row, Table, TableMask

# A row may use this many nodes for each strike, clipped to this range. Beyond that, a contour for
# each option is cheaper.
_NODES_PER_STRIKE, _NODE_LIMIT_RANGE = 2048, (2**13, 2**16)

# Moments are sampled at p = 1/2 ± α, most densely where they tend to explode. An axis of length 2
# in this file is the right tail and then the left.
_ALPHA = np.concatenate(
    [
        [0.5, 0.75, 1.1, 1.6, 2.3, 3.3, 4.7, 6.7, 9.5, 13.5],
        [19, 27, 40, 60, 95, 160, 300, 700, 2000, 8000],
    ]
)
_POWERS = 0.5 + np.stack([_ALPHA, -_ALPHA])

# The decay of the transform is sampled at p = 1/2 + iu. Between samples its log is interpolated
# linearly in u², which is exact for a Gaussian and too high for any slower decay.
_U = 1.5 * 1.65 ** np.arange(24)


class Grid(NamedTuple):
    """Each row's step and number of blocks of nodes, and a bound on the error at each strike.

    Only the strikes marked `inside` are summed. The others have tails small enough to count as 0.
    """

    step: Row
    blocks: Int[Array, " rows"]
    inside: TableMask
    error: Table


class _Bounds(NamedTuple):
    """What sampling the transform tells about each row."""

    log_tail: Float[Array, "rows 2 alpha"]  # log B(p), where |tail(k)| ≤ B(p)·e^{−pk}
    log_remainder: Float[Array, "rows u"]  # the log of the integral beyond each u
    peak: Row  # M(1/2), the transform's largest value on the line


def plan_grid(payoff: StrikePayoff, law: Law, strikes: Strikes, order: int) -> Grid:
    """The coarsest, shortest grid that meets the tolerance. The error is infinite if none does."""
    k, wanted = strikes.k, strikes.wanted
    log_tail, log_remainder, peak = _sample_bounds(payoff, law, order)
    alpha, powers = _ALPHA[None, None], abs(_POWERS)[None]
    # A quarter each for aliasing from the right, aliasing from the left, truncation and rounding.
    budget = strikes.allowed / 4

    # Beyond these edges the tail is already negligible, so those strikes need no grid.
    log_negligible = jnp.log(jnp.where(wanted, budget, 1.0).min(axis=1))[:, None, None]
    edge = (jnp.maximum(log_tail - log_negligible, 1e-9) / powers).min(axis=2)
    inside = wanted & (k <= edge[:, :1]) & (-k <= edge[:, 1:])
    outside_error = jnp.exp(log_negligible[:, 0])

    # Aliasing sets the period, and truncation sets the cutoff in u. In units of e^{−k/2}, every
    # strike of a row has the same bounds on both.
    log_target = jnp.log(jnp.where(inside, budget / jnp.exp(-k / 2), 1.0).min(axis=1))
    extent = jnp.stack([jnp.where(inside, side, -jnp.inf).max(axis=1) for side in (-k, k)], axis=1)
    period = (((log_tail - log_target[:, None, None]) / alpha).min(axis=2) + extent).max(axis=1)
    cutoff = _cutoff(log_remainder, log_target)
    nodes = jnp.maximum(period, 1e-9) * cutoff / (2 * math.pi)
    count = inside.sum(axis=1)
    affordable = (count > 0) & (nodes <= jnp.clip(_NODES_PER_STRIKE * count, *_NODE_LIMIT_RANGE))

    # Rounding up to whole blocks adds nodes, which lengthen both the period and the cutoff.
    blocks = jnp.where(affordable, jnp.ceil(nodes / BLOCK), 0.0)
    stretch = jnp.sqrt(jnp.clip(blocks * BLOCK / nodes, 1.0, 1.5))
    cutoff = jnp.where(affordable, cutoff * stretch, 1.0)
    step = cutoff / (jnp.maximum(blocks, 1.0) * BLOCK)

    nearest_alias = 2 * math.pi / step[:, None] - extent
    aliasing = jnp.exp((log_tail - alpha * nearest_alias[..., None]).min(axis=2)).sum(axis=1)
    # The kernel of a discontinuous payoff decays more slowly, so its sum gathers more rounding.
    epsilons = 16.0 if payoff.asset + payoff.cash == 0 else 64.0
    rounding = (epsilons * np.finfo(k.dtype).eps + law.relative_error()) * peak
    error = jnp.where(affordable, aliasing + _truncation(log_remainder, cutoff) + rounding, jnp.inf)
    error = jnp.where(inside, error[:, None] * jnp.exp(-k / 2), outside_error)
    return Grid(step, blocks.astype(jnp.int32), inside, error)


def _sample_bounds(payoff: StrikePayoff, law: Law, order: int) -> _Bounds:
    """The bounds, from one evaluation of the transform, enlarged to cover `order` derivatives."""
    points = np.concatenate([_POWERS.ravel(), [0.5], 0.5 + 1j * _U])
    p = jnp.broadcast_to(points, (len(law.maturity), len(points)))
    log_m, slope = probe(lambda law: law.log_envelope(p), law, order)
    slope += abs(points)[None]  # a derivative in the strike multiplies the integrand by p
    n, shape = _POWERS.size, (-1, *_POWERS.shape)
    log_peak, log_line = log_m[:, n].real, log_m[:, n + 1 :].real

    # A density with narrow spikes has derivatives as large as its bandwidth, even in the tails.
    bandwidth = jnp.where(log_line > log_peak[:, None] - 5, _U[None], 0.0).max(axis=1)
    tail_slope = jnp.maximum(slope[:, :n].reshape(shape), bandwidth[:, None, None] / 4)
    size = abs(payoff.asset * _POWERS / (_POWERS - 1 + 1e-12) + payoff.cash)  # |p·F(p)|
    size = np.minimum(size, abs(payoff.asset) + abs(payoff.cash))
    log_moments = log_m[:, :n].reshape(shape)
    log_tail = log_moments.real + np.log(size)[None] + log_derivative_factor(tail_slope, order)
    finite = before_explosion(jnp.asarray(_POWERS[None]), log_moments) & ~jnp.isnan(log_tail)

    line = 0.5 + 1j * _U
    kernel = abs(payoff.asset / (line - 1) + payoff.cash / line) * _U / math.pi
    log_remainder = (
        log_line + np.log(kernel)[None] + log_derivative_factor(slope[:, n + 1 :], order)
    )
    return _Bounds(
        jnp.where(finite, log_tail, jnp.inf), jnp.maximum(log_remainder, -200.0), jnp.exp(log_peak)
    )


def _cutoff(log_remainder: Float[Array, "rows u"], log_target: Row) -> Row:
    """The u beyond which the rest of the integral stays under the target."""
    excess = log_remainder - log_target[:, None]
    # A transform that is solved numerically may return NaN. That is harmless after it has decayed.
    excess = jnp.where(
        jnp.isnan(excess), jnp.where(cumulative_any(excess < 0), -1.0, jnp.inf), excess
    )
    before, after = excess[:, :-1], excess[:, 1:]
    fraction = jnp.where((after < 0) & (before < jnp.inf), before / (before - after), 1.0)
    crossing = _U[None, :-1] ** 2 + fraction * np.diff(_U**2)[None]
    last = jnp.sqrt(jnp.where(before >= 0, crossing, _U[0] ** 2).max(axis=1))
    return jnp.where(excess[:, -1] < 0, last, jnp.inf)


def _truncation(log_remainder: Float[Array, "rows u"], cutoff: Row) -> Row:
    """A bound on the integral beyond the cutoff."""
    fraction = (cutoff[:, None] ** 2 - _U[None, :-1] ** 2) / np.diff(_U**2)[None]
    before, after = log_remainder[:, :-1], log_remainder[:, 1:]
    level = before + jnp.clip(fraction, 0.0, 1.0) * (after - before)
    return jnp.exp(jnp.where((fraction < 1) & ~jnp.isnan(level), level, -200.0).max(axis=1))


def sum_grid(
    payoff: StrikePayoff,
    law: Law,
    k: Table,
    grid: Grid,
    series: Callable[[Table], Table] | None = None,
) -> Table:
    """The tails at log-strikes k. If given, `series(k)` replaces the Fourier series."""
    k = jnp.where(grid.inside, k, 0.0)
    damping = jnp.exp(-k / 2)
    total = _sum_series(payoff, law, k, grid) if series is None else series(k)

    mass, mean = law.mass_and_mean()
    asset, cash = payoff.asset * mean * damping**2, payoff.cash * mass
    aliases = (cash - asset) * jax.nn.sigmoid(-math.pi / grid.step[:, None])
    integral = total * damping * (grid.step[:, None] / math.pi) + aliases
    return jnp.where(grid.inside, jnp.where(k >= 0, integral + asset, cash - integral), 0.0)


def _sum_series(payoff: StrikePayoff, law: Law, k: Table, grid: Grid) -> Table:
    """The Fourier series Re Σ e^{−iuk}·M(p)·F(p), over each row's nodes p = 1/2 + iu."""
    angle = grid.step[:, None] * k

    def block(row: Int[Array, " n"], index: Int[Array, " n"]) -> Float[Array, "n width"]:
        p, first = block_nodes(grid.step[row], index)
        terms = materialize(law.take(row).transform(p) * payoff.kernel(p))
        return fourier_sum(terms, angle[row], first)

    return ragged_sum(block, grid.blocks, blocks_per_chunk(k))


def block_nodes(
    step: Row, index: Int[Array, " rows"]
) -> tuple[ComplexNodes, Float[Array, "rows 1"]]:
    """The nodes p of block `index` in each row, and the first node's u divided by the step."""
    first = (index * BLOCK).astype(step.dtype)[:, None] + 0.5
    u = step[:, None] * (first + np.arange(BLOCK, dtype=step.dtype)[None])
    return materialize(jax.lax.complex(jnp.full_like(u, 0.5), u)), first


def blocks_per_chunk(k: Table) -> int:
    """The blocks to evaluate at once: few enough to limit padding and a derivative's memory."""
    rows, width = k.shape
    return max(2, min(rows, 16, 2**14 // width), rows // 8)
