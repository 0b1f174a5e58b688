"""`--fix`, `--bound` and `--prior`, each passed to those of the fitted models that it suits."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

from dtc_jax.cli.arguments import values
from dtc_jax.cli.arguments.model_options import ModelSource, load_source
from dtc_jax.core.classes import dashed_name
from dtc_jax.core.domains import REAL
from dtc_jax.core.fields import Spec, specs
from dtc_jax.core.names import choose_name

_ANY_NUMBER = Spec(REAL, (), "")


def options_by_model(
    sources: Mapping[str, ModelSource], fixes: list[str], bounds: list[str], prior: str | None
) -> dict[str, dict[str, Any]]:
    """The keyword arguments of `calibrate` for each model. Each option must suit at least one."""
    options: dict[str, dict[str, Any]] = {label: {"fixed": {}, "bounds": {}} for label in sources}
    for label, name, value in _parse_fixes(sources, fixes):
        options[label]["fixed"][name] = value
    for label, name, limits in _parse_bounds(sources, bounds):
        options[label]["bounds"][name] = limits
    if prior is not None:
        saved = load_source(prior)
        alike = [label for label, source in sources.items() if source.cls is saved.cls]
        if not alike:
            raise ValueError(
                f"--prior holds the model {dashed_name(saved.cls)}, which is not being fitted."
            )
        for label in alike:
            options[label]["prior"] = saved.model
    return options


def _parse_fixes(
    sources: Mapping[str, ModelSource], fixes: list[str]
) -> Iterator[tuple[str, str, Any]]:
    """A model's label, a parameter's name, and its value, or `None` to keep the saved one."""
    without_value = dict.fromkeys(fix for fix in fixes if "=" not in fix)
    pairs = values.split_pairs([fix for fix in fixes if "=" in fix], "--fix kappa=2")
    for given, text in (without_value | pairs).items():
        for label, name, spec in _models_with(given, sources, "--fix"):
            if text is None and sources[label].model is None:
                raise ValueError(f"--fix needs a value, as in {name}=2, unless --model is a file.")
            value = None if text is None else values.parse_parameter(f"--fix {name}", text, spec)
            values.warn_of_percentage(name, value or 0, spec.domain.usual)
            yield label, name, value


def _parse_bounds(
    sources: Mapping[str, ModelSource], bounds: list[str]
) -> Iterator[tuple[str, str, Any]]:
    """A model's label, a parameter's name, and its two limits, with `None` for one left out."""
    for given, text in values.split_pairs(bounds, "--bound kappa=0.5:10").items():
        for label, name, _ in _models_with(given, sources, "--bound"):
            ends = text.split(":")
            if len(ends) != 2:
                raise ValueError(
                    f"--bound takes NAME=LOW:HIGH, as in {name}=0.5:10 or {name}=:10, "
                    f"not {text!r:.60}."
                )
            yield label, name, tuple(values.parse_number("--bound", e) if e else None for e in ends)


def _models_with(
    given: str, sources: Mapping[str, ModelSource], flag: str
) -> Iterator[tuple[str, str, Spec]]:
    """The label of each model that has this parameter, with its proper name and its declaration.

    The name may select an entry, as in M[0,1], or lead into a part, as in clocks.variance.rho.
    """
    field, rest = re.findall(r"([^.\[]*)(.*)", given, re.DOTALL)[0]
    known = {label: specs(source.cls) for label, source in sources.items()}
    names = dict.fromkeys(name for fields in known.values() for name in fields)
    name = choose_name(field, names, f"{flag}: there is no parameter")
    for label, fields in known.items():
        if name in fields:
            spec = fields[name] or _ANY_NUMBER
            yield label, name + rest, spec._replace(shape=()) if rest else spec
