"""Runs searches from the host: races several starts, then takes the winner to full accuracy."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from dtc_jax.calibration.problem.least_squares import LeastSquares
from dtc_jax.calibration.problem.parameters import Theta
from dtc_jax.calibration.problem.quotes import tighten
from dtc_jax.calibration.solvers.first_order import set_out, walk
from dtc_jax.calibration.solvers.levenberg_marquardt import (
    Point,
    State,
    Status,
    initial_state,
    iterate,
)
from dtc_jax.calibration.starts.scatter import off_the_edge

_STRIDE = 20  # steps between returns to Python, where progress is shown and Ctrl-C is heard
_ROUNDS = (12, 30, 70, 150)  # each start's steps so far, after which the worse half drops out
# A search that leaves the grid's reach is nearing a singular model, such as |ρ| = 1 with jumps
# of one size. There each step takes seconds and gains little, so `tol` is this much looser.
_SINGULAR = 1000.0
_HOPELESS = 1.5  # a rival whose cost on the grid is this many times ours gets no contours
_OPTAX_STRIDE = 100
_OPTAX_TOL = 1e-4  # a first-order method is at a minimum if Newton's step would gain no more


class Progress(NamedTuple):
    """What `calibrate` tells its `progress` function: the model's name, the stage, the evaluations
    so far, and the root of the cost (the RMSE unless options change it; infinite at first)."""

    model: str
    stage: str
    steps: int
    error: float


class Rival(NamedTuple):
    """A fit must be no worse than the best model near `theta` with these parameters `held`."""

    theta: Theta
    held: np.ndarray


class Outcome(NamedTuple):
    """Where a search ended, with the tolerances that it ended on and whether it used contours."""

    goal: LeastSquares
    best: Point
    status: Status
    exact: bool


def _better(*outcomes: Outcome) -> Outcome:
    return min(outcomes, key=lambda outcome: float(outcome.best.cost))


def _on_a_flat_edge(outcome: Outcome) -> bool:
    """Whether a parameter ended where the cost has no slope by symmetry, which may be a saddle."""
    region, theta = outcome.goal.region, np.asarray(outcome.best.theta)
    edge = off_the_edge(region, theta) != theta
    if not edge.any():
        return False
    slopes = abs(np.asarray(outcome.best.jacobian)).max(axis=0)
    return bool((slopes[edge] < 1e-8 * slopes.max()).any())


@dataclasses.dataclass
class Search:
    """The settings and the step count of one model's fit."""

    name: str
    accuracy: float
    max_steps: int
    tol: float
    progress: Callable[[Progress], Any] | None
    steps: int = 0
    #: Whether unresolved wings will do, and whether to go on where the grid gives up.
    rough: bool = False
    contours: bool = True

    def race(self, goal: LeastSquares, starts: Sequence[Theta]) -> Theta:
        """The best point that successive halving finds."""
        stage = "comparing starts"
        field = [self._run(goal, initial_state(goal, theta), 1, False, stage) for theta in starts]
        exact = all(int(state.status) == Status.UNPRICED for state in field)
        if exact:
            field = [initial_state(goal, theta) for theta in starts]
        for until in _ROUNDS:
            until = min(until, self.max_steps)
            field = [self._run(goal, state, until, exact, stage) for state in field]
            field.sort(key=lambda state: float(state.best.cost))
            field = field[: -(-len(field) // 2)]
            if len(field) == 1:
                break
        return np.asarray(field[0].best.theta)

    def fit(self, goal: LeastSquares, theta: Theta, rival: Rival | None) -> Outcome:
        """The search from `theta`, or from the rival if that is better than where it ends."""
        outcome = self._finish(goal, theta, self.max_steps)
        if outcome.status != Status.RUNNING and _on_a_flat_edge(outcome):
            inside = off_the_edge(goal.region, np.asarray(outcome.best.theta))
            outcome = _better(outcome, self._finish(goal, inside, self.max_steps))
        if rival is None:
            return outcome
        # Unresolved wings understate the rival's cost, so a rough fit misses no better point.
        rough = dataclasses.replace(self, rough=True, contours=False)
        low, high = (np.where(rival.held, rival.theta, end) for end in goal.region[1:3])
        narrow = goal._replace(region=goal.region._replace(low=low, high=high))
        _, other, status, _ = rough._finish(narrow, rival.theta, self.max_steps)
        rough.contours = self.contours and (outcome.exact or not rival.held.all())
        hopeless = _HOPELESS * float(outcome.best.cost) < float(other.cost) < np.inf
        if status == Status.UNPRICED and rough.contours and not hopeless:
            other = rough._finish(narrow, np.asarray(other.theta), self.max_steps).best
        self.steps = rough.steps
        if float(other.cost) < float(outcome.best.cost):
            return _better(outcome, self._finish(goal, np.asarray(other.theta), self.max_steps))
        return outcome

    def follow(self, goal: LeastSquares, theta: Theta, optimizer: Any) -> Outcome:
        """The search by an Optax optimizer. The Jacobian only judges it, and takes no step."""
        judge = dataclasses.replace(self, tol=max(self.tol, _OPTAX_TOL), progress=None)
        outcome, last = judge._finish(goal, theta, 1), self.steps + self.max_steps
        state = set_out(goal, np.asarray(outcome.best.theta), optimizer)
        while outcome.status == Status.RUNNING and self.steps < last:
            count = min(_OPTAX_STRIDE, last - self.steps)
            state = walk(outcome.goal, state, count, optimizer, outcome.exact)
            outcome = judge._finish(outcome.goal, np.asarray(state.best), 1)
            self.steps += count
            self._report("fitting", outcome.best.cost)
        return outcome

    def _finish(self, goal: LeastSquares, theta: Theta, budget: int) -> Outcome:
        """Searches on the grid, then on a finer one, then with contours, but only as needed."""
        last, used = self.steps + budget, False
        state = self._run(goal, initial_state(goal, theta), budget, used, "fitting")
        for exact in (False, True):
            status, best = int(state.status), state.best
            if status == Status.UNPRICED and not exact:
                continue  # a finer grid would give up all the sooner
            settled = self.rough or np.asarray(best.resolved).all() or float(best.cost) == np.inf
            if (settled and status != Status.UNPRICED) or (exact and not self.contours):
                break
            # A little lower than the model's volatilities, since they have yet to move.
            quotes = tighten(goal.quotes, 0.97 * np.asarray(best.vol), self.accuracy)
            goal, used = goal._replace(quotes=quotes), exact
            state = initial_state(goal, np.asarray(best.theta), radius=0.3)
            tol = self.tol
            if status == Status.UNPRICED and float(best.cost) < np.inf:
                tol, state = min(_SINGULAR * tol, 1e-3), state._replace(earlier_cost=best.cost)
            state = self._run(goal, state, max(last - self.steps, 1), exact, "refining", tol)
        return Outcome(goal, state.best, Status(int(state.status)), used)

    def _run(
        self,
        goal: LeastSquares,
        state: State,
        until: int,
        exact: bool,
        stage: str,
        tol: float = 0.0,
    ) -> State:
        """The state once the search has stopped, or made `until` evaluations."""
        done, stride = int(state.steps), _STRIDE // 4 if exact else _STRIDE
        self._report(stage, state.best.cost)
        while done < until and int(state.status) == Status.RUNNING:
            state = iterate(goal, state, min(done + stride, until), max(tol, self.tol), exact)
            self.steps += int(state.steps) - done
            done = int(state.steps)
            self._report(stage, state.best.cost)
        return state

    def _report(self, stage: str, cost: Any) -> None:
        if self.progress is not None:
            self.progress(Progress(self.name, stage, self.steps, float(cost) ** 0.5))
