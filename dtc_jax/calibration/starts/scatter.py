"""Makes candidate starts from given points, within the bounds."""

import numpy as np

from dtc_jax.calibration.problem.build import FitProblem
from dtc_jax.calibration.problem.constraints import Constraints
from dtc_jax.calibration.problem.parameters import Theta

_SPREAD = 0.7  # the standard deviation of the random points, in the coordinates


def single_start(problem: FitProblem) -> Theta:
    """The problem's own model as a start, for a search that compares no others."""
    return problem.constraints.move_inside(problem.theta)


def scatter(constraints: Constraints, centres: list[Theta], count: int) -> list[Theta]:
    """The centres, then random points around each in turn until there are `count`.

    The seed is fixed, so a fit is reproducible.
    """
    coordinates, random = constraints.parameters.coordinates, np.random.default_rng(0)
    points = centres[:count]
    for i in range(count - len(points)):
        x = coordinates.encode(centres[i % len(centres)])
        x[constraints.free] += _SPREAD * random.standard_normal(constraints.free.sum())
        points.append(np.clip(coordinates.decode(x), constraints.low, constraints.high))
    return [constraints.move_inside(point) for point in points]
