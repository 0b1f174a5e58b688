"""The exponential of a small matrix, which solves a linear drift exactly over one step."""

import jax
import jax.numpy as jnp

from dtc_jax.array_types import Matrix
from dtc_jax.jax_tools.products import matmul


def matrix_exponential(A: Matrix) -> Matrix:
    """exp(A) by squaring, which compiles far faster than `jax.scipy.linalg.expm`."""
    small = A / 2**20
    less_identity = small + matmul(small, small) / 2
    less_identity = jax.lax.fori_loop(0, 20, lambda _, E: 2 * E + matmul(E, E), less_identity)
    return jnp.eye(len(A)) + less_identity
