"""Stacks arrays in a way that XLA's CPU compiler vectorizes.

In JAX 0.10, arithmetic that is fused into a concatenation runs one element at a time. Fused into a
chain of selects, it is vectorized.
"""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array


def stack_by_select(arrays: list[Array]) -> Array:
    """`jnp.stack(arrays, axis=1)`, for two or more matrices of one shape."""
    index, stacked = np.arange(len(arrays))[None, :, None], arrays[0][:, None]
    for i, array in enumerate(arrays[1:], 1):
        stacked = jnp.where(index == i, array[:, None], stacked)
    return stacked
