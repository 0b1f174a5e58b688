"""`calibrate`."""

import warnings
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from dtc_jax.calibration.diagnosis import diagnose
from dtc_jax.calibration.problem.build import prepare
from dtc_jax.calibration.problem.instruments import Instruments
from dtc_jax.calibration.problem.options import (
    Bounds,
    Fixed,
    Options,
    accuracy_of,
    fractions,
    settle,
)
from dtc_jax.calibration.result import Fit
from dtc_jax.calibration.solvers.levenberg_marquardt import Status
from dtc_jax.calibration.solvers.search import Outcome, Progress, Rival, Search
from dtc_jax.calibration.starts.choose import compare, explore
from dtc_jax.calibration.starts.scatter import scatter
from dtc_jax.chains.chain import Chain
from dtc_jax.core.domains import Interval
from dtc_jax.core.messages import counted
from dtc_jax.core.percent import warn_if_percent
from dtc_jax.core.validation import check_value
from dtc_jax.models.composition.model import Model
from dtc_jax.pricing.valuation import AccuracyWarning

_MOST_STARTS = 1000
_REASONS = {
    Status.RUNNING: "it reached max_steps",
    Status.MINIMUM: "no step lowers the cost by more than the tolerance",
    Status.PLATEAU: "the cost has all but stopped falling",
    Status.STALLED: "the cost still slopes, but no step lowers it",
    Status.UNLAWFUL: "the way on breaks one of the model's rules",
    Status.UNPRICED: "the way on leads to models that cannot be priced",
}


def calibrate(
    model: Model | type[Model],
    chain: Chain,
    *,
    also: Iterable[Instruments] | Instruments = (),
    fixed: Fixed = (),
    bounds: Bounds | None = None,
    weights: Any = None,
    robust: float | None = None,
    prior: Model | None = None,
    prior_weight: float = 1e-5,
    feller: bool = False,
    starts: int | None = None,
    optimizer: Any = None,
    max_steps: int | None = None,
    tol: float = 1e-8,
    progress: Callable[[Progress], Any] | None = None,
) -> Fit:
    """Fits a model to a chain by least squares on implied volatility.

    Given an instance, the search starts there. Given a class, it compares several starts, taken
    from the quotes and from fits of simpler models. Check `fit.converged`.

    Args:
        also: `Instruments` to fit together with the chain, such as VIX futures and options.
        fixed: Names to hold at the start's values, or a mapping to values: `{"kappa": 2.0}`. A
            name is a field, an entry ("M[0,1]") or a path into parts ("clocks.variance.rho").
        bounds: `{"kappa": (0.5, 10)}`, with `None` for no limit.
        weights: Of the squared errors: "spread" (1/spread², in volatility), "vega", or one number
            a quote. They are scaled to a mean of 1.
        robust: An error in volatility, such as 0.01, beyond which the loss grows linearly.
        prior, prior_weight: A model to pull toward, such as yesterday's. Changing one parameter
            by a factor of e costs about as much as a mean squared error of `prior_weight`.
        feller: Keep 2κθ ≥ σ² for every square-root clock, and c ≥ 2 for Wishart's.
        starts: How many starts to compare. The default is 1 for an instance.
        optimizer: An Optax optimizer, to use in place of Levenberg-Marquardt.
        max_steps: The most evaluations from the best start: 500 by default, 5,000 with Optax.
        tol: Stop when a step promises to lower the cost by less than this share.
        progress: Called now and then with a `Progress`.

    >>> chain = dtc.Chain(
    ...     maturity=1, strike=[90, 100, 110], forward=100, discount=1,
    ...     implied_vol=[0.22, 0.20, 0.18],
    ... )
    >>> fit = dtc.calibrate(dtc.BlackScholes, chain)
    >>> print(f"{fit.model.sigma:.4f} {fit.rmse:.4f}", fit.converged)
    0.2000 0.0163 True
    """
    start = prepare(model, chain)
    options = settle(
        start, chain, fixed, bounds, weights, robust, prior, prior_weight, feller, also
    )
    warn_if_percent(fractions(start, fixed, robust))
    for name, count, most in (("starts", starts, _MOST_STARTS), ("max_steps", max_steps, 10**9)):
        if count is not None and not (isinstance(count, int | np.integer) and 1 <= count <= most):
            raise ValueError(f"{name} must be a whole number from 1 to {most}, but is {count!r}.")
    check_value("tol", tol, Interval(0.0, 1.0, open_high=True), ())
    if optimizer is not None and not (hasattr(optimizer, "init") and hasattr(optimizer, "update")):
        raise ValueError(f"optimizer must be like optax.adam(0.05), but is {optimizer!r:.80}.")
    budget = int(max_steps or (500 if optimizer is None else 5000))
    search = Search(type(start).__name__, accuracy_of(start), budget, float(tol), progress)

    goal, places = options.goal(start, chain)
    if isinstance(model, type) and (optimizer is None or starts):
        theta, rival = explore(search, start, chain, options, starts)
    else:
        given = np.clip(goal.region.parameters.flatten(start), options.low, options.high)
        theta = compare(search, start, chain, options, scatter(goal.region, [given], starts or 1))
        rival = None if (theta == given).all() else Rival(given, np.ones(len(given), bool))
    if optimizer is None:
        outcome = search.fit(goal, theta, rival)
    else:
        outcome = search.follow(goal, theta, optimizer)
    fit = _conclude(search, outcome, chain, options, places)
    if not fit.resolved.all():
        warnings.warn(
            f"At {(~fit.resolved).sum():,} of {counted(len(chain), 'quote')} the fitted model's "
            "price is too small or too rough to give a volatility good to 1e-6. See fit.resolved, "
            "and consider leaving out the far wings.",
            AccuracyWarning,
            stacklevel=2,
        )
    return fit


def _conclude(
    search: Search, outcome: Outcome, chain: Chain, options: Options, places: np.ndarray
) -> Fit:
    goal, best, status, exact = outcome
    if float(best.cost) == np.inf:
        raise ValueError(
            f"No {search.name} near the start keeps to its own rules and to the fixed values, "
            "bounds and conditions given. Loosen them, or start from a model that does."
            if status == Status.UNLAWFUL
            else f"The starting {search.name} cannot be priced at every quote. Start from a "
            "model nearer to the market, or pass the class."
        )
    residuals = (np.asarray(best.vol) - goal.quotes.vol).ravel()[places]
    return Fit(
        model=goal.region.parameters.build(np.asarray(best.theta)),
        chain=chain,
        residuals=residuals,
        resolved=np.asarray(best.resolved).ravel()[places],
        cost=float(best.cost),
        converged=status in (Status.MINIMUM, Status.PLATEAU),
        reason=_REASONS[status],
        steps=search.steps,
        **diagnose(goal, best),
        _options=options,
        _exact=exact,
    )
