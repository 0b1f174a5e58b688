"""Masks traced values that lie outside their domains."""

from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool

from dtc_jax.core.fields import Checked, Tree, replace, specs


def mask_invalid(tree: Tree) -> tuple[Tree, Bool[Array, "..."]]:
    """The tree with 1 in place of each value outside its domain, and where it was valid."""
    valid = jnp.asarray(True)

    def visit(node: Any) -> Any:
        nonlocal valid
        if not isinstance(node, Checked):
            return node
        changes = {}
        for name, spec in specs(type(node)).items():
            value = getattr(node, name)
            if spec is None or isinstance(value, Checked):
                changes[name] = jax.tree.map(visit, value, is_leaf=lambda x: isinstance(x, Checked))
                continue
            value = jnp.asarray(value, float)
            inside = spec.domain.contains(jax.lax.stop_gradient(value))
            inside = inside if spec.shape is None else inside.all()
            changes[name] = jnp.where(inside, value, 1.0)
            valid = valid & inside
        node = replace(node, **changes)
        for holds, _ in node.rules():
            valid = valid & holds
        return node

    return visit(tree), valid
