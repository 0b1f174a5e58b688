"""The progress, warnings and errors of a running fit, reworded for the command line."""

import contextlib
import math
import warnings
from collections.abc import Callable, Iterator
from typing import Any

from dtc_jax.calibration import FitWarning, Progress
from dtc_jax.cli.display.console import warn
from dtc_jax.cli.display.progress import show_progress
from dtc_jax.core.messages import counted, replace_unquoted

# Patterns in the messages of `calibrate` and `calibrate_piecewise`, and their replacements.
_FLAG_NAMES: dict[str, Any] = {
    r"\bfixed\['(.*?)'\]": r"--fix \1",
    r"\bbounds\['(.*?)'\]( = \(.*?\))?": r"--bound \1",
    r"^fixed names": "--fix names",
    r"^bounds names": "--bound names",
    r"\bweights='(\w+)'": r"--weights \1",
    r"\bfeller=True": "--feller",
    r"\bmax_steps\b": "--max-steps",
    r"^prior_weight\b": "--prior-weight",
    r"^(robust|starts|prior|vary|also)\b": r"--\1",
    r"\bbounds=\{'(.*?)': \((?:None|(.*?)), (?:None|(.*?))\)\}": r"--bound \1=\2:\3",
    r"`bounds`": "--bound",
    r"`fixed`": "--fix",
    r"`prior`": "--prior",
    r"\bcalibrate_piecewise\b": "--vary",
    r"\b(min|max)_(maturity|delta)\b=?": lambda x: f"--{x[1]}-{x[2]}{' ' * x[0].endswith('=')}",
    r"calibrate\(model, index_chain, also=vix_chain\)": "dtc-jax calibrate INDEX --also VIX",
    r"a looser tol\b": "a looser --tol",
    r"^Piecewise(\.|: )times\b": "--knots",
    r"^Piecewise:": "--vary:",
    r"pass the class": "give the model's name",
    r"See fit.resolved, and consider": "Consider",
}


def with_flag_names(message: str) -> str:
    """A message of `calibrate`, with flags in place of the Python arguments that it names."""
    return replace_unquoted(message, _FLAG_NAMES)


@contextlib.contextmanager
def report_fitting(label: str, final: type, quotes: int) -> Iterator[Callable[[Progress], None]]:
    """Yields the `progress` function for a fit of the class `final`, and then prints its warnings.

    A fit may begin by fitting a simpler model, whose name is then shown too. The warnings that a
    fit keeps are left for `fits.print_warnings`.
    """
    title = f"Fitting {label} to {counted(quotes, 'quote')}"
    with show_progress(title) as show, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("ignore", FitWarning)

        def report(progress: Progress) -> None:
            first = "" if progress.model == final.__name__ else f"{progress.model} first, "
            error = f", error {100 * progress.error:.3f}" if math.isfinite(progress.error) else ""
            show(f"{first}{progress.stage}, step {progress.steps}{error}")

        yield report
    for warning in caught:
        warn(f"{label}: {with_flag_names(str(warning.message))}")
