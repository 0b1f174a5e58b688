"""A stack of arrays that XLA vectorizes."""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array


def stack_by_select(sets: list[Array]) -> Array:
    """`jnp.stack` on axis 1, as a choice: XLA's CPU code for a concatenation is not vectorized."""
    which, total = np.arange(len(sets))[None, :, None], sets[0][:, None]
    for i, terms in enumerate(sets[1:], 1):
        total = jnp.where(which == i, terms[:, None], total)
    return total
