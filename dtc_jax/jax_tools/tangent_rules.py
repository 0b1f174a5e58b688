"""A derivative rule that still holds when a reverse derivative is differentiated again.

In JAX 0.10, reverse mode through a `scan` replaces each `custom_jvp` in the loop by its body, so a
Hessian differentiates that body. The result is wrong, with no error, if the body stops gradients or
works on bits. JAX cannot see into a primitive, so a rule that is attached by one is kept.
"""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir
from jaxtyping import Array

A = TypeVar("A")
T = TypeVar("T")
Tangents = dict[int, Array]
_Rule = Callable[[list[Array], list[Array], Tangents], list[Array]]


def with_tangent(value: T, rule: Callable[[T, A, Tangents], T], args: A) -> T:
    """`value`, as a function of `args` alone, whose tangent is `rule(value, args, tangents)`.

    The tangents are those not known to be zero, by the index of their leaf in `args`. The rule is
    called only when a derivative is taken, and must not close over a traced array.
    """
    (values, result), (leaves, tree) = jax.tree.flatten(value), jax.tree.flatten(args)

    def flat_rule(values: list[Array], leaves: list[Array], tangents: Tangents) -> list[Array]:
        given = jax.tree.unflatten(result, values), jax.tree.unflatten(tree, leaves)
        return jax.tree.leaves(rule(*given, tangents))

    return jax.tree.unflatten(
        result, _with_tangent_p.bind(*values, *leaves, count=len(values), rule=flat_rule)
    )


def _jvp(primals: Sequence[Any], tangents: Sequence[Any], *, count: int, rule: _Rule) -> Any:
    values = _with_tangent_p.bind(*primals, count=count, rule=rule)
    moved = {i: t for i, t in enumerate(tangents[count:]) if type(t) is not ad.Zero}
    if not moved:
        return values, [ad.Zero(jax.typeof(x).to_tangent_aval()) for x in values]
    return values, rule(list(values), list(primals[count:]), moved)


def _batch(operands: Sequence[Any], axes: Sequence[Any], *, count: int, rule: _Rule) -> Any:
    # A value is batched even if only its tangent is, or `grad` of `vmap` would be wrong.
    size = next(x.shape[axis] for x, axis in zip(operands, axes, strict=True) if axis is not None)
    values = [
        jnp.broadcast_to(x, (size, *jnp.shape(x))) if axis is None else jnp.moveaxis(x, axis, 0)
        for x, axis in zip(operands[:count], axes, strict=False)
    ]

    def batched(values: list[Array], leaves: list[Array], tangents: Tangents) -> list[Array]:
        in_axes = 0, list(axes[count:]), {i: axes[count + i] for i in tangents}
        return jax.vmap(rule, in_axes)(values, leaves, tangents)

    return _with_tangent_p.bind(*values, *operands[count:], count=count, rule=batched), [0] * count


_with_tangent_p = Primitive("with_tangent")
_with_tangent_p.multiple_results = True
_with_tangent_p.def_impl(lambda *xs, count, rule: [jnp.asarray(x) for x in xs[:count]])
_with_tangent_p.def_abstract_eval(lambda *xs, count, rule: xs[:count])
mlir.register_lowering(_with_tangent_p, lambda _, *xs, count, rule: xs[:count], cacheable=False)
ad.primitive_jvps[_with_tangent_p] = _jvp
batching.primitive_batchers[_with_tangent_p] = _batch
