"""Masks traced values that lie outside their domains.

Under `jit` or `vmap` an invalid value cannot raise an error. It is flagged instead, and replaced by
a harmless number, which keeps NaN out of the gradients of the valid elements beside it.
"""

from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool

from dtc_jax.core.fields import Checked, Spec, Tree, map_fields


def mask_invalid(tree: Tree) -> tuple[Tree, Bool[Array, "..."]]:
    """The tree with 1 in place of each value outside its domain, and where it was valid.

    It is valid where every field is in its domain and every condition of `rules` holds.
    """
    valid = jnp.asarray(True)

    def mask(value: Any, spec: Spec) -> Array:
        nonlocal valid
        value = jnp.asarray(value, float)
        inside = spec.domain.contains(jax.lax.stop_gradient(value))
        inside = inside if spec.shape is None else inside.all()
        masked = jnp.where(inside, value, 1.0)
        valid = valid & inside
        return masked

    def apply_conditions(node: Checked) -> None:
        nonlocal valid
        for holds, _ in node.rules():
            valid = valid & holds

    return map_fields(mask, tree, apply_conditions), valid
