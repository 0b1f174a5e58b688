"""Tells concrete values from the tracers that stand for them under `jit`, `grad` or `vmap`.

JAX's only name for a tracer is in `jax.core`, whose contents change between versions.
"""

from typing import Any

import jax


def is_tracer(value: Any) -> bool:
    """Whether `value` itself is a tracer."""
    return isinstance(value, jax.core.Tracer)


def is_traced(*trees: Any) -> bool:
    """Whether any leaf of these pytrees is a tracer."""
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(trees))
