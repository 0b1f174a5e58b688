"""exp(A)·f for many banded matrices A, whose eigenvalues may lie far out in the left half-plane.

The exponential is approximated by a polynomial in Cayley's transform W = (γ − A)⁻¹(γ + A), which
maps that half-plane to the unit disc. So one factorization serves every term. A is factored as a
block-tridiagonal matrix, with the axis of the many matrices last, where XLA vectorizes.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Int

from dtc_jax.jax_tools.elementary import multiply
from dtc_jax.jax_tools.loops import bounded_loop
from dtc_jax.numerics.small_matrices import eliminate, identity

#: The diagonals on either side of the main one. A matrix's size is a multiple of this.
HALF_WIDTH = 6

#: Entry [k, i] is the one in row i and column i + k − `HALF_WIDTH`.
Bands = Complex[Array, "diagonals capacity n"]
Vectors = Complex[Array, "capacity n"]
_Blocks = Complex[Array, "blocks width width n"]

# Each polynomial's degree, its pole γ, and how far from the real axis its region of accuracy goes.
# Their errors there are 1e-8, 1e-10 and 1e-11.
_DESIGNS = (24, 22.0, 3.0), (32, 28.0, 5.0), (40, 34.0, 7.0)
_MOST_TERMS = _DESIGNS[-1][0] + 1


class _Factors(NamedTuple):
    """A solve is yᵢ = `inverse`ᵢ·rᵢ − `lower`ᵢ·yᵢ₋₁, and then xᵢ = yᵢ − `upper`ᵢ·xᵢ₊₁."""

    inverse: _Blocks
    lower: _Blocks
    upper: _Blocks


def apply_exponential(
    bands: Bands,
    f: Vectors,
    size: Int[Array, ""],
    steps: Int[Array, ""],
    design: Int[Array, ""],
    most_steps: int | None = None,
) -> Vectors:
    """exp(A)·f, as `steps` factors of exp(A/steps). Only the first `size` rows of A may be nonzero.

    `design`, from 0 to 2, chooses a polynomial of rising cost and accuracy. Derivatives in reverse
    mode need a bound on the steps, `most_steps`.
    """
    degree, pole, _ = jnp.asarray(_DESIGNS)[design]
    coefficients = jnp.asarray(np.stack([_polynomial(*each) for each in _DESIGNS]))[design]
    terms = _MOST_TERMS if most_steps else degree.astype(int) + 1
    main = (np.arange(len(bands)) == HALF_WIDTH)[:, None, None]
    matrix = main - multiply(bands, 1 / (pole * steps))
    blocks = size // HALF_WIDTH
    factors = _factor(jax.lax.stop_gradient(matrix), blocks)

    def resolvent(right: Vectors) -> Vectors:
        return jax.lax.custom_linear_solve(
            functools.partial(_multiply, matrix),
            right,
            solve=lambda _, r: _solve(factors, blocks, r),
            transpose_solve=lambda _, r: _solve_transposed(factors, blocks, r),
        )

    def step(_: Array, f: Vectors) -> Vectors:
        def horner(k: Array, total: Vectors) -> Vectors:
            return multiply(resolvent(total), 2.0) - total + multiply(f, coefficients[terms - 1 - k])

        return jax.lax.fori_loop(1, terms, horner, multiply(f, coefficients[terms - 1]))

    return bounded_loop(step, f, steps, most_steps)


@functools.cache
def _polynomial(degree: int, pole: float, height: float) -> np.ndarray:
    """The coefficients in W, by least squares on the border of the region of accuracy.

    The polynomial is exactly 1 at the eigenvalue 0, and has a double root at infinity.
    """
    far = np.geomspace(1e-3, 1e6, 1500)
    points = np.append(1 + 1j * np.linspace(0, height, 300), 1 - far + 1j * (height + far / 10))
    w = (pole + points) / (pole - points)
    root = ((1 + w) / 2) ** 2
    basis = (root * (w - 1))[:, None] * w[:, None] ** np.arange(degree - 2)
    target = np.exp(points) - root
    # The ridge keeps the coefficients small, and so the polynomial bounded beyond the region.
    ridge = 1e-10 * np.eye(degree - 2)
    rows = np.concatenate([basis.real, basis.imag, ridge])
    fitted = np.linalg.lstsq(rows, np.concatenate([target.real, target.imag, 0 * ridge[0]]), 1e-16)[0]
    series = np.polynomial.Polynomial
    whole = series([0.25, 0.5, 0.25]) * (1 + series([-1, 1]) * series(fitted))
    return np.pad(whole.coef, (0, _MOST_TERMS - len(whole.coef)))


def _multiply(bands: Bands, f: Vectors) -> Vectors:
    padded = jnp.pad(f, [(HALF_WIDTH, HALF_WIDTH), (0, 0)])
    return (bands * jnp.stack([padded[k : k + len(f)] for k in range(len(bands))])).sum(axis=0)


def _factor(bands: Bands, blocks: Int[Array, ""]) -> _Factors:
    width, n = HALF_WIDTH, bands.shape[-1]
    row, column = np.ogrid[:width, : 3 * width]
    in_band = ((column >= row) & (column - row < len(bands)))[..., None]

    def factor_block(i: Array, state: tuple[_Factors, Array]) -> tuple[_Factors, Array]:
        rows = jax.lax.dynamic_slice_in_dim(bands, i * width, width, axis=1)
        dense = jnp.where(in_band, rows[np.clip(column - row, 0, len(bands) - 1), row], 0.0)
        lower, middle, upper = jnp.split(dense, 3, axis=1)
        middle -= (lower[:, :, None] * state[1][None]).sum(axis=1)
        eye = jnp.broadcast_to(identity(middle), middle.shape)
        inverse = eliminate(middle, eye)
        lower, upper = ((inverse[:, :, None] * x[None]).sum(axis=1) for x in (lower, upper))
        new = _Factors(inverse, lower, upper)
        return jax.tree.map(lambda x, y: x.at[i].set(y), state[0], new), upper

    empty = jnp.zeros((bands.shape[1] // width, width, width, n), bands.dtype)
    return bounded_loop(factor_block, (_Factors(empty, empty, empty), empty[0]), blocks, None)[0]


def _sweep(
    visit: Callable[[_Factors, Array, Array], tuple[Array, Array]],
    factors: _Factors,
    right: Array,
    blocks: Array,
    upward: bool,
) -> Array:
    """Replaces each block in turn: `visit(its factors, it, carry)` gives it and the next carry."""

    def turn(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        i, vector, carry = state
        pick = functools.partial(jax.lax.dynamic_index_in_dim, allow_negative_indices=False)
        own = jax.tree.map(lambda x: pick(x, i, keepdims=False), (factors, vector))
        block, carry = visit(*own, carry)
        vector = jax.lax.dynamic_update_index_in_dim(vector, block, i, 0, allow_negative_indices=False)
        return i + (1 if upward else -1), vector, carry

    start = 0 * blocks if upward else blocks - 1, right, jnp.zeros_like(right[0])
    return jax.lax.while_loop(lambda x: x[0] < blocks if upward else x[0] >= 0, turn, start)[1]


def _solve(factors: _Factors, blocks: Array, right: Vectors) -> Vectors:
    def up(own: _Factors, r: Array, before: Array) -> tuple[Array, Array]:
        return (y := (own.inverse * r[None] - own.lower * before[None]).sum(axis=1)), y

    def down(own: _Factors, y: Array, after: Array) -> tuple[Array, Array]:
        return (x := y - (own.upper * after[None]).sum(axis=1)), x

    y = _sweep(up, factors, right.reshape(-1, HALF_WIDTH, right.shape[-1]), blocks, True)
    return _sweep(down, factors, y, blocks, False).reshape(right.shape)


def _solve_transposed(factors: _Factors, blocks: Array, right: Vectors) -> Vectors:
    def up(own: _Factors, r: Array, carried: Array) -> tuple[Array, Array]:
        return (y := r - carried), (own.upper * y[:, None]).sum(axis=0)

    def down(own: _Factors, y: Array, carried: Array) -> tuple[Array, Array]:
        y = (y - carried)[:, None]
        return (own.inverse * y).sum(axis=0), (own.lower * y).sum(axis=0)

    y = _sweep(up, factors, right.reshape(-1, HALF_WIDTH, right.shape[-1]), blocks, True)
    return _sweep(down, factors, y, blocks, False).reshape(right.shape)
