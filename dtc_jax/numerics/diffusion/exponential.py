"""exp(A)·f for many banded matrices A, whose eigenvalues may lie far out in the left half-plane.

The exponential is approximated by a polynomial in Cayley's transform W = (γ − A)⁻¹(γ + A), which
maps that half-plane to the unit disc. So one factorization serves every term.
"""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.custom_derivatives import SymbolicZero
from jaxtyping import Array, Complex, Float, Int

from dtc_jax.jax_tools.elementary import multiply
from dtc_jax.jax_tools.products import matmul
from dtc_jax.numerics.diffusion import banded
from dtc_jax.numerics.diffusion.banded import HALF_WIDTH, Bands, Vectors

MOST_STEPS = 5

# Each polynomial's degree, its pole γ, and how far from the real axis its region of accuracy goes.
# Their errors there are 1e-8, 1e-10 and 1e-11.
_DESIGNS = (24, 22.0, 3.0), (32, 28.0, 5.0), (40, 34.0, 7.0)
_MOST_TERMS = _DESIGNS[-1][0] + 1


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

    factors: banded.Factors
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
        factors = banded.factor(main - multiply(bands, scale), blocks)
        return cls(factors, blocks, scale, degree.astype(int), coefficients)

    def step(self, f: Vectors, record: Array | None = None) -> tuple[Vectors, Any]:
        """The polynomial times f, by Horner's rule. Each solve is written to `record`, if given."""

        def term(turn: Array, state: tuple[Vectors, Any]) -> tuple[Vectors, Any]:
            (total, record), power = state, self.degree - 1 - turn
            solved = banded.solve(self.factors, self.blocks, total)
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
            solved = banded.solve_transposed(cayley.factors, cayley.blocks, left)
            gradient = banded.add_outer(gradient, solved, record[power], cayley.blocks)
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


def cayley_polynomial() -> tuple[float, np.ndarray]:
    """The pole γ and the coefficients in W of the cheapest design, for a solver of one's own."""
    degree, pole, _ = _DESIGNS[0]
    return pole, _polynomial(*_DESIGNS[0])[: degree + 1]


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
