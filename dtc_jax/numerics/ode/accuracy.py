"""Tests whether a transform M that was solved numerically is accurate enough to use."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool

from dtc_jax.array_types import ComplexArray, RealArray, Values


def attainable_accuracy(accuracy: float) -> float:
    """`accuracy`, or the best that single precision allows if that is in use."""
    return accuracy if jnp.result_type(float) == jnp.float64 else max(accuracy, 2e-6)


def meets_accuracy(log_m: ComplexArray, error: RealArray, accuracy: Values) -> Bool[Array, "..."]:
    """Where an `error` in log M changes M by at most `accuracy`.

    Where |M| > 1 the test is on log M instead, relative to its size once that exceeds 1.
    """
    size, error = jax.lax.stop_gradient((log_m.real, error))
    weight = jnp.exp(jnp.minimum(size + error, 0.0)) / jnp.maximum(size, 1.0)
    return error * weight <= accuracy
