"""`tol` and `rtol`, for methods that add several pieces together."""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from dtc_jax.array_types import Values
from dtc_jax.pricing.method import Priced
from dtc_jax.pricing.problem import Problem


def aim(problem: Problem) -> Float[Array, "..."]:
    """The error to plan for, in price units. Only the result can say if it meets `rtol`."""
    allowed = problem.allowed()
    if problem.rtol is None:
        return allowed
    finest = 1e3 * np.finfo(allowed.dtype).eps
    return allowed * jnp.minimum(jnp.maximum(problem.rtol * 1e-6, finest) / problem.tol, 1.0)


def solver_error(problem: Problem) -> Values:
    """What a transform that is solved numerically adds, in price units.

    Its error is smooth in p and s, like a small change of model, so a sum does not amplify it as it
    does rounding.
    """
    return 2 * problem.model.parts().accuracy * problem.contract.scale(problem.market.spot)


def judge(problem: Problem, price: Values, error: Values, time_value: Values) -> Priced:
    """Whether the error meets the request. `rtol` is a share of `time_value`."""
    shape = problem.layout.shape
    price, error = jnp.broadcast_to(price, shape), jnp.broadcast_to(error, shape)
    ok = error <= problem.allowed()
    if problem.rtol is not None:
        ok &= error <= problem.rtol * abs(time_value)
    return Priced(price, error + 4 * np.finfo(price.dtype).eps * abs(price), ok)
