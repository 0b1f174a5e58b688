"""Solves with many banded matrices at once, each factored as a block-tridiagonal matrix.

The axis of the many matrices comes last, where XLA vectorizes. Only the first `blocks` blocks of
rows are visited, and the rest are taken as those of the identity.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Int

from dtc_jax.numerics.small_matrices import eliminate, identity

#: The diagonals on either side of the main one. A matrix's size is a multiple of this.
HALF_WIDTH = 6

#: Entry [k, i] is the one in row i and column i + k − `HALF_WIDTH`.
Bands = Complex[Array, "diagonals capacity n"]
Vectors = Complex[Array, "capacity n"]
_Blocks = Complex[Array, "blocks width width n"]

# Checking for a negative index would cost a kernel in each turn of the innermost loops.
_PLAIN: dict[str, Any] = {"axis": 0, "allow_negative_indices": False}
_index = functools.partial(jax.lax.dynamic_index_in_dim, keepdims=False, **_PLAIN)
_slice: Any = functools.partial(jax.lax.dynamic_slice_in_dim, **_PLAIN)
_update = functools.partial(jax.lax.dynamic_update_index_in_dim, **_PLAIN)


class Factors(NamedTuple):
    """A solve is yᵢ = `inverse`ᵢ·rᵢ − `lower`ᵢ·yᵢ₋₁, and then xᵢ = yᵢ − `upper`ᵢ·xᵢ₊₁."""

    inverse: _Blocks
    lower: _Blocks
    upper: _Blocks


def factor(bands: Bands, blocks: Int[Array, ""]) -> Factors:
    """The factors, by elimination without pivoting."""
    width, n = HALF_WIDTH, bands.shape[-1]
    row, column = np.ogrid[:width, : 3 * width]
    in_band = ((column >= row) & (column - row < len(bands)))[..., None]

    def factor_block(i: Array, state: tuple[Factors, Array]) -> tuple[Factors, Array]:
        rows = jax.lax.dynamic_slice_in_dim(bands, i * width, width, axis=1)
        dense = jnp.where(in_band, rows[np.clip(column - row, 0, len(bands) - 1), row], 0.0)
        lower, middle, upper = jnp.split(dense, 3, axis=1)
        middle -= (lower[:, :, None] * state[1][None]).sum(axis=1)
        eye = jnp.broadcast_to(identity(middle), middle.shape)
        inverse = eliminate(middle, eye)
        lower, upper = ((inverse[:, :, None] * x[None]).sum(axis=1) for x in (lower, upper))
        new = Factors(inverse, lower, upper)
        return jax.tree.map(lambda x, y: x.at[i].set(y), state[0], new), upper

    empty = jnp.zeros((bands.shape[1] // width, width, width, n), bands.dtype)
    return jax.lax.fori_loop(0, blocks, factor_block, (Factors(empty, empty, empty), empty[0]))[0]


def _sweep(
    visit: Callable[[Factors, Array, Array], tuple[Array, Array]],
    factors: Factors,
    right: Array,
    blocks: Array,
    upward: bool,
) -> Array:
    """Replaces each block in turn: `visit(its factors, it, carry)` gives it and the next carry."""

    def turn(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        i, vector, carry = state
        own = jax.tree.map(lambda x: _index(x, i), factors)
        block, carry = visit(own, _index(vector, i), carry)
        vector = _update(vector, block, i)
        return i + (1 if upward else -1), vector, carry

    start = 0 * blocks if upward else blocks - 1, right, jnp.zeros_like(right[0])
    return jax.lax.while_loop(lambda x: x[0] < blocks if upward else x[0] >= 0, turn, start)[1]


def solve(factors: Factors, blocks: Array, right: Vectors) -> Vectors:
    """The matrix's inverse times `right`."""

    def up(own: Factors, r: Array, before: Array) -> tuple[Array, Array]:
        return (y := (own.inverse * r[None] - own.lower * before[None]).sum(axis=1)), y

    def down(own: Factors, y: Array, after: Array) -> tuple[Array, Array]:
        return (x := y - (own.upper * after[None]).sum(axis=1)), x

    y = _sweep(up, factors, right.reshape(-1, HALF_WIDTH, right.shape[-1]), blocks, True)
    return _sweep(down, factors, y, blocks, False).reshape(right.shape)


def solve_transposed(factors: Factors, blocks: Array, right: Vectors) -> Vectors:
    """The same for its transpose."""

    def up(own: Factors, r: Array, carried: Array) -> tuple[Array, Array]:
        return (y := r - carried), (own.upper * y[:, None]).sum(axis=0)

    def down(own: Factors, y: Array, carried: Array) -> tuple[Array, Array]:
        y = (y - carried)[:, None]
        return (own.inverse * y).sum(axis=0), (own.lower * y).sum(axis=0)

    y = _sweep(up, factors, right.reshape(-1, HALF_WIDTH, right.shape[-1]), blocks, True)
    return _sweep(down, factors, y, blocks, False).reshape(right.shape)


def add_outer(total: Array, left: Vectors, right: Vectors, blocks: Array) -> Array:
    """`total` plus the bands of left·rightᵀ, kept by blocks of rows."""
    padded = jnp.pad(right, [(HALF_WIDTH, HALF_WIDTH), (0, 0)])
    columns = np.arange(2 * HALF_WIDTH + 1)[:, None] + np.arange(HALF_WIDTH)

    def add(i: Array, total: Array) -> Array:
        rows = _slice(left, i * HALF_WIDTH, HALF_WIDTH)
        near = _slice(padded, i * HALF_WIDTH, 3 * HALF_WIDTH)
        return _update(total, _index(total, i) + rows[None] * near[columns], i)

    return jax.lax.fori_loop(0, blocks, add, total)
