"""Expands the grid's Fourier series in a Taylor polynomial, to get every Greek in one pass.

Differentiating the series as a whole would evaluate the transform again for each order of
derivative. Here the terms of each block are differentiated as they are computed. The sums of those
derivatives are the coefficients of the polynomial, which then replaces the series.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from dtc_jax.array_types import Scalar, Vector
from dtc_jax.jax_tools.fourier_sum import fourier_sum
from dtc_jax.jax_tools.loops import ragged_sum
from dtc_jax.jax_tools.materialize import materialize
from dtc_jax.jax_tools.stacking import stack_by_select
from dtc_jax.pricing.quadrature.log_price.grid import Grid, block_nodes, blocks_per_chunk
from dtc_jax.pricing.quadrature.log_price.law import Law
from dtc_jax.pricing.quadrature.payoff import StrikePayoff
from dtc_jax.pricing.quadrature.rows import ComplexNodes, Table


def expand_series(
    payoff: StrikePayoff,
    bumped_law: Callable[[Scalar, Vector | None], Law],
    zeros: Vector,
    k: Table,
    grid: Grid,
) -> Callable[[Table, Scalar, Vector | None], Table]:
    """The series as a function of `(k, vol, others)`, near these k and zero bumps.

    `bumped_law(vol, others)` is the law after a bump to volatility, and bumps to its other inputs
    that are shaped like `zeros`, or `None` for no change. The polynomial is of second order in k
    and `vol`, and of first order in `others`.
    """
    k = jnp.where(grid.inside, k, 0.0)
    angle = grid.step[:, None] * k

    def block(row: Int[Array, " n"], index: Int[Array, " n"]) -> list[Float[Array, "n sets width"]]:
        p, first = block_nodes(grid.step[row], index)

        def terms(vol: Scalar, others: Vector | None) -> ComplexNodes:
            return bumped_law(vol, others).take(row).transform(p) * payoff.kernel(p)

        def in_vol(vol: Scalar) -> tuple[ComplexNodes, ComplexNodes]:
            return jax.jvp(lambda vol: terms(vol, None), (vol,), (jnp.ones(()),))

        def in_others(direction: Vector) -> ComplexNodes:
            return jax.jvp(lambda others: terms(0.0, others), (zeros,), (direction,))[1]

        (value, slope), (_, curvature) = jax.jvp(in_vol, (jnp.zeros(()),), (jnp.ones(()),))
        value, slope = materialize(value), materialize(slope)
        d_dk = 0.5 - p  # a derivative in k multiplies each term by this
        main = stack_by_select(
            [value, d_dk * value, d_dk**2 * value, slope, d_dk * slope, materialize(curvature)]
        )
        others = jax.vmap(in_others, out_axes=1)(jnp.eye(len(zeros)))
        return [fourier_sum(materialize(sets), angle[row], first) for sets in (main, others)]

    sums = ragged_sum(block, grid.blocks, blocks_per_chunk(bumped_law(0.0, None), k))
    main, by_others = (jnp.unstack(x, axis=1) for x in sums)
    value, by_k, by_k_k, by_vol, by_k_vol, by_vol_vol = main

    def series(bumped_k: Table, vol: Scalar, others: Vector | None) -> Table:
        dk = bumped_k - k
        total = value + dk * (by_k + dk / 2 * by_k_k + vol * by_k_vol)
        total += vol * (by_vol + vol / 2 * by_vol_vol)
        return total if others is None else total + sum(map(jnp.multiply, by_others, others))

    return series
