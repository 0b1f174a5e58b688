"""Derivatives of functions that run loops of unknown length, for many points at once.

They rely on how JAX applies the rule of a `custom_jvp`, and on its symbolic zeros.
"""

import functools
from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax.custom_derivatives import SymbolicZero
from jaxtyping import Array

from dtc_jax.jax_tools.tangent_rules import Tangents, with_tangent

A = TypeVar("A")
T = TypeVar("T")


def differentiate_as(value: T, function: Callable[[A], T], args: A) -> T:
    """`value`, which is `function(args)` found by other means, with that function's derivatives.

    Unlike `with_value`, it does not call the function unless a derivative is taken. The function
    must not close over any array.
    """
    return with_tangent(value, lambda _, args, moved: _jvp(function, args, moved), args)


def reversible(function: Callable[[A], T]) -> Callable[[A], T]:
    """A function that has only forward derivatives, made differentiable in any mode and order.

    Each complex leaf of its argument holds one number for each point, and it is holomorphic in
    those. The real leaves are shared by all points. The points, which are the last axis of each
    result, do not affect each other. So a few partial derivatives make up the whole Jacobian.
    """
    wrapped = jax.custom_jvp(lambda args: function(args))  # the lambda hides default arguments

    @functools.partial(wrapped.defjvp, symbolic_zeros=True)
    def _(primals: tuple[A], tangents: tuple[Any]) -> tuple[T, Any]:
        moved = _moved(primals[0], tangents[0])
        sizes = [1 if jnp.iscomplexobj(t) else t.size for t in moved.values()]
        kinds = {i: (t.shape, t.dtype) for i, t in moved.items()}

        def partials(args: A) -> T:
            def along(unit: Array) -> T:
                pieces = zip(kinds.items(), jnp.split(unit, np.cumsum(sizes)[:-1]), strict=True)
                units = {i: jnp.resize(x, shape).astype(dtype) for (i, (shape, dtype)), x in pieces}
                return _jvp(function, args, units)

            return jax.vmap(along)(jnp.eye(sum(sizes)))

        rows = [x for t in moved.values() for x in ([t] if jnp.iscomplexobj(t) else t.ravel())]

        def combine(slopes: Array) -> Array:
            pairs = zip(slopes, rows, strict=True)
            return sum(
                (x * jnp.broadcast_to(t, x.shape) for x, t in pairs), jnp.zeros_like(slopes[0])
            )

        return wrapped(*primals), jax.tree.map(combine, reversible(partials)(*primals))

    return wrapped


def _moved(args: Any, tangents: Any) -> Tangents:
    """The tangents that are not known to be zero, by the index of their leaf."""
    tree: Any = jax.tree.structure(args)
    along = tree.flatten_up_to(tangents)
    return {i: t for i, t in enumerate(along) if not isinstance(t, SymbolicZero)}


def _jvp(function: Callable[[A], T], args: A, moved: Tangents) -> T:
    leaves, tree = jax.tree.flatten(args)

    def restricted(given: dict[int, Array]) -> T:
        return function(jax.tree.unflatten(tree, (dict(enumerate(leaves)) | given).values()))

    return jax.jvp(restricted, ({i: leaves[i] for i in moved},), (moved,))[1]
