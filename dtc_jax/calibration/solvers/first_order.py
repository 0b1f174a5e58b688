"""A search by any Optax optimizer, in the same coordinates and bounds."""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from dtc_jax.calibration.problem.least_squares import LeastSquares
from dtc_jax.calibration.problem.parameters import Theta


class Walk(NamedTuple):
    """The current and the best point, and the optimizer's own state."""

    theta: Any
    inner: Any
    best: Any
    cost: Any


def set_out(goal: LeastSquares, theta: Theta, optimizer: Any) -> Walk:
    """A search that is about to evaluate `theta`."""
    inner = optimizer.init(jnp.asarray(goal.region.parameters.chart.encode(theta)))
    # A weakly typed start would make the second stretch compile again.
    inner = jax.tree.map(lambda x: jnp.asarray(x, jnp.result_type(x)), inner)
    return Walk(theta, inner, theta, np.float64(np.inf))


@functools.partial(jax.jit, static_argnames=("optimizer", "exact"))
def walk(goal: LeastSquares, state: Walk, steps: int, optimizer: Any, exact: bool) -> Walk:
    """Takes `steps` steps. One that cannot be priced is walked halfway back to the best point."""
    import optax  # slow to import, and needed only here

    region, chart = goal.region, goal.region.parameters.chart
    update = optax.with_extra_args_support(optimizer).update

    def cost_at(x: Theta) -> Array:
        return goal.cost(region.clamp(chart.decode(x)), exact, careful=False)

    def step(_: int, state: Walk) -> Walk:
        theta = region.restore(state.theta)
        x = chart.encode(theta)
        cost, gradient = jax.value_and_grad(cost_at)(x)
        # A bound takes up the part of the gradient that pushes on it.
        held = jnp.where(gradient > 0, theta <= region.low, theta >= region.high)
        gradient = jnp.where(held | (region.low == region.high), 0.0, gradient)
        sound = jnp.isfinite(cost) & jnp.isfinite(gradient).all()
        gradient = jnp.where(sound, gradient, 0.0)
        move, inner = update(gradient, state.inner, x, value=cost, grad=gradient, value_fn=cost_at)
        better = sound & (cost < state.cost)
        return Walk(
            region.move(theta, jnp.where(sound, move, (chart.encode(state.best) - x) / 2)),
            jax.tree.map(lambda new, old: jnp.where(sound, new, old), inner, state.inner),
            jnp.where(better, theta, state.best),
            jnp.where(better, cost, state.cost),
        )

    return jax.lax.fori_loop(0, steps, step, state)
