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

from dtc_jax.clocks.common.numerical import numerical_clocks
from dtc_jax.jax_tools.fourier_sum import BLOCK, fourier_sum
from dtc_jax.jax_tools.loops import ragged_sum
from dtc_jax.jax_tools.materialize import materialize
from dtc_jax.pricing.quadrature.log_price.bounds import (
    ALPHA,
    POWERS,
    Bounds,
    cutoff_for,
    truncation_at,
)
from dtc_jax.pricing.quadrature.log_price.law import Law
from dtc_jax.pricing.quadrature.log_price.strikes import Strikes
from dtc_jax.pricing.quadrature.payoff import StrikePayoff
from dtc_jax.pricing.quadrature.rows import ComplexNodes, Row, Table, TableMask

# A row may use this many nodes for each strike, clipped to this range. Beyond that, a contour for
# each option is cheaper.
_NODES_PER_STRIKE, _NODE_LIMIT_RANGE = 2048, (2**13, 2**16)


class Grid(NamedTuple):
    """Each row's step and number of blocks of nodes, and a bound on the error at each strike.

    Only the strikes marked `inside` are summed. The others have tails small enough to count as 0.
    """

    step: Row
    blocks: Int[Array, " rows"]
    inside: TableMask
    error: Table

    @property
    def nodes(self) -> Int[Array, " rows"]:
        """The number of nodes in each row."""
        return self.blocks * BLOCK


def plan_grid(
    payoff: StrikePayoff, law: Law, strikes: Strikes, bounds: Bounds, patient: bool
) -> Grid:
    """The coarsest, shortest grid that meets the tolerance. The error is infinite if none does.

    Unless it is `patient`, it gives up at the lowest of the limits, and then on every row, since a
    second pass will sum them all again.
    """
    k, wanted = strikes.k, strikes.wanted
    log_tail, log_remainder, peak, _ = bounds
    alpha, powers = ALPHA[None, None], abs(POWERS)[None]
    # A quarter each for aliasing from the right, aliasing from the left, truncation and rounding.
    budget = strikes.allowed / 4

    # Beyond these edges the tail is already negligible, so those strikes need no grid.
    log_negligible = jnp.log(jnp.where(wanted, budget, 1.0).min(axis=1))[:, None, None]
    edge = (jnp.maximum(log_tail - log_negligible, 1e-9) / powers).min(axis=2)
    inside = wanted & (k <= edge[:, :1]) & (-k <= edge[:, 1:])
    outside_error = jnp.exp(log_negligible[:, 0])

    # Aliasing sets the period, and truncation sets the cutoff in u. In units of e^{−k/2}, every
    # strike of a row has the same bounds on both.
    log_target = jnp.log(jnp.where(inside, budget * jnp.exp(k / 2), 1.0).min(axis=1))
    extent = jnp.where(inside[:, None], k[:, None] * np.array([[[-1], [1]]]), -jnp.inf).max(axis=2)
    period = (((log_tail - log_target[:, None, None]) / alpha).min(axis=2) + extent).max(axis=1)
    cutoff = cutoff_for(log_remainder, log_target)
    nodes = jnp.maximum(period, 1e-9) * cutoff / (2 * math.pi)
    affordable = extent[:, 0] > -jnp.inf
    if patient:
        affordable &= nodes <= jnp.clip(_NODES_PER_STRIKE * inside.sum(axis=1), *_NODE_LIMIT_RANGE)
    else:
        affordable &= (~affordable | (nodes <= _NODE_LIMIT_RANGE[0])).all()

    # Rounding up to whole blocks adds nodes, which lengthen both the period and the cutoff.
    blocks = jnp.where(affordable, jnp.ceil(nodes / BLOCK), 0.0)
    stretch = jnp.sqrt(jnp.clip(blocks * BLOCK / nodes, 1.0, 1.5))
    cutoff = jnp.where(affordable, cutoff * stretch, 1.0)
    step = cutoff * (1 / BLOCK / jnp.maximum(blocks, 1.0))

    nearest_alias = 2 * math.pi / step[:, None] - extent
    aliasing = jnp.exp((log_tail - alpha * nearest_alias[..., None]).min(axis=2)).sum(axis=1)
    # The kernel of a discontinuous payoff decays more slowly, so its sum gathers more rounding.
    epsilons = 16.0 if payoff.asset + payoff.cash == 0 else 64.0
    rounding = (epsilons * np.finfo(k.dtype).eps + law.relative_error()) * peak
    error = jnp.where(
        affordable, aliasing + truncation_at(log_remainder, cutoff) + rounding, jnp.inf
    )
    error = jnp.where(inside, error[:, None] * jnp.exp(-k / 2), outside_error)
    return Grid(step, blocks.astype(jnp.int32), inside, error)


def sum_grid(
    payoff: StrikePayoff,
    law: Law,
    k: Table,
    grid: Grid,
    series: Callable[[Table], Table] | None = None,
    forward_only: bool = False,
) -> Table:
    """The tails at log-strikes k. If given, `series(k)` replaces the Fourier series."""
    k = jnp.where(grid.inside, k, 0.0)
    damping = jnp.exp(-k / 2)
    total = _sum_series(payoff, law, k, grid, forward_only) if series is None else series(k)

    mass, mean = law.mass_and_mean()
    asset, cash = payoff.asset * mean * damping**2, payoff.cash * mass
    aliases = (cash - asset) * jax.nn.sigmoid(-math.pi / grid.step[:, None])
    integral = total * damping * (grid.step[:, None] / math.pi) + aliases
    return jnp.where(grid.inside, jnp.where(k >= 0, integral + asset, cash - integral), 0.0)


def _sum_series(payoff: StrikePayoff, law: Law, k: Table, grid: Grid, forward_only: bool) -> Table:
    """The Fourier series Re Σ e^{−iuk}·M(p)·F(p), over each row's nodes p = 1/2 + iu."""
    angle = grid.step[:, None] * k

    def block(row: Int[Array, " n"], index: Int[Array, " n"]) -> Float[Array, "n width"]:
        p, first = block_nodes(grid.step[row], index)
        terms = materialize(law.take(row).transform(p) * payoff.kernel(p))
        return fourier_sum(terms, angle[row], first)

    return ragged_sum(block, grid.blocks, blocks_per_chunk(law, k), None, forward_only)


def block_nodes(
    step: Row, index: Int[Array, " rows"]
) -> tuple[ComplexNodes, Float[Array, "rows 1"]]:
    """The nodes p of block `index` in each row, and the first node's u divided by the step."""
    first = (index * BLOCK).astype(step.dtype)[:, None] + 0.5
    u = step[:, None] * (first + np.arange(BLOCK, dtype=step.dtype)[None])
    return materialize(jax.lax.complex(jnp.full_like(u, 0.5), u)), first


def blocks_per_chunk(law: Law, k: Table) -> int:
    """The blocks to evaluate at once: few enough to limit padding and a derivative's memory."""
    rows, width = k.shape
    if numerical_clocks(law.model) and jax.default_backend() == "cpu":
        return min(rows, 2)  # they are solved in small chunks anyway, so more would only pad
    return max(2, min(rows, 16, 2**14 // width), rows // 8)
