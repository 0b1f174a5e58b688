"""Turns the solver's solution into a `Fit`: residuals, standard errors and warnings."""

import warnings
from itertools import compress

import numpy as np

from dtc_jax.array_types import Flags, Floats
from dtc_jax.calibration.fit_warnings import FitWarning
from dtc_jax.calibration.problem.build import FitProblem
from dtc_jax.calibration.problem.constraints import ACTIVE_DISTANCE
from dtc_jax.calibration.result import Fit
from dtc_jax.calibration.solvers.search import Solution
from dtc_jax.calibration.solvers.stopping import REASONS, Status, has_converged
from dtc_jax.core.messages import counted, user_stacklevel
from dtc_jax.pricing.tolerance import vol_tolerance
from dtc_jax.pricing.valuation import AccuracyWarning

# No quote's volatility is taken to be more precise than this, even if the model matches it exactly.
_MIN_QUOTE_NOISE = 1e-4


def diagnose(problem: FitProblem, solution: Solution) -> Fit:
    """The fit. Raises `ValueError` if the search could not even evaluate its start."""
    if solution.cost == np.inf:
        raise ValueError(
            f"No {problem.name} near the start satisfies the model's own constraints together with "
            "the fixed values, bounds and conditions given. Loosen them, or start from a model "
            "that does."
            if solution.status == Status.INFEASIBLE
            else f"The starting {problem.name} cannot be priced at every quote. Start from a "
            "model nearer to the market, or pass the class."
        )
    names, best = problem.parameters.names, solution.best
    resolved = np.asarray(best.resolved).ravel()[problem.cells]
    if not resolved.all():
        warnings.warn(
            f"At {(~resolved).sum():,} of {counted(len(resolved), 'quote')} the fitted model's "
            "price is too small or too inaccurate to give an implied volatility within "
            f"{f'{vol_tolerance(problem.accuracy):.0e}'.replace('e-0', 'e-')}. See "
            "fit.resolved, and consider leaving out the far wings.",
            AccuracyWarning,
            stacklevel=user_stacklevel(),
        )
    errors, unidentified = _standard_errors(solution)
    fit = Fit(
        model=problem.parameters.build(solution.theta),
        chain=problem.chain,
        residuals=(np.asarray(best.vol) - problem.least_squares.quotes.vol).ravel()[problem.cells],
        resolved=resolved,
        cost=solution.cost,
        converged=has_converged(solution.status),
        reason=REASONS[solution.status],
        steps=solution.steps,
        standard_errors=dict(zip(names, errors.tolist(), strict=True)),
        on_bound=tuple(compress(names, _on_bound(solution))),
        unidentified=tuple(compress(names, unidentified)),
        _options=problem.options,
        _fallback=solution.fallback,
    )
    for message in fit.warnings:
        warnings.warn(message, FitWarning, stacklevel=user_stacklevel())
    return fit


def _standard_errors(solution: Solution) -> tuple[Floats, Flags]:
    """Each parameter's standard error from s²(JᵀJ)⁻¹, and whether it is unidentified.

    A parameter is unidentified if the standard error of its coordinate exceeds 1.
    """
    least_squares, best, theta = solution.least_squares, solution.best, solution.theta
    free = least_squares.constraints.free
    weights = [least_squares.quotes.weight, *(target.factor for target in least_squares.targets)]
    used = np.concatenate([np.ravel(weight) for weight in weights]) > 0
    # The rows of a prior are left out, since these are statements about the quotes alone.
    residuals, jacobian = (
        np.asarray(x)[: len(used)][used] for x in (best.residuals, best.jacobian)
    )
    degrees_of_freedom = len(residuals) - free.sum()
    noise = np.sqrt(residuals @ residuals / max(degrees_of_freedom, 1))
    unit_errors = np.zeros(len(theta))
    unit_errors[free] = _errors_for_unit_noise(jacobian[:, free])
    errors = np.where(free, np.inf, 0.0)
    known = free & np.isfinite(unit_errors) & (degrees_of_freedom > 0)
    derivative = least_squares.parameters.coordinates.derivative(theta)
    errors[known] = noise * unit_errors[known] * derivative[known]
    return errors, unit_errors * max(noise, _MIN_QUOTE_NOISE / np.sqrt(len(residuals))) > 1


def _errors_for_unit_noise(jacobian: Floats) -> Floats:
    """The square root of the diagonal of (JᵀJ)⁻¹, infinite for what the null space of J moves."""
    values, vectors = np.linalg.eigh(jacobian.T @ jacobian)
    null = values <= max(1e-14 * values.max(initial=0.0), 1e-24)
    variance = (vectors[:, ~null] ** 2 / values[~null]).sum(axis=1)
    return np.where((vectors[:, null] ** 2).sum(axis=1) > 1e-6, np.inf, np.sqrt(variance))


def _on_bound(solution: Solution) -> Flags:
    """Which free parameters are on a bound, or appear in an active inequality."""
    constraints = solution.least_squares.constraints
    encode = constraints.parameters.coordinates.encode
    x = encode(solution.theta)
    distance = np.minimum(x - encode(constraints.low), encode(constraints.high) - x)
    return constraints.free & ((distance < ACTIVE_DISTANCE) | np.asarray(solution.best.active))
