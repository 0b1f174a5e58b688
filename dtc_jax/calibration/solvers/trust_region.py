"""Finds the step that minimizes a quadratic model of the cost, within a radius and constraints."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from dtc_jax.calibration.problem.constraints import Constraints, Linearized
from dtc_jax.calibration.problem.parameters import Theta
from dtc_jax.calibration.solvers.state import Square
from dtc_jax.jax_tools.lapack import eigh
from dtc_jax.jax_tools.products import matmul

# Levenberg's damping factors to choose from, and the weight of an active constraint's quadratic
# penalty. Both are multiples of the largest curvature.
_DAMPING = np.geomspace(1e-13, 1e9, 256)
_PENALTY = 1e5


def trust_region_step(
    constraints: Constraints,
    theta: Theta,
    linearized: Linearized,
    gradient: Theta,
    curvature: Square,
    radius: Float[Array, ""],
) -> tuple[Theta, Float[Array, ""], Bool[Array, ""]]:
    """The step δ, in the coordinates, that minimizes 2·gradient·δ + δ·curvature·δ.

    Also returns the predicted reduction in cost, and whether the radius cut the step short.

    This is an active-set method. Each constraint that the step would violate gets a large quadratic
    penalty, and the step is found again. A constraint that the new step satisfies strictly is
    released, so that a parameter can leave its bound.
    """
    coordinates, eye = constraints.parameters.coordinates, jnp.eye(len(theta))
    x, free = coordinates.encode(theta), constraints.free
    normals = jnp.concatenate([eye, -eye, linearized.normals])
    to_low = x - coordinates.encode(constraints.low)
    to_high = coordinates.encode(constraints.high) - x
    distances = jnp.concatenate([to_low, to_high, linearized.distances])
    unit = jnp.maximum(abs(jnp.diag(curvature)).max(), 1e-30)
    scaled = curvature / unit + eye * ~free[None]

    def solve_with_active_set(state: Any) -> Any:
        count, _, active = state[:3]
        penalized = jnp.where(active[:, None], normals, 0.0).T * _PENALTY
        values, vectors = eigh(scaled + matmul(penalized, normals))
        penalty_gradient = matmul(penalized, jnp.where(active, distances, 0.0))
        descent = matmul(-(gradient / unit + penalty_gradient), vectors)
        # The steps for all damping factors, of which the least damped within the radius is taken.
        steps = descent[None] / (abs(values)[None] + _DAMPING[:, None])
        chosen = jnp.minimum(((steps**2).sum(axis=1) > radius**2).sum(), len(_DAMPING) - 1)
        step = jnp.where(free, matmul(vectors, steps[chosen]), 0.0)
        # After a few rounds no constraint is released, so that the active set cannot cycle.
        new_active = (matmul(normals, step) + distances < 0) | (active & (count >= 5))
        return count + 1, (new_active != active).any(), new_active, step, chosen > 0

    # The round, whether the active set changed, the active set, the step, and `at_radius`.
    start = jnp.asarray(0), jnp.asarray(True), distances < 1e-8, 0 * x, jnp.asarray(False)
    *_, step, at_radius = jax.lax.while_loop(lambda state: state[1], solve_with_active_set, start)
    # A penalty lets the step violate its constraint slightly. What it gains by that does not count.
    violation = jnp.minimum(matmul(normals, step) + distances, 0.0)
    reduction = matmul(-(2 * gradient + matmul(step, curvature)), step)
    reduction -= matmul(2 * unit * _PENALTY * violation, violation)
    return step, abs(reduction), at_radius
