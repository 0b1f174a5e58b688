"""Checks the options that control the search, as opposed to those that define the cost."""

import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from dtc_jax.calibration.solvers.stopping import DEFAULT_MAX_STEPS, DEFAULT_OPTAX_MAX_STEPS
from dtc_jax.core.domains import Interval
from dtc_jax.core.validation import check_value

_MAX_STARTS = 1000


class Progress(NamedTuple):
    """The state of a running fit, which `calibrate` passes to its `progress` function.

    Attributes:
        model: The name of the model's class. It may be a simpler model that is fitted first.
        stage: "comparing starts", "fitting" or "refining".
        steps: The number of evaluations so far.
        error: The square root of the cost, which is the RMSE unless options change the cost. It is
            infinite before the first evaluation.
    """

    model: str
    stage: str
    steps: int
    error: float


@dataclasses.dataclass(frozen=True)
class SearchOptions:
    """The checked arguments of `calibrate` from `starts` on, and two switches for auxiliary fits.

    Attributes:
        resolve_wings: Whether to tighten the prices' tolerances until every volatility is accurate.
        allow_fallback: Whether options that their row's rule cannot price get their own contour.
    """

    starts: int | None
    optimizer: Any
    max_steps: int
    tol: float
    progress: Callable[[Progress], Any] | None
    resolve_wings: bool = True
    allow_fallback: bool = True


def check_search_options(
    starts: int | None,
    optimizer: Any,
    max_steps: int | None,
    tol: float,
    progress: Callable[[Progress], Any] | None,
) -> SearchOptions:
    """The options with their defaults filled in. Raises `ValueError` if one is wrong."""
    for name, count, most in (("starts", starts, _MAX_STARTS), ("max_steps", max_steps, 10**9)):
        if count is not None and not (isinstance(count, int | np.integer) and 1 <= count <= most):
            raise ValueError(f"{name} must be a whole number from 1 to {most}, but is {count!r}.")
    check_value("tol", tol, Interval(0.0, 1.0, open_high=True), ())
    if optimizer is not None and not (hasattr(optimizer, "init") and hasattr(optimizer, "update")):
        raise ValueError(f"optimizer must be like optax.adam(0.05), but is {optimizer!r:.80}.")
    default_steps = DEFAULT_MAX_STEPS if optimizer is None else DEFAULT_OPTAX_MAX_STEPS
    return SearchOptions(starts, optimizer, int(max_steps or default_steps), float(tol), progress)
