"""What the last Jacobian says about each parameter."""

from itertools import compress
from typing import Any

import numpy as np

from dtc_jax.array_types import Flags, Floats
from dtc_jax.calibration.problem.constraints import TOUCHING
from dtc_jax.calibration.problem.least_squares import LeastSquares
from dtc_jax.calibration.solvers.levenberg_marquardt import Point

_QUOTE_NOISE = 1e-4  # no quote is taken as sharper than this, even if the model matches it exactly


def diagnose(goal: LeastSquares, best: Point) -> dict[str, Any]:
    """The `standard_errors`, `on_bound` and `unidentified` of a fit."""
    region, names = goal.region, goal.region.parameters.names
    theta, free = np.asarray(best.theta), region.low < region.high
    weights = [goal.quotes.weight, *(target.factor for target in goal.targets)]
    live = np.concatenate([np.ravel(weight) for weight in weights]) > 0
    # The rows of a prior are left out: these are statements about the quotes.
    terms, jacobian = (np.asarray(x)[: len(live)][live] for x in (best.terms, best.jacobian))
    spare = len(terms) - free.sum()
    noise = np.sqrt(terms @ terms / max(spare, 1))
    spread = np.zeros(len(theta))
    spread[free] = _spread(jacobian[:, free])
    errors = np.where(free, np.inf, 0.0)
    known = free & np.isfinite(spread) & (spare > 0)
    errors[known] = noise * spread[known] * region.parameters.chart.slope(theta)[known]
    vague = spread * max(noise, _QUOTE_NOISE / np.sqrt(len(terms))) > 1
    return {
        "standard_errors": dict(zip(names, errors.tolist(), strict=True)),
        "on_bound": tuple(compress(names, free & _on_bound(goal, best))),
        "unidentified": tuple(compress(names, vague)),
    }


def _spread(jacobian: Floats) -> Floats:
    """The root of the diagonal of (JᵀJ)⁻¹, infinite for what takes part in a flat direction."""
    values, vectors = np.linalg.eigh(jacobian.T @ jacobian)
    flat = values <= max(1e-14 * values.max(initial=0.0), 1e-24)
    variance = (vectors[:, ~flat] ** 2 / values[~flat]).sum(axis=1)
    return np.where((vectors[:, flat] ** 2).sum(axis=1) > 1e-6, np.inf, np.sqrt(variance))


def _on_bound(goal: LeastSquares, best: Point) -> Flags:
    region, chart = goal.region, goal.region.parameters.chart
    x = chart.encode(np.asarray(best.theta))
    gap = np.minimum(x - chart.encode(region.low), chart.encode(region.high) - x)
    return (gap < TOUCHING) | np.asarray(best.leaning)
