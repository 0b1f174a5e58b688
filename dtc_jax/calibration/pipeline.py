"""`calibrate`, which runs the five steps of a fit in order."""

from collections.abc import Callable
from typing import Any

from dtc_jax.calibration.diagnosis import diagnose
from dtc_jax.calibration.problem.bounds import Bounds, Fixed
from dtc_jax.calibration.problem.build import build_problem
from dtc_jax.calibration.problem.options import DEFAULT_PRIOR_WEIGHT, Also, possible_percentages
from dtc_jax.calibration.result import Fit
from dtc_jax.calibration.solvers.options import Progress, check_search_options
from dtc_jax.calibration.solvers.solve import solve
from dtc_jax.calibration.starts.choose import choose_start
from dtc_jax.chains.chain import Chain
from dtc_jax.core.percent import warn_if_percent
from dtc_jax.models.composition.model import Model


def calibrate(
    model: Model | type[Model],
    chain: Chain,
    *,
    also: Also = (),
    fixed: Fixed = (),
    bounds: Bounds | None = None,
    weights: Any = None,
    robust: float | None = None,
    prior: Model | None = None,
    prior_weight: float = DEFAULT_PRIOR_WEIGHT,
    feller: bool = False,
    starts: int | None = None,
    optimizer: Any = None,
    max_steps: int | None = None,
    tol: float = 1e-8,
    progress: Callable[[Progress], Any] | None = None,
) -> Fit:
    """Fits a model to a chain by least squares on implied volatility.

    Given an instance, the search starts there. Given a class, it compares several starts, taken
    from the quotes and from fits of simpler models. Each reason not to trust the result is in
    `fit.warnings`, and is issued as a `FitWarning`.

    Args:
        also: `Instruments` to fit together with the chain, or a `Chain` of options on the VIX.
        fixed: Names to hold at the start's values, or a mapping to values: `{"kappa": 2.0}`. A
            name is a field, an entry ("M[0,1]") or a path into parts ("clocks.variance.rho").
        bounds: `{"kappa": (0.5, 10)}`, with `None` for no limit.
        weights: The weights of the squared errors: "balanced" (every expiry alike, and the far
            wings little), "spread" (1/spread², in volatility), "vega", or one number per quote.
            They are scaled to a mean of 1. For a chain as downloaded, use "balanced".
        robust: An error in volatility, such as 0.01, beyond which the loss grows linearly.
        prior, prior_weight: A model to regularize toward, such as yesterday's. Changing one
            parameter by a factor of e costs about as much as a mean squared error of
            `prior_weight`.
        feller: Keep 2κθ ≥ σ² for every square-root clock, and c ≥ 2 for Wishart's.
        starts: How many starts to compare. The default is 1 for an instance, and about one per
            free parameter for a class.
        optimizer: An Optax optimizer, to use in place of Levenberg-Marquardt.
        max_steps: The most evaluations from the best start: 500 by default, 5,000 with Optax.
        tol: Stop when the next step is predicted to lower the cost by less than this fraction.
        progress: A function that is called with a `Progress` every 20 steps or so.

    >>> chain = dtc.Chain(
    ...     maturity=1, strike=[90, 100, 110], forward=100, discount=1,
    ...     implied_vol=[0.22, 0.20, 0.18],
    ... )
    >>> fit = dtc.calibrate(dtc.BlackScholes, chain)
    >>> print(f"{fit.model.sigma:.4f} {fit.rmse:.4f}", fit.converged)
    0.2000 0.0163 True
    """
    search_options = check_search_options(starts, optimizer, max_steps, tol, progress)
    problem = build_problem(
        model,
        chain,
        also=also,
        fixed=fixed,
        bounds=bounds,
        weights=weights,
        robust=robust,
        prior=prior,
        prior_weight=prior_weight,
        feller=feller,
    )
    warn_if_percent(possible_percentages(problem.parameters, fixed, robust))
    start = choose_start(problem, search_options)
    solution = solve(problem, start, search_options)
    return diagnose(problem, solution)
