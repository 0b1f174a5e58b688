"""The model and the market, from the options that the pricing commands share."""

import dataclasses
import os
from typing import Annotated, Any, NamedTuple, TypeAlias

import typer

from dtc_jax.calibration.result import Fit
from dtc_jax.calibration.storage import load
from dtc_jax.cli.arguments import catalog, terms, values
from dtc_jax.cli.display import output
from dtc_jax.core.domains import POSITIVE, RATE, REAL
from dtc_jax.core.fields import specs
from dtc_jax.core.validation import check_value
from dtc_jax.market.market import Market
from dtc_jax.models.composition.model import Model
from dtc_jax.models.composition.piecewise import Piecewise


def _number(text: str, panel: str) -> Any:
    return typer.Option(metavar="NUMBER", help=text, rich_help_panel=panel, show_default=False)


Parameters: TypeAlias = Annotated[
    list[str] | None,
    typer.Argument(
        metavar="NAME=VALUE",
        help="The model's parameters, as kappa=1.5. A matrix goes row by row, as M=-1,0/0,-2. "
        "A value from some time on is theta@6m=0.06.",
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
Spot: TypeAlias = Annotated[str | None, _number("The spot price. A saved fit has one.", "Market")]
Rate: TypeAlias = Annotated[
    str | None, _number("The interest rate (0.03 for 3%). By default the fit's, or 0.", "Market")
]
Dividend: TypeAlias = Annotated[
    str | None, _number("The dividend yield. By default the fit's, or 0.", "Market")
]
Tol: TypeAlias = Annotated[
    str | None,
    _number("The error allowed, as a share of spot or strike. Usually 1e-10.", "Accuracy"),
]
Rtol: TypeAlias = Annotated[
    str | None, _number("A further limit, as a share of the out-of-the-money value.", "Accuracy")
]


class Source(NamedTuple):
    """What `--model` names: a class alone, or a saved model, with its fit if it has one."""

    cls: type[Model]
    model: Model | None = None
    fit: Fit | None = None


def find_source(text: str) -> Source:
    return load_source(text) if is_file_name(text) else Source(catalog.find_model(text))


def is_file_name(text: str) -> bool:
    """A model's name wins over a file of the same name, which `./` reaches."""
    looks_so = text.lower().endswith(".json") or "/" in text or os.path.isfile(text)
    return looks_so and not catalog.match(text, catalog.models())


def load_source(path: str) -> Source:
    saved = load(path)
    if isinstance(saved, Fit):
        return Source(type(saved.model), saved.model, saved)
    return Source(type(saved), saved)


def name_of(model: Model) -> str:
    return catalog.name_of(type(model))


def split_pairs(pairs: list[str], example: str) -> dict[str, str]:
    """The text of each NAME=VALUE, by name."""
    found = {}
    for pair in pairs:
        name, _, text = (part.strip() for part in pair.partition("="))
        if not name or not text:
            raise ValueError(
                f"Expected NAME=VALUE with no spaces, as in {example}, but found {pair!r:.60}."
            )
        if name in found:
            raise ValueError(f"{name:.60} is given twice.")
        found[name] = text
    return found


def read_parameters(cls: type[Model], pairs: list[str]) -> dict[str, Any]:
    """The values of the parameters that are given, by their proper names."""
    if pairs and None in specs(cls).values():
        raise ValueError("This saved model is made of parts, so NAME=VALUE cannot change it.")
    known, found = catalog.numbers(cls), {}
    for given, text in split_pairs(pairs, "kappa=1.5 or --strike 90,100").items():
        flags = ["spot", "rate", "dividend", "model", "contract", "tol", *terms.options()]
        if not catalog.match(given, known) and (option := catalog.match(given, flags)):
            raise ValueError(f"{given} is not a parameter: write {terms.flag(option)} {text:.60}.")
        name = catalog.choose(given, known, f"The model {catalog.name_of(cls)} has no parameter")
        if name in found:
            raise ValueError(f"{name} is given twice.")
        found[name] = values.parameter(name, text, known[name])
        values.warn_of_percentage(name, found[name], known[name].domain.usual)
    return found


def build_model(source: Source, pairs: list[str] | None) -> Model:
    """The model, of which every parameter is either typed or saved."""
    timed = [pair for pair in pairs or [] if "@" in pair.partition("=")[0]]
    model = _constant_model(source, [pair for pair in pairs or [] if pair not in timed])
    return _with_changes(model, timed) if timed else model


def _with_changes(model: Model, pairs: list[str]) -> Piecewise:
    """Each NAME@TIME=VALUE holds until that parameter's next one."""
    steps: dict[float, list[str]] = {}
    for given, text in split_pairs(pairs, "theta@6m=0.06").items():
        name, _, time = given.partition("@")
        for knot in values.series(f"{name:.40}@", time, is_time=True):
            steps.setdefault(knot, []).append(f"{name}={text}")
    times = sorted(steps)
    news = [read_parameters(type(model), steps[time]) for time in times]
    now = {name: getattr(model, name) for new in news for name in new}
    pieces = [now := now | new for new in news]
    return Piecewise(model, times, {name: [piece[name] for piece in pieces] for name in now})


def _constant_model(source: Source, pairs: list[str]) -> Model:
    if source.fit is not None and not source.fit.converged:
        output.warn(f"The saved fit had not converged: {source.fit.reason}.")
    if source.model is not None and not pairs:
        return source.model
    name, given = catalog.name_of(source.cls), read_parameters(source.cls, pairs)
    if source.model is not None:
        return dataclasses.replace(source.model, **given)
    if missing := [field for field in catalog.required(source.cls) if field not in given]:
        raise ValueError(
            f"The model {name} needs {output.listing(missing)}. Write each as NAME=VALUE.\n"
            f"'dtc-jax models {name}' has their meanings and an example."
        )
    for field, default in catalog.defaults(source.cls).items():
        if field in catalog.numbers(source.cls) and field not in given:
            output.note(f"Note: {field} is not given, and takes its default, {default}.")
    return source.cls(**given)


def build_market(
    source: Source, spot: str | None, rate: str | None, dividend: str | None
) -> Market:
    """The market of the fit, if there is one, with whatever the flags change."""
    flags, fields = {"spot": spot, "rate": rate, "dividend": dividend}, {}
    if source.fit is not None and None in flags.values():
        chain = source.fit.chain
        fields = {name: getattr(chain.market, name) for name in flags}
        words = {"spot": f"spot {chain.spot:.8g}", "rate": "rates", "dividend": "dividends"}
        taken = output.listing([words[name] for name, text in flags.items() if text is None])
        output.note(f"Note: using the fit's {taken}{f', of {chain.date}' if chain.date else ''}.")
    for name, text in flags.items():
        if text is not None:
            fields[name] = values.number(f"--{name}", text)
            check_value(f"--{name}", fields[name], POSITIVE if name == "spot" else REAL)
            if name != "spot":
                values.warn_of_percentage(f"--{name}", fields[name], RATE.usual)
    if "spot" not in fields:
        raise ValueError("Give the underlying's price today, as in --spot 100.")
    return Market(**fields)


def accuracy(tol: str | None, rtol: str | None) -> dict[str, float]:
    """The keyword arguments of `value`."""
    given = {"tol": tol, "rtol": rtol}
    found = {n: values.number(f"--{n}", text) for n, text in given.items() if text is not None}
    for name, number in found.items():
        check_value(f"--{name}", number, POSITIVE)
    return found
