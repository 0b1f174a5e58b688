"""`--model` and the NAME=VALUE arguments, and the model that they describe."""

import dataclasses
import os
from typing import Annotated, Any, NamedTuple, TypeAlias

import typer

from dtc_jax.calibration import Fit, load
from dtc_jax.cli.arguments import catalog, values
from dtc_jax.cli.arguments.contract_options import flag_name, term_options
from dtc_jax.cli.display import console
from dtc_jax.cli.display.fit_messages import with_flag_names
from dtc_jax.core.classes import dashed_name, field_defaults, numeric_fields, required_fields
from dtc_jax.core.fields import specs
from dtc_jax.core.messages import counted
from dtc_jax.core.names import choose_name, join_names, match_name
from dtc_jax.models import Model, Piecewise

ParameterPairs: TypeAlias = Annotated[
    list[str] | None,
    typer.Argument(
        metavar="NAME=VALUE",
        help="The model's parameters, such as kappa=1.5. Write a matrix row by row: M=-1,0/0,-2. "
        "To change a value from some time on, write theta@6m=0.06.",
        show_default=False,
    ),
]
ModelName: TypeAlias = Annotated[
    str,
    typer.Option(
        "--model",
        metavar="NAME|FILE",
        help="A name from 'dtc-jax models', or a file from 'dtc-jax calibrate --out'.",
        show_default=False,
    ),
]


class ModelSource(NamedTuple):
    """What `--model` names: a class alone, or a saved model, with its fit if it has one."""

    cls: type[Model]
    model: Model | None = None
    fit: Fit | None = None

    @property
    def start(self) -> Model | type[Model]:
        """What `calibrate` is given: the saved model, or else the class."""
        return self.cls if self.model is None else self.model


def find_source(text: str) -> ModelSource:
    return load_source(text) if is_file_name(text) else ModelSource(catalog.find_model(text))


def is_file_name(text: str) -> bool:
    """Whether the text names a file. One that has a model's name must be written `./heston`."""
    like_a_file = text.lower().endswith(".json") or "/" in text or os.path.isfile(text)
    return like_a_file and not match_name(text, catalog.models())


def load_source(path: str) -> ModelSource:
    saved = load(path)
    if isinstance(saved, Fit):
        return ModelSource(type(saved.model), saved.model, saved)
    return ModelSource(type(saved), saved)


def build_model(source: ModelSource, pairs: list[str] | None) -> Model:
    """The model with the parameters that were typed, and the saved values of the others."""
    timed = [pair for pair in pairs or [] if "@" in pair.partition("=")[0]]
    model = _constant_model(source, [pair for pair in pairs or [] if pair not in timed])
    return _piecewise_model(model, timed) if timed else model


def parse_parameters(cls: type[Model], pairs: list[str]) -> dict[str, Any]:
    """The value in each NAME=VALUE, by the parameter's proper name."""
    if pairs and None in specs(cls).values():
        raise ValueError("This saved model is composed of parts, so NAME=VALUE cannot change it.")
    known, found = numeric_fields(cls), {}
    options = ["spot", "rate", "dividend", "dividends", "model", "contract", "tol", "expiry"]
    options += term_options()
    for given, text in values.split_pairs(pairs, "kappa=1.5 or --strike 90,100").items():
        if not match_name(given, known) and (option := match_name(given, options)):
            raise ValueError(f"{given} is not a parameter: write {flag_name(option)} {text:.60}.")
        name = choose_name(given, known, f"The model {dashed_name(cls)} has no parameter")
        if name in found:
            raise ValueError(f"{name} is given twice.")
        found[name] = values.parse_parameter(name, text, known[name])
        values.warn_of_percentage(name, found[name], known[name].domain.usual)
    return found


def _constant_model(source: ModelSource, pairs: list[str]) -> Model:
    if source.fit is not None and not source.fit.converged:
        console.warn(f"The saved fit had not converged: {with_flag_names(source.fit.reason)}.")
    elif source.fit is not None and (count := len(source.fit.warnings)):
        doubts = counted(count, "warning")
        console.note(f"Note: the saved fit has {doubts}, which 'dtc-jax models FILE' shows.")
    if source.model is not None and not pairs:
        return source.model
    name, given = dashed_name(source.cls), parse_parameters(source.cls, pairs)
    if source.model is not None:
        return dataclasses.replace(source.model, **given)
    if missing := [field for field in required_fields(source.cls) if field not in given]:
        raise ValueError(
            f"The model {name} needs {join_names(missing)}. Write each as NAME=VALUE.\n"
            f"'dtc-jax models {name}' has their meanings and an example."
        )
    for field, default in field_defaults(source.cls).items():
        if field in numeric_fields(source.cls) and field not in given:
            console.note(f"Note: {field} is not given, and takes its default, {default}.")
    return source.cls(**given)


def _piecewise_model(model: Model, pairs: list[str]) -> Piecewise:
    """The model in which each NAME@TIME=VALUE holds until that parameter's next change."""
    pairs_by_time: dict[float, list[str]] = {}
    for given, text in values.split_pairs(pairs, "theta@6m=0.06").items():
        name, _, when = given.partition("@")
        for time in values.parse_list(f"{name:.40}@", when, is_time=True):
            pairs_by_time.setdefault(time, []).append(f"{name}={text}")
    times = sorted(pairs_by_time)
    changes = [parse_parameters(type(model), pairs_by_time[time]) for time in times]
    current = {name: getattr(model, name) for change in changes for name in change}
    pieces = [current := current | change for change in changes]
    return Piecewise(model, times, {name: [piece[name] for piece in pieces] for name in current})
