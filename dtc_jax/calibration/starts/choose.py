"""Chooses the point from which a fit starts."""

import dataclasses

import numpy as np

from dtc_jax.calibration.problem.build import FitProblem
from dtc_jax.calibration.problem.parameters import Theta
from dtc_jax.calibration.solvers.options import SearchOptions
from dtc_jax.calibration.solvers.search import Search
from dtc_jax.calibration.solvers.solve import Baseline, Start, solve
from dtc_jax.calibration.starts.scatter import scatter
from dtc_jax.calibration.starts.simpler_models import SIMPLER_MODELS
from dtc_jax.calibration.starts.successive_halving import successive_halving
from dtc_jax.core.fields import replace, specs, unchecked

_MAX_DEFAULT_STARTS = 16


def choose_start(problem: FitProblem, options: SearchOptions) -> Start:
    """The most promising start, with the baseline that the fit must not be worse than."""
    search = Search(problem, options, steps=0)
    if problem.is_guess and (options.optimizer is None or options.starts):
        return _start_for_class(search)
    return _start_for_instance(search)


def _start_for_instance(search: Search) -> Start:
    """The model given, or the best of `starts` points around it. It is the baseline too."""
    constraints = search.problem.constraints
    given = np.clip(search.problem.theta, constraints.low, constraints.high)
    theta = successive_halving(search, scatter(constraints, [given], search.options.starts or 1))
    baseline = None if (theta == given).all() else Baseline(given, np.ones(len(given), bool))
    return Start(theta, baseline, search.steps)


def _start_for_class(search: Search) -> Start:
    """The best of the prior, the class's guess, a simpler model's fit, and points around them."""
    problem, starts = search.problem, search.options.starts
    centres, baseline = [problem.theta], None
    if problem.options.prior_root_weight.any():
        centres.insert(0, problem.parameters.coordinates.decode(problem.options.prior_coordinates))
    if problem.kind in SIMPLER_MODELS and starts != 1:
        extended, baseline = _starts_from_simpler_model(search)
        centres += extended[::-1]
    free = int(problem.constraints.free.sum())
    count = starts or min(max(free - 1, len(centres)), _MAX_DEFAULT_STARTS)
    theta = successive_halving(search, scatter(problem.constraints, centres, count))
    return Start(theta, baseline, search.steps)


def _starts_from_simpler_model(search: Search) -> tuple[list[Theta], Baseline | None]:
    """Fits the simpler model approximately, on a subsample, and extends it to the full model."""
    problem = search.problem
    simpler = SIMPLER_MODELS[problem.kind]
    small = problem.for_simpler_model(simpler.kind, simpler.off).subsample(bool(simpler.off))
    options = dataclasses.replace(
        search.options, starts=None, optimizer=None, resolve_wings=False, allow_fallback=False
    )
    solution = solve(small, choose_start(small, options), options)
    search.steps += solution.steps

    fitted = vars(small.parameters.build(solution.theta))
    models = simpler.extend(
        unchecked(simpler.kind, **{name: fitted[name] for name in specs(simpler.kind)})
    )
    starts = [problem.parameters.flatten(replace(problem.model, **vars(model))) for model in models]
    if simpler.off is None:
        return starts, None
    same_model = np.clip(starts[0], problem.constraints.low, problem.constraints.high)
    return starts, Baseline(
        same_model, ~np.isin(problem.parameters.names, list(specs(simpler.kind)))
    )
