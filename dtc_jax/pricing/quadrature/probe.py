"""Sizes up a transform in advance: where it is finite, and how large its derivatives are."""

import math
from collections.abc import Callable
from typing import TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Complex, Float

Tree = TypeVar("Tree")

#: A derivative may be off by this many times the price's tolerance, for a unit move.
GREEK_SLACK = 100.0


def probe(
    log_transform: Callable[[Tree], Complex[Array, "..."]], inputs: Tree, order: int
) -> tuple[Complex[Array, "..."], Float[Array, "..."]]:
    """log M, and if `order` > 0 the size of its derivative in the inputs.

    The size comes from a small move of every input at once. That finds tails which the model
    lacks but its neighbours have, such as those of jumps whose intensity is 0.
    """
    if not order:
        value = log_transform(inputs)
        return value, jnp.zeros(value.shape)
    step = float(np.finfo(jnp.result_type(float)).eps) ** 0.375
    leaves, tree = jax.tree.flatten(inputs)
    pairs = []
    for count, leaf in enumerate(leaves):
        shape = np.shape(leaf)
        # Unequal moves, so that two inputs do not cancel; the same in every row of a vector.
        index = np.arange(math.prod(shape)).reshape(shape) if len(shape) == 2 else np.zeros(shape)
        move = step * (1 + (0.618 * (count + index)) % 1)
        pairs.append(jnp.stack([leaf, leaf + move]))
    value, moved = jax.vmap(log_transform)(jax.tree.unflatten(tree, pairs))
    return value, abs(moved - value) / step


def log_weight(size: Float[Array, "..."], order: int) -> Float[Array, "..."]:
    """How much more of the tolerance `order` derivatives use, if each multiplies by `size`."""
    if not order:
        return jnp.zeros_like(size)
    return jnp.maximum(order * jnp.log1p(size) - math.log(GREEK_SLACK), 0.0)


def before_explosion(
    p: Float[Array, "... n"], log_m: Complex[Array, "... n"]
) -> Bool[Array, "... n"]:
    """Which of these real p, ordered away from [0, 1], have finite moments.

    Past an explosion a closed form goes on giving numbers. A true log-moment is real, finite and
    convex, so the first point that is not ends the run.
    """
    m = log_m.real
    noise = np.finfo(m.dtype).eps ** 0.5 * (1 + abs(m))
    sound = jnp.isfinite(m) & (abs(log_m.imag) <= jnp.minimum(noise, 0.1))
    share = (p[..., 1:-1] - p[..., :-2]) / (p[..., 2:] - p[..., :-2])
    convex = m[..., 1:-1] <= m[..., :-2] + share * (m[..., 2:] - m[..., :-2]) + noise[..., 1:-1]
    sound &= jnp.concatenate([jnp.ones_like(sound[..., :2]), convex], axis=-1)
    return ~from_first(~sound)


def from_first(flags: Bool[Array, "... n"]) -> Bool[Array, "... n"]:
    """True from the first true flag on, along the last axis."""
    n = flags.shape[-1]
    index = jax.lax.broadcasted_iota(jnp.int32, flags.shape, flags.ndim - 1)
    return index >= jnp.where(flags, index, n).min(axis=-1, keepdims=True)
