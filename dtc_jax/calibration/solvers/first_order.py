"""Takes steps with any Optax optimizer, in the coordinates and constraints of the problem."""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from dtc_jax.array_types import Scalar
from dtc_jax.calibration.problem.least_squares import LeastSquares
from dtc_jax.calibration.problem.parameters import Theta
from dtc_jax.calibration.problem.smile import Derivatives
from dtc_jax.jax_tools.compilation.memory_maps import bounded_jit


class OptaxState(NamedTuple):
    """The parameters to evaluate next, the optimizer's own state, and the best point so far."""

    theta: Theta
    optimizer_state: Any
    best_theta: Theta
    best_cost: Scalar


def initial_optax_state(least_squares: LeastSquares, theta: Theta, optimizer: Any) -> OptaxState:
    """The state of a search that is about to evaluate `theta`."""
    own = optimizer.init(jnp.asarray(least_squares.parameters.coordinates.encode(theta)))
    # Weakly typed arrays here would make the second call of `optax_steps` compile again.
    own = jax.tree.map(lambda x: jnp.asarray(x, jnp.result_type(x)), own)
    return OptaxState(theta, own, theta, np.float64(np.inf))


@functools.partial(bounded_jit, static_argnames=("optimizer", "fallback"))
def optax_steps(
    least_squares: LeastSquares, state: OptaxState, steps: int, optimizer: Any, fallback: bool
) -> OptaxState:
    """Takes `steps` steps. From a point that cannot be priced it goes halfway back to the best."""
    import optax  # slow to import, and needed only here

    constraints, coordinates = least_squares.constraints, least_squares.parameters.coordinates
    update = optax.with_extra_args_support(optimizer).update

    def cost_at(x: Theta) -> Float[Array, ""]:
        theta = constraints.clip(coordinates.decode(x))
        return least_squares.cost(theta, fallback, Derivatives.APPROXIMATE)

    def step(_: int, state: OptaxState) -> OptaxState:
        theta = constraints.restore_feasibility(state.theta)
        x = coordinates.encode(theta)
        cost, gradient = jax.value_and_grad(cost_at)(x)
        # The projected gradient: 0 where descent would cross a bound.
        on_bound = jnp.where(gradient > 0, theta <= constraints.low, theta >= constraints.high)
        gradient = jnp.where(on_bound | (constraints.low == constraints.high), 0.0, gradient)
        finite = jnp.isfinite(cost) & jnp.isfinite(gradient).all()
        gradient = jnp.where(finite, gradient, 0.0)
        old = state.optimizer_state
        move, new = update(gradient, old, x, value=cost, grad=gradient, value_fn=cost_at)
        better = finite & (cost < state.best_cost)
        move = jnp.where(finite, move, (coordinates.encode(state.best_theta) - x) / 2)
        return OptaxState(
            theta=constraints.move(theta, move),
            optimizer_state=jax.tree.map(lambda a, b: jnp.where(finite, a, b), new, old),
            best_theta=jnp.where(better, theta, state.best_theta),
            best_cost=jnp.where(better, cost, state.best_cost),
        )

    return jax.lax.fori_loop(0, steps, step, state)
