"""Turns `tol` and `rtol` into an error to plan for, and checks results against them.

`tol` is absolute, so a method can plan for it directly. `rtol` is relative to a value that is not
yet known. So a method plans for a tighter absolute error (`tighten_for_rtol`), and only the result
shows whether that was enough (`meets_tolerance`). The other functions apply those two to a problem.
"""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool

from dtc_jax.array_types import RealArray, Values
from dtc_jax.core.domains import array_namespace
from dtc_jax.pricing.interface import Prices
from dtc_jax.pricing.problem import Problem


def tighten_for_rtol(
    allowed: Values, rtol: Values | None, *, size: Values, floor: Values
) -> Values:
    """The error `allowed`, reduced so that any value of at least `size` also meets `rtol`.

    Args:
        size: The smallest value to plan for. A rule whose extra digits are cheap can go lower.
        floor: The least error that rounding lets the rule reach. `rtol` asks for no less than this.
    """
    if rtol is None:
        return allowed
    xp = array_namespace(allowed, rtol, size, floor)
    return xp.minimum(allowed, xp.maximum(rtol * size, floor))


def meets_tolerance(
    error: RealArray, allowed: Values, rtol: Values | None, *, value: Values, floor: Values = 0.0
) -> Bool[Array, "..."]:
    """Whether the error is at most `allowed`, and at most `rtol` times `value`.

    An error up to `floor` meets any `rtol`. That is for rules that reach values which underflow.
    """
    ok = error <= allowed
    return ok if rtol is None else ok & (error <= jnp.maximum(rtol * abs(value), floor))


def allowed_error(problem: Problem) -> RealArray:
    """The error that `tol` allows in each price."""
    scale = problem.contract.scale(problem.market.spot)
    return jnp.broadcast_to(problem.tol * scale, problem.layout.shape)


def target_error(problem: Problem) -> RealArray:
    """The error to plan for in each price, for a method that adds up several approximations."""
    allowed = allowed_error(problem)
    if problem.rtol is None:
        return allowed
    floor = 1e3 * np.finfo(allowed.dtype).eps
    tol = tighten_for_rtol(problem.tol, problem.rtol, size=1e-6, floor=floor)
    return jnp.where(tol == problem.tol, allowed, allowed * (tol / problem.tol))


def transform_error(problem: Problem) -> Values:
    """The error in each price that comes from a transform which is solved numerically.

    Most of that error is smooth in p and s, like a small change of model, so a sum does not amplify
    it. A rule that would amplify rounding counts it as rounding too.
    """
    return 2 * problem.parts().accuracy * problem.contract.scale(problem.market.spot)


def vol_tolerance(accuracy: Values) -> Values:
    """The error within which an implied volatility counts as known, given the transform's."""
    return array_namespace(accuracy).maximum(1e-6, 1e3 * accuracy)


def check_prices(
    problem: Problem, price: Values, error: Values, *, time_value: Values, converged: Values = True
) -> Prices:
    """The prices, marked ok where they `converged` and their errors meet the tolerance.

    `rtol` is relative to `time_value`. The errors returned include the price's own rounding.
    """
    shape = problem.layout.shape
    price, error = jnp.broadcast_to(price, shape), jnp.broadcast_to(error, shape)
    ok = meets_tolerance(error, allowed_error(problem), problem.rtol, value=time_value)
    return Prices(price, error + 4 * np.finfo(price.dtype).eps * abs(price), ok & converged)
