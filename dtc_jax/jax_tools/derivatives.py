"""Custom derivative rules, for cases where plain autodiff gives a wrong or inaccurate derivative.

They rely on how JAX applies, batches and transposes a derivative rule.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from dtc_jax.array_types import RealArray
from dtc_jax.jax_tools.tangent_rules import Tangents, with_tangent

A = TypeVar("A")
T = TypeVar("T")


def with_derivative_order(decide: Callable[[A, int], T], args: A, order: int = 0) -> T:
    """`decide(args, n)` as a constant, where n is the order of the derivative being taken.

    A grid that is fine enough for a price may be too coarse for its gradient. This lets the grid
    grow under a user's own `grad` or `hessian`, at no cost to a plain call. JAX does not tell a
    function the order, but it applies one more custom rule for each derivative, and these count.
    """
    return jax.lax.stop_gradient(_counting_derivatives(decide, order)(args))


def _counting_derivatives(decide: Callable[[A, int], T], order: int) -> Callable[[A], T]:
    def zero(x: Array) -> Any:
        inexact = jnp.issubdtype(x.dtype, jnp.inexact)
        return jnp.zeros_like(x) if inexact else np.zeros(x.shape, jax.dtypes.float0)

    def next_order(primals: tuple[A], _: Any) -> tuple[T, Any]:
        decision = _counting_derivatives(decide, order + 1)(*primals)
        return decision, jax.tree.map(zero, decision)

    function = jax.custom_jvp(lambda args: decide(args, order))
    function.defjvp(next_order)
    return function


def with_value(x: Float[Array, "..."], value: Float[Array, "..."]) -> Float[Array, "..."]:
    """`value`, with the derivatives of `x`.

    The usual `x + stop_gradient(value - x)` rounds `value`, and is NaN where `x` is not finite.
    """
    x, value = jnp.broadcast_arrays(x, jax.lax.stop_gradient(value))
    return with_tangent(value, lambda value, x, tangents: tangents[0], x)


def nan_derivative(inputs: Float[Array, "..."], bad: Bool[Array, "..."]) -> Float[Array, "..."]:
    """Zeros, whose derivative in `inputs` is NaN where `bad`, unless the (co)tangent there is 0.

    `where(bad, nan, x)` has the derivative 0 there, which is a wrong number with no warning. A
    derivative that is simply NaN would spread, as 0·NaN, to gradients that do not depend on the bad
    element.
    """
    inputs, bad = jnp.broadcast_arrays(inputs, bad)
    return with_tangent(jnp.zeros_like(inputs), _nan_tangent, (inputs, bad))


def _nan_tangent(_: Array, args: tuple[Array, Array], tangents: Tangents) -> Array:
    def mark(_: Any, t: Array) -> Array:
        return jnp.where(args[1] & (abs(t) > 0), jnp.nan, jnp.zeros_like(t))

    # A linear solve is JAX's public way to declare a map that is its own transpose.
    return jax.lax.custom_linear_solve(lambda t: t, tangents[0], mark, symmetric=True)


def safe_sqrt(x: RealArray) -> RealArray:
    """√x of a real x ≥ 0, whose derivative at 0 is 0 instead of infinite."""
    return jnp.where(x > 0, jnp.sqrt(jnp.where(x > 0, x, 1.0)), 0.0)
