"""Warns of a fraction that was probably written in percent, such as a rate of 5 for 5%."""

import itertools
import math
import sys
import traceback
import warnings
from collections.abc import Iterable
from types import FrameType
from typing import Any, NamedTuple

import numpy as np

from dtc_jax.core.messages import PACKAGE_FOLDER
from dtc_jax.jax_tools.tracers import is_tracer

# These packages' frames lie between the user's line that builds a model and the model's checks.
_CONSTRUCTOR_PACKAGES = ("equinox", "dataclasses", "copy")


class PercentWarning(UserWarning):
    """Warns that a rate, volatility or variance is so large that it was probably meant in percent.

    The value is used as it is. If it is intended, filter out this category.

    >>> import warnings
    >>> with warnings.catch_warnings(action="ignore", category=dtc.PercentWarning):
    ...     market = dtc.Market(spot=100, rate=0.45)
    """


class NamedValue(NamedTuple):
    """A value, the name by which the user knows it, and the size from which it gets a warning."""

    name: str
    value: Any
    limit: float


def percent_message(values: Iterable[NamedValue]) -> str:
    """The warning's text for the concrete values that are unusually large; empty if none is."""
    found = []
    for name, value, limit in values:
        if limit == math.inf or is_tracer(value):
            continue
        flat = np.asarray(value).ravel()
        for x in flat[(abs(flat) >= limit) & np.isfinite(flat)][:1].tolist():
            found.append(f"{name} is {x:g}, which means {100 * x:g}%.")
            found.append(f"For {x:g}%, write {x / 100:g}.")
    return " ".join(found)


def warn_if_percent(values: Iterable[NamedValue]) -> None:
    """Issues one `PercentWarning` for the values that are unusually large, at the user's line.

    It stays silent if the package itself called the caller, even through a user's own `parts` or
    `guess`. Such values come from a fit, a file or quotes, or have had their warning already. Only
    the call stack tells them from those that a user typed.
    """
    if not (text := percent_message(values)):
        return
    callers = [frame for frame, _ in traceback.walk_stack(sys._getframe())][2:]
    if any(frame.f_code.co_filename.startswith(PACKAGE_FOLDER) for frame in callers):
        return
    skipped = len(list(itertools.takewhile(_is_constructor, callers)))
    warnings.warn(text, PercentWarning, stacklevel=3 + skipped)


def _is_constructor(frame: FrameType) -> bool:
    return str(frame.f_globals.get("__name__")).partition(".")[0] in _CONSTRUCTOR_PACKAGES
