"""The step that minimizes a quadratic model of the cost, within a radius and inside the region."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from dtc_jax.calibration.problem.constraints import Constraints, Walls
from dtc_jax.calibration.problem.parameters import Theta
from dtc_jax.jax_tools.lapack import eigh
from dtc_jax.jax_tools.products import matmul

Square = Float[Array, "parameters parameters"]

# Levenberg's damping and the stiffness of a wall, as multiples of the largest curvature.
_DAMPING = np.geomspace(1e-13, 1e9, 256)
_STIFFNESS = 1e5


def trust_step(
    region: Constraints,
    theta: Theta,
    walls: Walls,
    gradient: Theta,
    curvature: Square,
    radius: Array,
) -> tuple[Theta, Float[Array, ""], Bool[Array, ""]]:
    """The δ that minimizes 2·gradient·δ + δ·curvature·δ, the gain, and if the radius held it back.

    Each wall that the step would cross becomes a stiff spring, and the step is found again. A
    spring that pulls instead of pushing is let go, so a parameter can leave its bound.
    """
    chart, eye = region.parameters.chart, jnp.eye(len(theta))
    x, free = chart.encode(theta), region.low < region.high
    normals, distances = walls
    normals = jnp.concatenate([eye, -eye, normals])
    distances = jnp.concatenate(
        [x - chart.encode(region.low), chart.encode(region.high) - x, distances]
    )
    unit = jnp.maximum(abs(jnp.diag(curvature)).max(), 1e-30)
    scaled = curvature / unit + eye * ~free[None]

    def solve(state: Any) -> Any:
        count, _, active = state[:3]
        springs = jnp.where(active[:, None], normals, 0.0).T * _STIFFNESS
        values, vectors = eigh(scaled + matmul(springs, normals))
        push = matmul(springs, jnp.where(active, distances, 0.0))
        force = matmul(-(gradient / unit + push), vectors)
        steps = force[None] / (abs(values)[None] + _DAMPING[:, None])
        rung = jnp.minimum(((steps**2).sum(axis=1) > radius**2).sum(), len(_DAMPING) - 1)
        step = jnp.where(free, matmul(vectors, steps[rung]), 0.0)
        # After a few rounds springs are only added, so that the rounds cannot cycle.
        crossed = (matmul(normals, step) + distances < 0) | (active & (count >= 5))
        return count + 1, (crossed != active).any(), crossed, step, rung > 0

    start = jnp.asarray(0), jnp.asarray(True), distances < 1e-8, 0 * x, jnp.asarray(False)
    *_, step, limited = jax.lax.while_loop(lambda state: state[1], solve, start)
    # What the step gains by pressing into the springs is not to be had.
    pressed = jnp.minimum(matmul(normals, step) + distances, 0.0)
    gain = matmul(-(2 * gradient + matmul(step, curvature)), step)
    gain -= matmul(2 * unit * _STIFFNESS * pressed, pressed)
    return step, abs(gain), limited
