"""Compares starts by successive halving: each round advances all, and drops the worse half."""

from collections.abc import Sequence

import numpy as np

from dtc_jax.calibration.problem.parameters import Theta
from dtc_jax.calibration.solvers.levenberg_marquardt import initial_state
from dtc_jax.calibration.solvers.search import Search
from dtc_jax.calibration.solvers.stopping import Status

_ROUNDS = (12, 30, 70, 150)  # the evaluations that each start has had by the end of each round
_FEW_STARTS = 4  # this many are compared on the whole chain, and more on a subsample
_STAGE = "comparing starts"


def successive_halving(search: Search, starts: Sequence[Theta]) -> Theta:
    """The point that the best of these starts has reached. A single start is returned as it is."""
    if len(starts) == 1:
        return starts[0]
    problem = search.problem
    problem = problem.subsample(same_program=True) if len(starts) > _FEW_STARTS else problem
    least_squares = problem.least_squares
    initial = [initial_state(least_squares, theta) for theta in starts]
    states = [search.advance(least_squares, state, 1, False, _STAGE) for state in initial]
    fallback = all(int(state.status) == Status.UNPRICED for state in states)
    if fallback:
        states = initial
    for until in _ROUNDS:
        until = min(until, search.options.max_steps)
        states = [search.advance(least_squares, state, until, fallback, _STAGE) for state in states]
        states.sort(key=lambda state: float(state.best.cost))
        states = states[: (len(states) + 1) // 2]
        if len(states) == 1:
            break
    return np.asarray(states[0].best.theta)
