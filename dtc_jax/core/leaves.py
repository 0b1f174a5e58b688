"""Names the arrays and numbers in a pytree."""

import re
from typing import Any

import jax
import numpy as np

from dtc_jax.core.domains import REAL, Domain
from dtc_jax.core.fields import Checked, map_fields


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
    """The domain of each array in a tree, by the names of `named_leaves`. The default is `REAL`."""
    found = named_leaves(map_fields(lambda _, spec: spec.domain, tree))
    return {name: leaf if isinstance(leaf, Domain) else REAL for name, leaf in found.items()}
