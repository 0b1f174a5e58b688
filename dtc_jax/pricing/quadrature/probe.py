"""Samples a transform to find where it is finite, and how large its derivatives are."""

import math
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Complex, Float

from dtc_jax.array_types import ComplexArray, RealArray
from dtc_jax.jax_tools.elementary import abs2, real_log
from dtc_jax.pricing.quadrature.rows import Tree

#: The error allowed in a derivative, for a unit move, as a multiple of the price's tolerance.
GREEK_TOL_FACTOR = 100.0


def probe(
    log_transform: Callable[[Tree], ComplexArray], inputs: Tree, order: int
) -> tuple[ComplexArray, RealArray]:
    """log M and, if `order` > 0, the size of its derivative in the inputs.

    The size is a finite difference that bumps every input at once. The bump reveals tails that the
    model lacks but nearby models have, such as those of jumps whose intensity is 0.
    """
    if not order:
        value = log_transform(inputs)
        return value, jnp.zeros(value.shape)
    step = float(np.finfo(jnp.result_type(float)).eps) ** 0.375
    leaves, tree = jax.tree.flatten(inputs)
    pairs = []
    for count, leaf in enumerate(leaves):
        shape = np.shape(leaf)
        # The bumps differ so that two inputs cannot cancel. All entries of a vector get the same.
        index = np.arange(math.prod(shape)).reshape(shape) if len(shape) == 2 else np.zeros(shape)
        bump = step * (1 + (0.618 * (count + index)) % 1)
        pairs.append(jnp.stack([leaf, leaf + bump]))
    value, bumped = jax.vmap(log_transform)(jax.tree.unflatten(tree, pairs))
    return value, jnp.sqrt(abs2(bumped - value)) / step


def log_derivative_factor(size: RealArray, order: int) -> RealArray:
    """The log of the factor by which `order` derivatives tighten the tolerance.

    Each derivative is taken to multiply the integrand by `size`.
    """
    if not order:
        return jnp.zeros_like(size)
    return jnp.maximum(order * real_log(1 + size) - math.log(GREEK_TOL_FACTOR), 0.0)


def before_explosion(
    p: Float[Array, "... n"], log_m: Complex[Array, "... n"]
) -> Bool[Array, "... n"]:
    """Which of these real p, ordered away from [0, 1], have finite moments.

    A closed form still returns numbers beyond a moment explosion. But a true log-moment is real,
    finite and convex in p, so the first point that is not, and all later ones, are rejected.
    """
    m = log_m.real
    noise = np.finfo(m.dtype).eps ** 0.5 * (1 + abs(m))
    valid = jnp.isfinite(m) & (abs(log_m.imag) <= jnp.minimum(noise, 0.1))
    weight = (p[..., 1:-1] - p[..., :-2]) / (p[..., 2:] - p[..., :-2])
    convex = m[..., 1:-1] <= m[..., :-2] + weight * (m[..., 2:] - m[..., :-2]) + noise[..., 1:-1]
    valid &= jnp.concatenate([jnp.ones_like(valid[..., :2]), convex], axis=-1)
    return ~cumulative_any(~valid)


def cumulative_any(flags: Bool[Array, "... n"]) -> Bool[Array, "... n"]:
    """True from the first true flag onward, along the last axis."""
    n = flags.shape[-1]
    index = jax.lax.broadcasted_iota(jnp.int32, flags.shape, flags.ndim - 1)
    return index >= jnp.where(flags, index, n).min(axis=-1, keepdims=True)
