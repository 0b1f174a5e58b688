"""The array types of the quadrature rules, which all work on many rows at once.

A row is one distribution, such as that at one maturity. The strikes that share it lie along the
row's width.
"""

from typing import TypeAlias, TypeVar

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Complex, Float

Row: TypeAlias = Float[Array, " rows"]
RowMask: TypeAlias = Bool[Array, " rows"]
Table: TypeAlias = Float[Array, "rows width"]
TableMask: TypeAlias = Bool[Array, "rows width"]
Nodes: TypeAlias = Float[Array, "rows n"]
ComplexNodes: TypeAlias = Complex[Array, "rows n"]

Tree = TypeVar("Tree")


def flat(x: Array) -> Array:
    """The array with its first two axes merged into one of rows."""
    return jax.lax.collapse(x, 0, 2)


def take_rows(tree: Tree, rows: Array) -> Tree:
    """These rows of each array in a pytree."""
    return jax.tree.map(lambda x: x[rows], tree)


def select_rows(mask: RowMask, new: Tree, old: Tree) -> Tree:
    """A pytree whose arrays take their rows from `new` where `mask` is true, else from `old`."""
    return jax.tree.map(lambda x, y: jnp.where(mask, x.T, y.T).T, new, old)
