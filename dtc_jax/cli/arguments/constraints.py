"""`--fix`, `--bound` and `--prior`, shared out among the models that are being fitted."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

from dtc_jax.cli.arguments import catalog, request, values
from dtc_jax.cli.arguments.request import Source
from dtc_jax.core.domains import REAL
from dtc_jax.core.fields import Spec, specs
from dtc_jax.core.messages import replace_unquoted

_NUMBER = Spec(REAL, (), "")


def _owners(
    given: str, sources: Mapping[str, Source], flag: str
) -> Iterator[tuple[str, str, Spec]]:
    """Each model that has the parameter, with the proper name. It may be an entry, as M[0,1]."""
    field, rest = re.findall(r"([^.\[]*)(.*)", given, re.DOTALL)[0]
    known = {label: specs(source.cls) for label, source in sources.items()}
    names = dict.fromkeys(name for fields in known.values() for name in fields)
    name = catalog.choose(field, names, f"{flag}: there is no parameter")
    for label, fields in known.items():
        if name in fields:
            spec = fields[name] or _NUMBER
            yield label, name + rest, spec._replace(shape=()) if rest else spec


def _fixed(sources: Mapping[str, Source], fixes: list[str]) -> Iterator[tuple[str, str, Any]]:
    held = dict.fromkeys(fix for fix in fixes if "=" not in fix)
    pairs = request.split_pairs([fix for fix in fixes if "=" in fix], "--fix kappa=2")
    for given, text in (held | pairs).items():
        for label, name, spec in _owners(given, sources, "--fix"):
            if text is None and sources[label].model is None:
                raise ValueError(f"--fix needs a value, as in {name}=2, unless --model is a file.")
            number = None if text is None else values.parameter(f"--fix {name}", text, spec)
            values.warn_of_percentage(name, number or 0, spec.domain.usual)
            yield label, name, number


def _bounds(sources: Mapping[str, Source], bounds: list[str]) -> Iterator[tuple[str, str, Any]]:
    for given, text in request.split_pairs(bounds, "--bound kappa=0.5:10").items():
        for label, name, _ in _owners(given, sources, "--bound"):
            ends = text.split(":")
            if len(ends) != 2:
                raise ValueError(
                    f"--bound takes NAME=LOW:HIGH, as in {name}=0.5:10 or {name}=:10, "
                    f"not {text!r:.60}."
                )
            yield label, name, tuple(values.number("--bound", e) if e else None for e in ends)


def share_out(
    sources: Mapping[str, Source], fixes: list[str], bounds: list[str], prior: str | None
) -> dict[str, dict[str, Any]]:
    """The keyword arguments of `calibrate` for each model. Each option must suit at least one."""
    options: dict[str, dict[str, Any]] = {label: {"fixed": {}, "bounds": {}} for label in sources}
    for key, found in (("fixed", _fixed(sources, fixes)), ("bounds", _bounds(sources, bounds))):
        for label, name, setting in found:
            options[label][key][name] = setting
    if prior is not None:
        saved = request.load_source(prior)
        alike = [label for label, source in sources.items() if source.cls is saved.cls]
        if not alike:
            raise ValueError(
                f"--prior holds the model {catalog.name_of(saved.cls)}, which is not being fitted."
            )
        for label in alike:
            options[label]["prior"] = saved.model
    return options


def in_flags(message: str) -> str:
    """A message of `calibrate`, with the arguments that it names spelled as flags."""
    flags = {
        r"\bfixed\['(.*?)'\]": r"--fix \1",
        r"\bbounds\['(.*?)'\]( = \(.*?\))?": r"--bound \1",
        r"^fixed names": "--fix names",
        r"^bounds names": "--bound names",
        r"\bweights='(\w+)'": r"--weights \1",
        r"\bfeller=True": "--feller",
        r"\bmax_steps\b": "--max-steps",
        r"^prior_weight\b": "--prior-weight",
        r"^(robust|starts|prior)\b": r"--\1",
        r"pass the class": "give the model's name",
        r"See fit.resolved, and consider": "Consider",
    }
    return replace_unquoted(message, flags)
