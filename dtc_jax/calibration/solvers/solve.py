"""Solves a problem from a chosen start, by Levenberg-Marquardt or by an Optax optimizer."""

from typing import NamedTuple

import numpy as np

from dtc_jax.array_types import Flags
from dtc_jax.calibration.problem.build import FitProblem
from dtc_jax.calibration.problem.parameters import Theta
from dtc_jax.calibration.solvers.first_order import initial_optax_state, optax_steps
from dtc_jax.calibration.solvers.options import SearchOptions
from dtc_jax.calibration.solvers.search import Search, Solution
from dtc_jax.calibration.solvers.stopping import OPTAX_TOL, Status

_OPTAX_STEPS_PER_CALL = 100

# A baseline whose first cost is this many times the solution's is not worth the fallback.
_MUCH_WORSE = 1.5


class Baseline(NamedTuple):
    """A fit must be no worse than the best model near `theta` with the `fixed` parameters held."""

    theta: Theta
    fixed: Flags


class Start(NamedTuple):
    """The parameters to start from, any baseline, and the evaluations spent on choosing them."""

    theta: Theta
    baseline: Baseline | None
    steps: int


def solve(problem: FitProblem, start: Start, options: SearchOptions) -> Solution:
    """The minimum of the problem's cost near `start`, or the point where the search had to stop."""
    search = Search(problem, options, start.steps)
    if options.optimizer is None:
        solution = _levenberg_marquardt(search, start)
    else:
        solution = _optax(search, start.theta)
    return solution._replace(steps=search.steps)


def _levenberg_marquardt(search: Search, start: Start) -> Solution:
    """Searches from the start, and again from a saddle on the boundary or a better baseline."""
    least_squares = search.problem.least_squares
    solution = search.minimize(least_squares, start.theta)
    if solution.status != Status.RUNNING and _may_be_saddle(solution):
        inside = least_squares.constraints.move_inside(solution.theta)
        solution = _better(solution, search.minimize(least_squares, inside))
    if start.baseline is not None:
        baseline = _fit_baseline(search, start.baseline, solution)
        if baseline.cost < solution.cost:
            solution = _better(solution, search.minimize(least_squares, baseline.theta))
    return solution


def _better(*solutions: Solution) -> Solution:
    return min(solutions, key=lambda solution: solution.cost)


def _may_be_saddle(solution: Solution) -> bool:
    """Whether a parameter ended at an end of its domain where, by symmetry, the gradient is 0."""
    at_end = solution.least_squares.constraints.move_inside(solution.theta) != solution.theta
    if not at_end.any():
        return False
    slopes = abs(np.asarray(solution.best.jacobian)).max(axis=0)
    return bool((slopes[at_end] < 1e-8 * slopes.max()).any())


def _fit_baseline(search: Search, baseline: Baseline, solution: Solution) -> Solution:
    """Minimizes over the baseline's free parameters, just well enough to compare with `solution`.

    Unresolved wings understate the baseline's cost, so leaving them misses no better point.
    """
    constraints = search.problem.constraints
    constraints = constraints._replace(
        low=np.where(baseline.fixed, baseline.theta, constraints.low),
        high=np.where(baseline.fixed, baseline.theta, constraints.high),
    )
    restricted = search.problem.least_squares._replace(constraints=constraints)
    quick = search.with_options(resolve_wings=False, allow_fallback=False)
    result = quick.minimize(restricted, baseline.theta)

    # The fallback is a second compilation, which a single point does not justify.
    affordable = search.options.allow_fallback and (solution.fallback or not baseline.fixed.all())
    much_worse = _MUCH_WORSE * solution.cost < result.cost < np.inf
    if result.status == Status.UNPRICED and affordable and not much_worse:
        quick = quick.with_options(allow_fallback=True)
        result = quick.minimize(restricted, result.theta)
    search.steps = quick.steps
    return result


def _optax(search: Search, theta: Theta) -> Solution:
    """Searches with the user's optimizer, and tests for convergence after each run of steps.

    The test is one evaluation of Levenberg-Marquardt, which takes no step and is not counted.
    """
    options = search.options
    tester = search.with_options(max_steps=1, tol=max(options.tol, OPTAX_TOL), progress=None)
    solution = tester.minimize(search.problem.least_squares, theta)
    state = initial_optax_state(search.problem.least_squares, solution.theta, options.optimizer)
    last_step = search.steps + options.max_steps
    while solution.status == Status.RUNNING and search.steps < last_step:
        count = min(_OPTAX_STEPS_PER_CALL, last_step - search.steps)
        least_squares = solution.least_squares
        state = optax_steps(least_squares, state, count, options.optimizer, solution.fallback)
        solution = tester.minimize(least_squares, np.asarray(state.best_theta))
        search.steps += count
        search.report("fitting", solution.best.cost)
    return solution
