"""Names the arrays and numbers in a pytree."""

import re
from typing import Any

import jax
import numpy as np

from dtc_jax.core.domains import REAL, Domain
from dtc_jax.core.fields import Checked, replace, specs


def named_leaves(tree: Any) -> dict[str, Any]:
    """The arrays in a tree, by names such as "kappa" or "clocks.variance.rho"."""
    return {
        re.sub(r"\['(.*?)'\]", r".\1", jax.tree_util.keystr(path)).lstrip("."): leaf
        for path, leaf in jax.tree.leaves_with_path(tree)
    }


def entries(tree: Any, leading: int = 0) -> dict[str, Any]:
    """Each number in a tree, by names such as "M[0,1]". The first `leading` axes are kept."""
    found = {}
    for name, leaf in named_leaves(tree).items():
        array = np.asarray(leaf)
        for index in np.ndindex(array.shape[leading:]):
            label = f"{name}[{','.join(map(str, index))}]" if index else name
            found[label] = array[..., *index][()]
    return found


def named_domains(tree: Checked) -> dict[str, Domain]:
    """The domain of each array in a tree, by the names of `named_leaves`."""

    def visit(node: Any) -> Any:
        if not isinstance(node, Checked):
            return REAL
        changes = {}
        for name, spec in specs(type(node)).items():
            value = getattr(node, name)
            if spec is None or isinstance(value, Checked):
                changes[name] = jax.tree.map(visit, value, is_leaf=lambda x: isinstance(x, Checked))
            else:
                changes[name] = spec.domain
        return replace(node, **changes)

    return named_leaves(visit(tree))
