"""exp(A)·f for many banded matrices A, whose eigenvalues may lie far out in the left half-plane.

The exponential is approximated by a polynomial in Cayley's transform W = (γ − A)⁻¹(γ + A), which
maps that half-plane to the unit disc. So one factorization serves every term. A is factored as a
block-tridiagonal matrix, with the axis of the many matrices last, where XLA vectorizes.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.custom_derivatives import SymbolicZero
from jaxtyping import Array, Complex, Float, Int

from dtc_jax.jax_tools.elementary import multiply
from dtc_jax.jax_tools.products import matmul
from dtc_jax.numerics.small_matrices import eliminate, identity

#: The diagonals on either side of the main one. A matrix's size is a multiple of this.
HALF_WIDTH = 6
MOST_STEPS = 5

#: Entry [k, i] is the one in row i and column i + k − `HALF_WIDTH`.
Bands = Complex[Array, "diagonals capacity n"]
Vectors = Complex[Array, "capacity n"]
_Blocks = Complex[Array, "blocks width width n"]

# Each polynomial's degree, its pole γ, and how far from the real axis its region of accuracy goes.
# Their errors there are 1e-8, 1e-10 and 1e-11.
_DESIGNS = (24, 22.0, 3.0), (32, 28.0, 5.0), (40, 34.0, 7.0)
_MOST_TERMS = _DESIGNS[-1][0] + 1

# Checking for a negative index would cost a kernel in each turn of the innermost loops.
_PLAIN: dict[str, Any] = {"axis": 0, "allow_negative_indices": False}
_index = functools.partial(jax.lax.dynamic_index_in_dim, keepdims=False, **_PLAIN)
_slice: Any = functools.partial(jax.lax.dynamic_slice_in_dim, **_PLAIN)
_update = functools.partial(jax.lax.dynamic_update_index_in_dim, **_PLAIN)


class _Factors(NamedTuple):
    """A solve is yᵢ = `inverse`ᵢ·rᵢ − `lower`ᵢ·yᵢ₋₁, and then xᵢ = yᵢ − `upper`ᵢ·xᵢ₊₁."""

    inverse: _Blocks
    lower: _Blocks
    upper: _Blocks


class Terms(NamedTuple):
    """Many matrices A, as sums of a few real banded `matrices` times complex `factors`."""

    matrices: Float[Array, "terms diagonals capacity"]
    factors: Complex[Array, "terms n"]

    def bands(self) -> Bands:
        """The sums."""
        pairs = zip(self.matrices, self.factors, strict=True)
        first, *rest = (multiply(z[None, None], matrix[..., None]) for matrix, z in pairs)
        return sum(rest, first)


class Scheme(NamedTuple):
    """exp(A) is taken as `steps` factors of exp(A/steps), each by the polynomial of this `design`.

    The designs, from 0 to 2, rise in cost and accuracy. Only the first `size` rows of A may be
    nonzero, and only those cost any time.
    """

    size: Int[Array, ""]
    steps: Int[Array, ""]
    design: Int[Array, ""]


class _Cayley(NamedTuple):
    """The factors of Z⁻¹ = 1 − `scale`·A, for which W = 2Z − 1, and the polynomial in W."""

    factors: _Factors
    blocks: Int[Array, ""]
    scale: Float[Array, ""]
    degree: Int[Array, ""]
    coefficients: Float[Array, " terms"]

    @classmethod
    def of(cls, bands: Bands, scheme: Scheme) -> "_Cayley":
        degree, pole, _ = jnp.asarray(_DESIGNS)[scheme.design]
        coefficients = jnp.asarray(np.stack([_polynomial(*x) for x in _DESIGNS]))[scheme.design]
        scale, blocks = 1 / (pole * scheme.steps), scheme.size // HALF_WIDTH
        main = (np.arange(len(bands)) == HALF_WIDTH)[:, None, None]
        factors = _factor(main - multiply(bands, scale), blocks)
        return cls(factors, blocks, scale, degree.astype(int), coefficients)

    def step(self, f: Vectors, record: Array | None = None) -> tuple[Vectors, Any]:
        """The polynomial times f, by Horner's rule. Each solve is written to `record`, if given."""

        def term(turn: Array, state: tuple[Vectors, Any]) -> tuple[Vectors, Any]:
            (total, record), power = state, self.degree - 1 - turn
            solved = _solve(self.factors, self.blocks, total)
            total = multiply(solved, 2.0) - total + multiply(f, self.coefficients[power])
            return total, None if record is None else record.at[power].set(solved)

        start = multiply(f, self.coefficients[self.degree]), record
        return jax.lax.fori_loop(0, self.degree, term, start)


def apply_exponential(bands: Bands, f: Vectors, scheme: Scheme) -> Vectors:
    """exp(A)·f. It has forward derivatives only."""
    cayley = _Cayley.of(bands, scheme)
    return jax.lax.fori_loop(0, scheme.steps, lambda _, f: cayley.step(f)[0], f)


@jax.custom_jvp
def weighted_exponential(
    weights: Float[Array, " capacity"], terms: Terms, scheme: Scheme
) -> Complex[Array, " n"]:
    """weights·exp(A)·1. One pass back through the polynomial gives its derivatives in all of A."""
    return _dot(weights, _of_ones(terms, scheme))


@functools.partial(weighted_exponential.defjvp, symbolic_zeros=True)
def _weighted_exponential_jvp(primals: Any, tangents: Any) -> tuple[Array, Array]:
    (weights, terms, scheme), (d_weights, d_terms, _) = primals, tangents
    moves = [not isinstance(x, SymbolicZero) for x in (d_weights, *d_terms)]
    if moves[1] or moves[2]:
        left = jnp.tile(weights[:, None] + 0j, (1, terms.factors.shape[1]))
        f, gradient = _gradient(left, terms.bands(), scheme)
    else:
        f = _of_ones(terms, scheme)

    def along(matrices: Array, factors: Array) -> Array:
        flat = matrices.reshape(len(matrices), -1)
        return (factors * _dot(flat, gradient.reshape(flat.shape[1], -1))).sum(axis=0)

    slope = _dot(d_weights, f) if moves[0] else 0.0
    slope += along(d_terms.matrices, terms.factors) if moves[1] else 0.0
    slope += along(terms.matrices, d_terms.factors) if moves[2] else 0.0
    return _dot(weights, f), jnp.asarray(slope)


def _of_ones(terms: Terms, scheme: Scheme) -> Vectors:
    bands = terms.bands()
    return apply_exponential(bands, jnp.ones_like(bands[0]), scheme)


def _dot(real: Array, z: Array) -> Array:
    return jax.lax.complex(matmul(real, z.real), matmul(real, z.imag))


def _gradient(weights: Vectors, bands: Bands, scheme: Scheme) -> tuple[Vectors, Bands]:
    """exp(A)·1, and the gradient of weights·exp(A)·1 in A, from dW = 2·scale·Z·dA·Z."""
    cayley, n = _Cayley.of(bands, scheme), weights.shape[-1]

    def forward(turn: Array, starts: Array) -> Array:
        return starts.at[turn + 1].set(cayley.step(starts[turn])[0])

    def backward(turn: Array, state: tuple[Array, ...]) -> tuple[Array, ...]:
        last, left, gradient, record = state
        end, record = cayley.step(starts[scheme.steps - 1 - turn], record)

        def term(power: Array, state: tuple[Array, ...]) -> tuple[Array, ...]:
            left, total, gradient = state
            solved = _solve_transposed(cayley.factors, cayley.blocks, left)
            gradient = _add_outer(gradient, solved, record[power], cayley.blocks)
            left = multiply(solved, 2.0) - left
            return left, total + multiply(left, cayley.coefficients[power + 1]), gradient

        start = left, multiply(left, cayley.coefficients[0]), gradient
        _, left, gradient = jax.lax.fori_loop(0, cayley.degree, term, start)
        return jnp.where(turn == 0, end, last), left, gradient, record

    starts = jnp.ones((MOST_STEPS, *weights.shape), weights.dtype)
    starts = jax.lax.fori_loop(0, scheme.steps - 1, forward, starts)
    empty = jnp.zeros((len(weights) // HALF_WIDTH, len(bands), HALF_WIDTH, n), weights.dtype)
    state = weights, weights, empty, jnp.zeros((_MOST_TERMS - 1, *weights.shape), weights.dtype)
    last, _, gradient, _ = jax.lax.fori_loop(0, scheme.steps, backward, state)
    return last, multiply(gradient.swapaxes(0, 1).reshape(bands.shape), 2 * cayley.scale)


def _add_outer(total: Array, left: Vectors, right: Vectors, blocks: Array) -> Array:
    """`total` plus the bands of left·rightᵀ, kept by blocks of rows."""
    padded = jnp.pad(right, [(HALF_WIDTH, HALF_WIDTH), (0, 0)])
    columns = np.arange(2 * HALF_WIDTH + 1)[:, None] + np.arange(HALF_WIDTH)

    def add(i: Array, total: Array) -> Array:
        rows = _slice(left, i * HALF_WIDTH, HALF_WIDTH)
        near = _slice(padded, i * HALF_WIDTH, 3 * HALF_WIDTH)
        return _update(total, _index(total, i) + rows[None] * near[columns], i)

    return jax.lax.fori_loop(0, blocks, add, total)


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
    fitted = np.linalg.lstsq(rows, np.concatenate([target.real, target.imag, 0 * ridge[0]]), 1e-16)[
        0
    ]
    series = np.polynomial.Polynomial
    whole = series([0.25, 0.5, 0.25]) * (1 + series([-1, 1]) * series(fitted))
    return np.pad(whole.coef, (0, _MOST_TERMS - len(whole.coef)))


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
    return jax.lax.fori_loop(0, blocks, factor_block, (_Factors(empty, empty, empty), empty[0]))[0]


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
        own = jax.tree.map(lambda x: _index(x, i), factors)
        block, carry = visit(own, _index(vector, i), carry)
        vector = _update(vector, block, i)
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
