"""Shifts today's volatility, which is the move that defines vega."""

import jax.numpy as jnp
from jaxtyping import Array, Float

from dtc_jax.array_types import Scalar, Values
from dtc_jax.jax_tools.derivatives import safe_sqrt


def shift_variance(variance: Scalar, move: Scalar) -> Scalar:
    """(√variance + move)², which stays differentiable at zero variance."""
    return variance + move * (2 * safe_sqrt(variance) + move)


def shift_factors(
    state: Values, total: Scalar, fallback: Values, move: Scalar
) -> Float[Array, "..."]:
    """The factors, scaled so that the square root of their `total` variance rises by `move`.

    Factors with no variance cannot be scaled. They grow in the direction `fallback` instead, each
    of whose nonzero entries is the amount of that factor that makes one unit of variance.
    """
    positive = total > 0
    even = fallback / jnp.maximum(jnp.count_nonzero(fallback), 1)
    direction = jnp.where(positive, state / jnp.where(positive, total, 1.0), even)
    return state + direction * (shift_variance(total, move) - total)
