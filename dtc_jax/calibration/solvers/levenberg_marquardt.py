"""Levenberg-Marquardt with constraints, in Moré's trust-region form, as one compiled loop.

Market residuals do not vanish, so JᵀJ omits part of the curvature, and Gauss-Newton alone converges
slowly near the minimum. As in Dennis, Gay and Welsch's NL2SOL, a secant estimate of the omitted
part is kept, and is used whenever it predicted the last step better.

Each call of the pricer in a program is compiled anew, so the model and its Jacobian are evaluated
in one place only, once per step.

Optimistix's solvers take no bounds or inequalities, and need more evaluations and several times as
long to reach the same cost: see `benchmarks/least_squares.py`.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from dtc_jax.calibration.problem.constraints import ACTIVE_DISTANCE
from dtc_jax.calibration.problem.least_squares import LeastSquares
from dtc_jax.calibration.problem.parameters import Theta
from dtc_jax.calibration.problem.smile import Derivatives
from dtc_jax.calibration.solvers.state import Point, Square, State
from dtc_jax.calibration.solvers.stopping import Status, apply_stopping_rule
from dtc_jax.calibration.solvers.trust_region import trust_region_step
from dtc_jax.jax_tools.compilation.programs import Program
from dtc_jax.jax_tools.products import matmul

#: The first radius of the trust region for a start that is already near the minimum.
WARM_RADIUS = 0.3


def minimize(
    least_squares: LeastSquares,
    theta: Theta,
    max_steps: int,
    tol: float,
    fallback: bool,
    radius: float = 1.0,
) -> State:
    """Runs a whole search from `theta`. It works under `jit` and `vmap`."""
    state = initial_state(least_squares, theta, radius)
    return iterate(least_squares, state, max_steps, tol, fallback=fallback)


def initial_state(least_squares: LeastSquares, theta: Theta, radius: float = 1.0) -> State:
    """The state of a search that is about to evaluate `theta`."""
    n, size, vol = len(theta), least_squares.size, least_squares.quotes.vol
    zero, infinity = np.int64(0), np.float64(np.inf)
    return State(
        best=Point(
            theta=theta,
            cost=infinity,
            residuals=np.zeros(size),
            jacobian=np.zeros((size, n)),
            vol=vol,
            resolved=np.zeros(vol.shape, bool),
            active=np.zeros(n, bool),
        ),
        trial=theta,
        radius=np.float64(radius),
        secant=np.zeros((n, n)),
        use_secant=np.False_,
        checkpoint_cost=infinity,
        steps=zero,
        unpriced_steps=zero,
        obstacle=zero,
        status=zero,
    )


@Program
def iterate(
    least_squares: LeastSquares, state: State, until: int, tol: float, *, fallback: bool
) -> State:
    """Continues a search until it stops, or has made `until` evaluations in all."""

    def step(state: State) -> State:
        theta = least_squares.constraints.restore_feasibility(state.trial)
        point, failure = evaluate(least_squares, theta, fallback)
        state = _accept_or_reject(least_squares, state, point, failure)
        return _propose_step(least_squares, state, tol, fallback)

    return jax.lax.while_loop(
        lambda state: (state.status == Status.RUNNING) & (state.steps < until), step, state
    )


def evaluate(
    least_squares: LeastSquares, theta: Theta, fallback: bool
) -> tuple[Point, Int[Array, ""]]:
    """The point, and 0 or else the `Status` that tells why its cost is infinite."""

    def residuals_at(theta: Theta) -> tuple[Array, Any]:
        smile, feasible = least_squares.smile(theta, fallback, Derivatives.JACOBIAN)
        residuals = least_squares.residuals(theta, smile.vol)
        return residuals, (residuals, smile, feasible)

    jacobian, (residuals, smile, feasible) = jax.jacfwd(residuals_at, has_aux=True)(theta)
    derivative = least_squares.constraints.derivative(theta)[None]
    jacobian = jnp.where(derivative > 0, jacobian * derivative, 0.0)
    feasible &= (least_squares.constraints.margins(theta) >= 0).all()
    priced = smile.priced & jnp.isfinite(residuals).all() & jnp.isfinite(jacobian).all()
    cost = jnp.where(feasible & priced, matmul(residuals, residuals), jnp.inf)
    failure = jnp.where(feasible, jnp.where(priced, 0, Status.UNPRICED), Status.INFEASIBLE)
    active = jnp.zeros(len(theta), bool)  # `_propose_step` fills it in
    return Point(theta, cost, residuals, jacobian, smile.vol, smile.resolved, active), failure


def _accept_or_reject(
    least_squares: LeastSquares, state: State, new: Point, failure: Int[Array, ""]
) -> State:
    """Keeps the new point if its cost is lower, and updates the radius and the secant estimate."""
    old, is_first = state.best, state.best.cost == jnp.inf
    coordinates = least_squares.parameters.coordinates
    step = coordinates.encode(new.theta) - coordinates.encode(old.theta)

    # The reduction in cost: the actual one, Gauss-Newton's, and the secant's correction to that.
    actual = old.cost - new.cost
    predicted = _gauss_newton_reduction(old, step)
    correction = matmul(step, state.secant, step)

    ratio = actual / jnp.maximum(predicted - state.use_secant * correction, 1e-300)
    poor, length = ~is_first & ~(ratio > 0.25), jnp.minimum(jnp.linalg.norm(step), state.radius)
    grown = jnp.where(ratio > 0.7, jnp.clip(2 * length, state.radius, 4.0), state.radius)
    radius = jnp.where(poor, length * jnp.where(actual > 0, 0.5, 0.3), grown)

    comparable = ~is_first & (failure == 0)
    secant_was_better = abs(actual - predicted + correction) < abs(actual - predicted)
    return state._replace(
        best=jax.tree.map(lambda a, b: jnp.where(new.cost < old.cost, a, b), new, old),
        radius=jnp.where(is_first, state.radius, radius),
        secant=jnp.where(
            comparable & (actual > 0), _update_secant(state.secant, old, new, step), state.secant
        ),
        use_secant=comparable & secant_was_better & (actual < 0.2 * old.cost),
        steps=state.steps + 1,
        unpriced_steps=state.unpriced_steps + (failure == Status.UNPRICED),
        obstacle=jnp.where(poor | (failure > 0), failure, state.obstacle),
    )


def _propose_step(least_squares: LeastSquares, state: State, tol: float, fallback: bool) -> State:
    """Chooses the next trial point, and decides whether to stop."""
    constraints, best = least_squares.constraints, state.best
    secant = state.use_secant * state.secant
    gradient = matmul(best.residuals, best.jacobian)
    curvature = matmul(best.jacobian.T, best.jacobian) + secant
    normals, distances = linearized = constraints.linearize(best.theta)
    active = ((distances < ACTIVE_DISTANCE)[:, None] & (normals != 0)).any(axis=0)
    step, predicted, at_radius = trust_region_step(
        constraints, best.theta, linearized, gradient, curvature, state.radius
    )
    state = apply_stopping_rule(state, predicted, at_radius, tol, fallback)
    return state._replace(
        best=best._replace(active=active), trial=constraints.move(best.theta, step)
    )


def _gauss_newton_reduction(point: Point, step: Theta) -> Float[Array, ""]:
    """The reduction in cost that the linearized residuals predict for this step."""
    change = matmul(point.jacobian, step)
    return matmul(-change, 2 * point.residuals + change)


def _update_secant(secant: Square, old: Point, new: Point, step: Theta) -> Square:
    """NL2SOL's update of the estimate S of Σ rᵢ·∇²rᵢ over the residuals r.

    S is scaled down if it was too large, and then made to satisfy the secant equation
    S·step = (new Jacobian − old Jacobian)ᵀ·r.
    """
    target = matmul(new.residuals, new.jacobian - old.jacobian)
    gradient_change = matmul(new.residuals, new.jacobian) - matmul(old.residuals, old.jacobian)
    estimated = abs(matmul(step, secant, step))
    secant *= jnp.minimum(abs(matmul(step, target)) / (estimated + 1e-300), 1.0)
    error, curvature = target - matmul(secant, step), matmul(step, gradient_change)
    direction = jnp.where(curvature > 1e-100, gradient_change / curvature, 0.0)
    half = jnp.outer(error - matmul(error, step) / 2 * direction, direction)
    return secant + half + half.T
