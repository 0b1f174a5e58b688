"""Dense linear algebra that passes a CPU's LAPACK one matrix at a time, even under `vmap`.

jaxlib 0.10 divides a large batch of matrices among XLA's threads, and blocks one of those threads
until they finish. When as many such calls run at once as there are cores, they deadlock. A single
matrix is never divided, so it is safe.
"""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax
from jax.custom_batching import sequential_vmap
from jaxtyping import Array, Float, Inexact

from dtc_jax.jax_tools.products import matmul
from dtc_jax.jax_tools.tangent_rules import Tangents, with_tangent

Matrix = Inexact[Array, "n n"]


def _one_at_a_time(function: Callable[[Matrix], Any]) -> Callable[[Matrix], Any]:
    # Without the lambda, `sequential_vmap` would trace the function's default arguments too.
    sequential = sequential_vmap(lambda x: function(x))

    def call(x: Matrix) -> Any:
        return lax.platform_dependent(lax.stop_gradient(x), cpu=sequential, default=function)

    return jax.jit(call)


# These have no derivatives.
_inv = _one_at_a_time(jnp.linalg.inv)
_eigh, eigvals = _one_at_a_time(jnp.linalg.eigh), _one_at_a_time(jnp.linalg.eigvals)


def eigh(matrix: Float[Array, "n n"]) -> tuple[Float[Array, " n"], Float[Array, "n n"]]:
    """The eigenvalues, in ascending order, and eigenvectors of a real matrix's symmetric part."""
    return with_tangent(tuple(_eigh(matrix)), _eigh_tangent, matrix)


def _eigh_tangent(result: tuple[Array, Array], _: Array, tangents: Tangents) -> tuple[Array, Array]:
    values, vectors = result
    change = matmul(vectors.T, (tangents[0] + tangents[0].T) / 2, vectors)
    # Vectors that share an eigenvalue do not rotate toward each other, so derivatives stay finite.
    gaps = values[None] - values[:, None]
    rotation = change * jnp.where(gaps == 0, 0.0, 1 / jnp.where(gaps == 0, 1.0, gaps))
    return jnp.diag(change), matmul(vectors, rotation)


def inv(matrix: Float[Array, "n n"]) -> Float[Array, "n n"]:
    """The inverse."""
    return with_tangent(_inv(matrix), lambda x, _, moved: -matmul(x, moved[0], x), matrix)


def pinv(
    matrix: Float[Array, "m n"], rtol: float | None = None, hermitian: bool = False
) -> Float[Array, "n m"]:
    """The pseudo-inverse of a real matrix, differentiable while its rank stays the same."""
    function = functools.partial(jnp.linalg.pinv, rtol=rtol, hermitian=hermitian)
    tangent = functools.partial(_pinv_tangent, hermitian)
    return with_tangent(_one_at_a_time(function)(matrix), tangent, matrix)


def _pinv_tangent(hermitian: bool, p: Array, a: Array, tangents: Tangents) -> Array:
    change = tangents[0]
    change = (change + change.T) / 2 if hermitian else change
    # The inverse's derivative, and a term for what lies outside each of the two ranges.
    left, right = jnp.eye(len(a)) - matmul(a, p), jnp.eye(len(p)) - matmul(p, a)
    outside = matmul(p, p.T, change.T, left) + matmul(right, change.T, p.T, p)
    return outside - matmul(p, change, p)
