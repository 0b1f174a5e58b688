"""The move of today's variance that defines vega."""

import jax.numpy as jnp
from jaxtyping import Array, Float

from dtc_jax.array_types import Scalar, Values
from dtc_jax.jax_tools.derivatives import safe_sqrt


def shift_root(variance: Scalar, move: Scalar) -> Scalar:
    """(√variance + move)², which stays differentiable at zero variance."""
    return variance + move * (2 * safe_sqrt(variance) + move)


def shift_total(state: Values, total: Scalar, blank: Values, move: Scalar) -> Float[Array, "..."]:
    """The state scaled so that the root of its `total` variance rises by `move`.

    A state of no variance cannot be scaled. It grows along `blank`, whose nonzero entries each
    stand for a unit of variance.
    """
    some = total > 0
    even = blank / jnp.maximum(jnp.count_nonzero(blank), 1)
    direction = jnp.where(some, state / jnp.where(some, total, 1.0), even)
    return state + direction * (shift_root(total, move) - total)
