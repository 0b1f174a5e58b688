"""All the Greeks of a grid's sum from one pass over its nodes.

Autodiff of the sum as a whole would evaluate the transform again for each order of derivative. Here
each block's terms are differentiated where they are made. The sums of those derivatives are the
coefficients of a Taylor polynomial, which then stands in for the sum.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from dtc_jax.jax_tools.fourier_sum import fourier_sum
from dtc_jax.jax_tools.loops import ragged_sum
from dtc_jax.jax_tools.materialize import materialize
from dtc_jax.jax_tools.stacking import stack_by_select
from dtc_jax.pricing.method import Move
from dtc_jax.pricing.quadrature.log_price.grid import Grid, block_nodes, chunk_for
from dtc_jax.pricing.quadrature.log_price.law import Law
from dtc_jax.pricing.quadrature.payoff import StrikePayoff
from dtc_jax.pricing.quadrature.rows import Table


def expand_series(
    kind: StrikePayoff, law_at: Callable[[Move], Law], zero: Move, k: Table, grid: Grid
) -> Callable[[Table, Move], Table]:
    """`sum_series` near k and no move: to second order in k and volatility, first in the rest."""
    k = jnp.where(grid.inside, k, 0.0)
    angle = grid.step[:, None] * k
    assert zero.law is not None
    still = zero.law

    def block(row: Int[Array, " n"], index: Int[Array, " n"]) -> list[Float[Array, "n sets width"]]:
        p, first = block_nodes(grid.step[row], index)

        def terms(move: Move) -> Array:
            return law_at(move).take(row).transform(p) * kind.kernel(p)

        def in_vol(vol: Array) -> tuple[Array, Array]:
            return jax.jvp(lambda vol: terms(Move(vol=vol)), (vol,), (jnp.ones(()),))

        def along(unit: Array) -> Array:
            return jax.jvp(lambda law: terms(Move(law=law)), (still,), (unit,))[1]

        (value, slope), (_, bend) = jax.jvp(in_vol, (jnp.zeros(()),), (jnp.ones(()),))
        value, slope, in_k = materialize(value), materialize(slope), 0.5 - p
        own = stack_by_select(
            [value, in_k * value, in_k**2 * value, slope, in_k * slope, materialize(bend)]
        )
        others = jax.vmap(along, out_axes=1)(jnp.eye(len(still)))
        return [fourier_sum(materialize(sets), angle[row], first) for sets in (own, others)]

    own, others = (jnp.unstack(x, axis=1) for x in ragged_sum(block, grid.blocks, chunk_for(k)))
    value, by_k, by_kk, by_vol, by_k_vol, by_vol_vol = own

    def series(moved_k: Table, move: Move) -> Table:
        dk, vol = moved_k - k, move.vol
        total = value + dk * (by_k + dk / 2 * by_kk + vol * by_k_vol)
        total += vol * (by_vol + vol / 2 * by_vol_vol)
        return total if move.law is None else total + sum(map(jnp.multiply, others, move.law))

    return series
