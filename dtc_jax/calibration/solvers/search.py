"""Drives the compiled Levenberg-Marquardt loop from Python.

It counts steps, reports progress, and makes the prices more accurate when the search needs it.
"""

import dataclasses
from typing import Any, NamedTuple

import numpy as np

from dtc_jax.calibration.problem.build import FitProblem
from dtc_jax.calibration.problem.least_squares import LeastSquares
from dtc_jax.calibration.problem.parameters import Theta
from dtc_jax.calibration.problem.quotes import FINEST_FACTOR, tighten_tolerances
from dtc_jax.calibration.solvers.levenberg_marquardt import WARM_RADIUS, initial_state, iterate
from dtc_jax.calibration.solvers.options import Progress, SearchOptions
from dtc_jax.calibration.solvers.state import Point, State
from dtc_jax.calibration.solvers.stopping import Status, near_singular_tol

# Steps between returns to Python, where progress is reported and Ctrl-C takes effect.
_STEPS_PER_CALL, _FALLBACK_STEPS_PER_CALL = 20, 5


class Solution(NamedTuple):
    """Where a search ended, and why.

    Attributes:
        least_squares: The cost, with the price tolerances that the search ended on.
        fallback: Whether options that their row's rule could not price got their own contours.
        steps: The evaluations so far, over all starts.
    """

    least_squares: LeastSquares
    best: Point
    status: Status
    fallback: bool
    steps: int

    @property
    def theta(self) -> Theta:
        """The best parameters, on the host."""
        return np.asarray(self.best.theta)

    @property
    def cost(self) -> float:
        """Their cost, which is infinite if not even the start could be evaluated."""
        return float(self.best.cost)


@dataclasses.dataclass
class Search:
    """Runs searches for one problem's model, and keeps the total count of their evaluations."""

    problem: FitProblem
    options: SearchOptions
    steps: int

    def with_options(self, **changes: Any) -> "Search":
        """A copy with other options, which counts on from here without changing this count."""
        return Search(self.problem, dataclasses.replace(self.options, **changes), self.steps)

    def minimize(self, least_squares: LeastSquares, theta: Theta) -> Solution:
        """Searches from `theta` with no fallback, and then refines the result if it has to.

        The first refinement tightens the prices' tolerances. The second also turns on the fallback.
        Each runs only if some volatility is still inaccurate, or a step could not be priced.
        """
        options, used_fallback = self.options, False
        last_step = self.steps + options.max_steps
        state = initial_state(least_squares, theta)
        state = self.advance(least_squares, state, options.max_steps, False, "fitting")
        for fallback in (False, True):
            best, unpriced = state.best, int(state.status) == Status.UNPRICED
            if unpriced and not fallback:
                continue  # with tighter tolerances the rules would only fail sooner
            evaluated = float(best.cost) < np.inf
            inaccurate = options.resolve_wings and evaluated and not np.asarray(best.resolved).all()
            if not (inaccurate or unpriced) or (fallback and not options.allow_fallback):
                break
            # A little below the model's volatilities, since the search will still move them.
            vol = 0.97 * np.asarray(best.vol)
            accuracy = self.problem.parameters.scaled_accuracy(FINEST_FACTOR)
            quotes = tighten_tolerances(least_squares.quotes, vol, accuracy)
            least_squares, used_fallback = least_squares._replace(quotes=quotes), fallback
            state, tol = initial_state(least_squares, np.asarray(best.theta), WARM_RADIUS), 0.0
            if unpriced and evaluated:
                state = state._replace(checkpoint_cost=best.cost)
                tol = near_singular_tol(options.tol)
            remaining = max(last_step - self.steps, 1)
            state = self.advance(least_squares, state, remaining, fallback, "refining", tol)
        status = Status(int(state.status))
        return Solution(least_squares, state.best, status, used_fallback, self.steps)

    def advance(
        self,
        least_squares: LeastSquares,
        state: State,
        until: int,
        fallback: bool,
        stage: str,
        min_tol: float = 0.0,
    ) -> State:
        """Continues a search until it stops, or has made `until` evaluations in all."""
        done, tol = int(state.steps), max(min_tol, self.options.tol)
        stride = _FALLBACK_STEPS_PER_CALL if fallback else _STEPS_PER_CALL
        self.report(stage, state.best.cost)
        while done < until and int(state.status) == Status.RUNNING:
            state = iterate(least_squares, state, min(done + stride, until), tol, fallback=fallback)
            self.steps += int(state.steps) - done
            done = int(state.steps)
            self.report(stage, state.best.cost)
        return state

    def report(self, stage: str, cost: Any) -> None:
        """Calls the user's `progress` function, if there is one."""
        if self.options.progress is not None:
            progress = Progress(self.problem.name, stage, self.steps, float(cost) ** 0.5)
            self.options.progress(progress)
