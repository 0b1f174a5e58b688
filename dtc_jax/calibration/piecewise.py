"""Fits parameters that are piecewise constant in time, starting from a fit of constant ones."""

import inspect
import warnings
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from dtc_jax.array_types import Vector
from dtc_jax.calibration.fit_warnings import FitWarning
from dtc_jax.calibration.pipeline import calibrate
from dtc_jax.calibration.problem.build import build_problem
from dtc_jax.calibration.problem.options import possible_percentages
from dtc_jax.calibration.problem.parameters import parameters_of
from dtc_jax.calibration.result import Fit
from dtc_jax.calibration.solvers.options import check_search_options
from dtc_jax.chains.chain import Chain
from dtc_jax.core.percent import warn_if_percent
from dtc_jax.models.composition.model import Model
from dtc_jax.models.composition.piecewise import Piecewise
from dtc_jax.pricing.valuation import AccuracyWarning

_DEFAULT_PIECES = 4
#: The options of `calibrate` that steer the solver, and are no part of the problem.
_SOLVER_OPTIONS = tuple(inspect.signature(check_search_options).parameters)


def calibrate_piecewise(
    model: Model | type[Model],
    chain: Chain,
    vary: Iterable[str] | str,
    *,
    times: Vector | None = None,
    **options: Any,
) -> Fit:
    """Fits a term structure: a model in which some parameters are piecewise constant in time.

    It first fits `model` with constant parameters, as `calibrate` does. It then splits the
    parameters in `vary` at `times`, and fits all parameters again from there. The result is that
    second fit, whose model is a `Piecewise`. The first piece of a parameter keeps its name, such
    as "theta", and the later ones are "changes.theta[0]", "changes.theta[1]" and so on.

    Args:
        model: An affine model to start from, or its class.
        vary: The names of the parameters that change with time, such as `["theta", "sigma"]`.
        times: When they change, in years from today. By default, the expiries that divide the
            chain's expiries into four groups, or into groups of one if there are fewer.
        options: Those of `calibrate`, which apply to both fits, except that `prior` applies only
            to the first. In `fixed` and `bounds`, "theta" means the first piece alone; name
            "changes.theta" as well to cover the later ones.

    A volatility of 10% to six months and 20% to a year needs √0.07 in the second half-year:

    >>> chain = dtc.Chain(
    ...     maturity=[0.5, 1.0], strike=100, forward=100, discount=1, implied_vol=[0.1, 0.2]
    ... )
    >>> fit = dtc.calibrate_piecewise(dtc.BlackScholes, chain, vary="sigma")
    >>> print({name: round(number, 4) for name, number in fit.parameters.items()})
    {'sigma': 0.1, 'times[0]': 0.5, 'changes.sigma[0]': 0.2646}
    """
    # Both fits read the options, so an iterator must not be used up by the first.
    options = {name: tuple(x) if isinstance(x, Iterator) else x for name, x in options.items()}
    guess = piecewise_guess(model, chain, vary, times, **options)
    fixed, robust = options.get("fixed", ()), options.get("robust")
    warn_if_percent(possible_percentages(parameters_of(guess), fixed, robust))
    # The quality of the first fit does not matter, since it is only a starting point.
    with warnings.catch_warnings(action="ignore", category=AccuracyWarning):
        warnings.simplefilter("ignore", FitWarning)
        constant = calibrate(model, chain, **_constant_options(options))
    start = Piecewise.from_constant(constant.model, guess.times, guess.changes)
    return calibrate(start, chain, **_piecewise_options(options))


def piecewise_guess(
    model: Model | type[Model],
    chain: Chain,
    vary: Iterable[str] | str,
    times: Vector | None = None,
    **options: Any,
) -> Piecewise:
    """The starting model split into equal pieces, after checking the arguments of both fits."""
    inspect.signature(calibrate).bind(model, chain, **options)  # refuses an unknown keyword
    options = {name: x for name, x in options.items() if name not in _SOLVER_OPTIONS}
    if model is Piecewise or isinstance(model, Piecewise):
        raise ValueError(
            "The model is already piecewise. Start from one with constant parameters, or "
            "calibrate this one as it is."
        )
    constant = build_problem(model, chain, **_constant_options(options)).model
    times = _default_times(chain) if times is None else times
    guess = Piecewise.from_constant(constant, times, _names(vary))
    build_problem(guess, chain, **_piecewise_options(options))
    return guess


def _names(vary: Any) -> list[str]:
    names = [vary] if isinstance(vary, str) or not isinstance(vary, Iterable) else list(vary)
    if not names or not all(isinstance(name, str) for name in names):
        raise ValueError(
            f"vary must name one or more parameters, as in ['theta', 'sigma'], but is {vary!r:.60}."
        )
    return names


def _default_times(chain: Chain) -> list[float]:
    expiries = np.unique(chain.maturity)
    if len(expiries) < 2:
        raise ValueError(
            "vary needs a chain with at least two expiries, and this chain has only one."
        )
    groups = np.array_split(expiries, min(_DEFAULT_PIECES, len(expiries)))
    return [group[-1] for group in groups[:-1]]


def _constant_options(options: dict[str, Any]) -> dict[str, Any]:
    """The options without the names of later pieces, which the constant model does not have."""
    return options | {
        name: _without_later_pieces(options[name])
        for name in ("fixed", "bounds")
        if name in options
    }


def _piecewise_options(options: dict[str, Any]) -> dict[str, Any]:
    """The options without the prior, which is a model with constant parameters."""
    return options | {"prior": None}


def _without_later_pieces(names: Any) -> Any:
    def is_later(name: Any) -> bool:
        return str(name).partition(".")[0] == "changes"

    if isinstance(names, Mapping):
        return {name: setting for name, setting in names.items() if not is_later(name)}
    if isinstance(names, str):
        return () if is_later(names) else names
    return [name for name in names if not is_later(name)] if isinstance(names, Iterable) else names
