"""Warnings of a fraction that was probably written in percent, such as a rate of 5 for 5%."""

import itertools
import math
import os
import sys
import traceback
import warnings
from collections.abc import Iterable
from types import FrameType
from typing import Any, NamedTuple

import numpy as np

from dtc_jax.jax_tools.tracers import is_tracer

_PACKAGE = os.path.dirname(os.path.dirname(__file__)) + os.sep
# These stand between a line that builds a model and the model's checks.
_BUILDERS = ("equinox", "dataclasses", "copy")


class PercentWarning(UserWarning):
    """A rate, a volatility or a variance is so large that it was probably meant in percent.

    The value is used as it is. Where it is meant, filter out this category.

    >>> import warnings
    >>> with warnings.catch_warnings(action="ignore", category=dtc.PercentWarning):
    ...     market = dtc.Market(spot=100, rate=0.45)
    """


class NamedValue(NamedTuple):
    """A value, under the name by which the user knows it, and the size that is unusual for it."""

    name: str
    value: Any
    limit: float


def percent_message(values: Iterable[NamedValue]) -> str:
    """Two sentences on each concrete value that is unusually large, or nothing."""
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
    """Gives one warning, at the line that called the caller, unless this package is at work.

    What the package builds, even through a user's own `parts` or `guess`, comes from a fit, a file,
    quotes, or values that have had their warning. Only the stack tells those from a user's line.
    """
    if not (text := percent_message(values)):
        return
    above = [frame for frame, _ in traceback.walk_stack(sys._getframe())][2:]
    if any(frame.f_code.co_filename.startswith(_PACKAGE) for frame in above):
        return
    skipped = len(list(itertools.takewhile(_is_builder, above)))
    warnings.warn(text, PercentWarning, stacklevel=3 + skipped)


def _is_builder(frame: FrameType) -> bool:
    return str(frame.f_globals.get("__name__")).partition(".")[0] in _BUILDERS
