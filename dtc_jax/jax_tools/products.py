"""Matrix products in full precision.

Unless told otherwise, XLA multiplies single-precision matrices on a GPU in TF32, which keeps only
three digits.
"""

import functools
from typing import Any

import jax.numpy as jnp
from jaxtyping import Array


def matmul(*factors: Any) -> Array:
    """The product `a @ b @ ...` of the factors, at the highest precision."""
    return functools.reduce(functools.partial(jnp.matmul, precision="highest"), factors)
