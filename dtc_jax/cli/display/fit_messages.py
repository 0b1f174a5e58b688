"""The progress, warnings and errors of a running fit, reworded for the command line."""

import contextlib
import math
import warnings
from collections.abc import Callable, Iterator

from dtc_jax.calibration import Progress
from dtc_jax.cli.display.console import warn
from dtc_jax.cli.display.progress import show_progress
from dtc_jax.core.messages import counted, replace_unquoted

# Patterns in the messages of `calibrate` and `calibrate_piecewise`, and their replacements.
_FLAG_NAMES = {
    r"\bfixed\['(.*?)'\]": r"--fix \1",
    r"\bbounds\['(.*?)'\]( = \(.*?\))?": r"--bound \1",
    r"^fixed names": "--fix names",
    r"^bounds names": "--bound names",
    r"\bweights='(\w+)'": r"--weights \1",
    r"\bfeller=True": "--feller",
    r"\bmax_steps\b": "--max-steps",
    r"^prior_weight\b": "--prior-weight",
    r"^(robust|starts|prior|vary)\b": r"--\1",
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

    A fit may begin by fitting a simpler model, whose name is then shown too.
    """
    title = f"Fitting {label} to {counted(quotes, 'quote')}"
    with show_progress(title) as show, warnings.catch_warnings(record=True) as caught:

        def report(progress: Progress) -> None:
            first = "" if progress.model == final.__name__ else f"{progress.model} first, "
            error = f", error {100 * progress.error:.3f}" if math.isfinite(progress.error) else ""
            show(f"{first}{progress.stage}, step {progress.steps}{error}")

        yield report
    for warning in caught:
        warn(f"{label}: {with_flag_names(str(warning.message))}")
