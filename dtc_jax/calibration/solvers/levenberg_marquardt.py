"""Levenberg-Marquardt in Moré's trust-region form, as one compiled loop.

It is written out because Optimistix's ignores bounds, and because each further place that prices
is compiled anew: here the model and its Jacobian are evaluated in one place, once a step.

Market residuals do not vanish, so JᵀJ misses part of the curvature, and Gauss-Newton alone crawls
at the end. As in Dennis, Gay and Welsch's NL2SOL, a secant estimate of the missing part is kept,
and used whenever it foretold the last step better.
"""

import enum
import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from dtc_jax.calibration.problem.constraints import TOUCHING
from dtc_jax.calibration.problem.least_squares import LeastSquares
from dtc_jax.calibration.problem.parameters import Theta
from dtc_jax.calibration.solvers.trust_region import Square, trust_step
from dtc_jax.jax_tools.products import matmul

_WINDOW = 10  # steps over which a crawl is judged
_GRID_REFUSALS = 12  # steps that the grid may fail to price before the contours take over


class Status(enum.IntEnum):
    RUNNING = 0
    MINIMUM = 1
    PLATEAU = 2
    STALLED = 3
    UNLAWFUL = 4
    UNPRICED = 5


class Point(NamedTuple):
    """An evaluated model. The Jacobian is that of the cost's terms in the coordinates."""

    theta: Any
    cost: Any
    terms: Any
    jacobian: Any
    vol: Any
    resolved: Any
    leaning: Any  # which parameters take part in a condition that binds


class State(NamedTuple):
    """All that a search needs to go on. `obstacle` is what last made the radius shrink."""

    best: Point
    trial: Any
    radius: Any
    secant: Any
    use_secant: Any
    earlier_cost: Any
    steps: Any
    refusals: Any
    obstacle: Any
    status: Any


def initial_state(goal: LeastSquares, theta: Theta, radius: float = 1.0) -> State:
    """A search that is about to evaluate `theta`."""
    n, vol, zero = len(theta), goal.quotes.vol, np.int64(0)
    terms, cost = np.zeros(goal.size), np.float64(np.inf)
    flags = np.zeros(vol.shape, bool), np.zeros(n, bool)
    best = Point(theta, cost, terms, np.zeros((len(terms), n)), vol, *flags)
    secant = np.zeros((n, n))
    return State(best, theta, np.float64(radius), secant, np.False_, cost, zero, zero, zero, zero)


@functools.partial(jax.jit, static_argnames="exact")
def iterate(goal: LeastSquares, state: State, until: int, tol: float, exact: bool) -> State:
    """Goes on until the search stops, or has made `until` evaluations in all."""

    def step(state: State) -> State:
        new, fault = _evaluate(goal, goal.region.restore(state.trial), exact)
        return _propose(goal, _judge(goal, state, new, fault), tol, exact)

    return jax.lax.while_loop(
        lambda state: (state.status == Status.RUNNING) & (state.steps < until), step, state
    )


def minimize(goal: LeastSquares, theta: Theta, max_steps: int, tol: float, fallback: bool) -> State:
    """A whole search from `theta`, which can be traced."""
    return iterate(goal, initial_state(goal, theta), max_steps, tol, fallback)


def _evaluate(goal: LeastSquares, theta: Theta, exact: bool) -> tuple[Point, Array]:
    """The point, with an infinite cost if it is of no use, and then the reason."""

    def terms(theta: Theta) -> tuple[Array, Any]:
        found, lawful = goal.smile(theta, exact, careful=False)
        values = goal.terms(theta, found.vol)
        return values, (values, found, lawful)

    jacobian, (values, found, lawful) = jax.jacfwd(terms, has_aux=True)(theta)
    slope = goal.region.slope(theta)[None]
    jacobian = jnp.where(slope > 0, jacobian * slope, 0.0)
    lawful &= (goal.region.margins(theta) >= 0).all()
    priced = found.priced & jnp.isfinite(values).all() & jnp.isfinite(jacobian).all()
    cost = jnp.where(lawful & priced, matmul(values, values), jnp.inf)
    fault = jnp.where(lawful, jnp.where(priced, 0, Status.UNPRICED), Status.UNLAWFUL)
    return Point(theta, cost, values, jacobian, found.vol, found.resolved, theta != theta), fault


def _judge(goal: LeastSquares, state: State, new: Point, fault: Array) -> State:
    """Takes the new point if it is better, and learns from the outcome."""
    old, first = state.best, state.best.cost == jnp.inf
    step = _between(goal, old.theta, new.theta)
    gain, plain, bent = old.cost - new.cost, _gain(old, step), matmul(step, state.secant, step)
    ratio = gain / jnp.maximum(plain - state.use_secant * bent, 1e-300)
    poor, length = ~first & ~(ratio > 0.25), jnp.minimum(jnp.linalg.norm(step), state.radius)
    grown = jnp.where(ratio > 0.7, jnp.clip(2 * length, state.radius, 4.0), state.radius)
    radius = jnp.where(poor, length * jnp.where(gain > 0, 0.5, 0.3), grown)

    learns = ~first & (fault == 0)
    return state._replace(
        best=jax.tree.map(lambda a, b: jnp.where(new.cost < old.cost, a, b), new, old),
        radius=jnp.where(first, state.radius, radius),
        secant=jnp.where(learns & (gain > 0), _learn(state.secant, old, new, step), state.secant),
        use_secant=learns
        & (abs(gain - plain + bent) < abs(gain - plain))
        & (gain < 0.2 * old.cost),
        steps=state.steps + 1,
        refusals=state.refusals + (fault == Status.UNPRICED),
        obstacle=jnp.where(poor | (fault > 0), fault, state.obstacle),
    )


def _propose(goal: LeastSquares, state: State, tol: float, exact: bool) -> State:
    """Chooses the next trial point, or a reason to stop."""
    best, secant = state.best, state.use_secant * state.secant
    gradient = matmul(best.terms, best.jacobian)
    curvature = matmul(best.jacobian.T, best.jacobian) + secant
    normals, distances = walls = goal.region.walls(best.theta)
    leaning = ((distances < TOUCHING)[:, None] & (normals != 0)).any(axis=0)
    step, promise, limited = trust_step(
        goal.region, best.theta, walls, gradient, curvature, state.radius
    )
    least = tol * best.cost + 2e-10 * jnp.sqrt(best.cost) + 1e-17  # prices have errors too

    review = state.steps % _WINDOW == 0
    crawling = review & (state.earlier_cost - best.cost <= 1000 * least)
    hindered = limited & (state.obstacle > 0) & (state.radius < 0.05)
    # A radius that has collapsed on a slope means noise or a kink, and not a minimum.
    stalled = limited & (
        promise > (0.1 * best.cost + 1e6 * (least - tol * best.cost)) * state.radius
    )
    cornered = (state.refusals >= _GRID_REFUSALS) | (
        hindered & (state.obstacle == Status.UNPRICED) & (state.refusals >= 4)
    )
    stopped = (promise <= least) | crawling
    status = jnp.select(
        [
            (best.cost == jnp.inf) | (stopped & hindered),
            stopped & stalled,
            promise <= least,
            crawling,
            cornered & ~jnp.asarray(exact),
        ],
        [state.obstacle, Status.STALLED, Status.MINIMUM, Status.PLATEAU, Status.UNPRICED],
        Status.RUNNING,
    )
    return state._replace(
        best=best._replace(leaning=leaning),
        trial=goal.region.move(best.theta, step),
        earlier_cost=jnp.where(review, best.cost, state.earlier_cost),
        status=status,
    )


def _between(goal: LeastSquares, old: Theta, new: Theta) -> Theta:
    chart = goal.region.parameters.chart
    return chart.encode(new) - chart.encode(old)


def _gain(point: Point, step: Theta) -> Array:
    """The fall in cost that Gauss-Newton foretells."""
    change = matmul(point.jacobian, step)
    return matmul(-change, 2 * point.terms + change)


def _learn(secant: Square, old: Point, new: Point, step: Theta) -> Square:
    """The estimate of Σ term·∇²term, shrunk if it was too large, then made true along the step."""
    wanted = matmul(new.terms, new.jacobian - old.jacobian)
    change = matmul(new.terms, new.jacobian) - matmul(old.terms, old.jacobian)
    foretold = abs(matmul(step, secant, step))
    secant *= jnp.minimum(abs(matmul(step, wanted)) / (foretold + 1e-300), 1.0)
    miss, along = wanted - matmul(secant, step), matmul(step, change)
    change = jnp.where(along > 1e-100, change / along, 0.0)
    half = jnp.outer(miss - matmul(miss, step) / 2 * change, change)
    return secant + half + half.T
