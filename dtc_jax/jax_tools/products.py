"""Matrix products that keep every digit.

Unless told otherwise, a GPU multiplies single-precision matrices in TF32, which has three digits.
"""

import functools
from typing import Any

import jax.numpy as jnp
from jaxtyping import Array


def matmul(*factors: Any) -> Array:
    """The factors joined by `@`, from the left."""
    return functools.reduce(functools.partial(jnp.matmul, precision="highest"), factors)
