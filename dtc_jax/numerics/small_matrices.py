"""Algebra on many small matrices at once.

The two matrix axes come first, so that XLA vectorizes over the rest. LAPACK would be called once
for each matrix, which costs far more than the arithmetic.
"""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex

from dtc_jax.array_types import ComplexArray
from dtc_jax.jax_tools.elementary import abs2, inverse
from dtc_jax.jax_tools.materialize import materialize

Matrices = Complex[Array, "n n ..."]


def identity(like: Matrices) -> Matrices:
    """The identity matrix, shaped to broadcast against `like`."""
    n = len(like)
    return jnp.eye(n, dtype=like.dtype).reshape(n, n, *[1] * (like.ndim - 2))


def product(a: Matrices, b: Matrices) -> Matrices:
    """The matrix product ab."""
    return sum((a[:, k, None] * b[None, k] for k in range(1, len(b))), a[:, 0, None] * b[None, 0])


def transpose(a: Matrices) -> Matrices:
    return jnp.swapaxes(a, 0, 1)


def inner(a: Matrices, b: Matrices) -> ComplexArray:
    """tr(aᵀb)."""
    return (a * b).sum(axis=(0, 1))


def invert(a: Matrices) -> tuple[Matrices, ComplexArray]:
    """The inverse and the determinant, by Gauss-Jordan elimination with partial pivoting."""
    n = len(a)
    row = np.arange(n).reshape(n, *[1] * (a.ndim - 1))
    work = jnp.concatenate([a, jnp.broadcast_to(identity(a), a.shape)], axis=1)
    determinant = jnp.ones_like(a[0, 0])
    for k in range(n):
        # Column k is now the first, as each column is dropped once it is eliminated.
        pivot, chosen = work[k], jnp.full(a.shape[2:], k)
        for i in range(k + 1, n):
            better = abs2(work[i, 0]) > abs2(pivot[0])
            pivot, chosen = jnp.where(better[None], work[i], pivot), jnp.where(better, i, chosen)
        work = jnp.where(row == chosen[None, None], work[None, k], work)
        determinant *= jnp.where(chosen == k, pivot[0], -pivot[0])
        pivot = (pivot[1:] * inverse(pivot[:1]))[None]
        work = jnp.where(row == k, pivot, work[:, 1:] - work[:, :1] * pivot)
    return work, determinant


def eliminate(a: Matrices, right: Complex[Array, "n m ..."]) -> Complex[Array, "n m ..."]:
    """a⁻¹·right, by Gauss-Jordan elimination without pivoting.

    That is safe for an implicit step of a stable equation, and much cheaper than `invert`.
    """
    n = len(a)
    row = np.arange(n).reshape(n, *[1] * (a.ndim - 1))
    work = jnp.concatenate([a, right], axis=1)
    for k in range(n):
        pivot = materialize(work[k, 1:] * materialize(inverse(work[k, :1])))[None]
        work = materialize(jnp.where(row == k, pivot, work[:, 1:] - work[:, :1] * pivot))
    return work
