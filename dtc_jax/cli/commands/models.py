"""`dtc-jax models`: lists the models and contracts, or describes one or a saved fit."""

import inspect
import textwrap
from typing import Annotated, Any

import typer

from dtc_jax.cli.arguments import catalog
from dtc_jax.cli.arguments.contract_options import field_meaning, flag_name
from dtc_jax.cli.arguments.model_options import is_file_name, load_source
from dtc_jax.cli.arguments.output_options import AsJson
from dtc_jax.cli.arguments.values import format_parameter
from dtc_jax.cli.display import fits
from dtc_jax.cli.display.console import say
from dtc_jax.cli.display.formats import print_json, print_table
from dtc_jax.cli.display.prices import parameter_entries
from dtc_jax.core.classes import (
    dashed_name,
    field_defaults,
    field_names,
    numeric_fields,
    required_fields,
)
from dtc_jax.core.names import choose_name
from dtc_jax.models import Model


def models(
    name: Annotated[
        str | None, typer.Argument(metavar="NAME", help="A model, a contract or a saved fit.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """List the models and contracts, or describe one of them or a saved fit."""
    if name is not None and is_file_name(name):
        _describe_saved(name, as_json)
    elif name is not None:
        known: dict[str, type] = {**catalog.models(), **catalog.contracts()}
        cls = known[choose_name(name, known, "There is no model or contract called")]
        if as_json:
            print_json(_description(cls))
        else:
            _describe(cls)
    elif as_json:
        print_json(
            {
                "models": list(map(_description, catalog.models().values())),
                "contracts": list(map(_description, catalog.contracts().values())),
            }
        )
    else:
        _list_all()


def _describe_saved(path: str, as_json: bool) -> None:
    cls, model, fit = load_source(path)
    if fit is None:
        assert model is not None
        name, found = dashed_name(cls), parameter_entries(model)
        if as_json:
            print_json({"model": name, "parameters": found})
        else:
            say(f"{name} ({path})\n")
            print_table({"parameter": list(found), "value": list(found.values())})
    elif as_json:
        print_json(fits.json_record(fit))
    else:
        fits.print_fits({path: fit})
        fits.print_warnings({path: fit})


def _list_all() -> None:
    parameters = [" ".join(numeric_fields(cls)) for cls in catalog.models().values()]
    print_table({"model": list(catalog.models()), "parameters": parameters})
    say()
    flags = [
        " ".join(map(flag_name, required_fields(cls)))
        + " --periods" * getattr(cls, "needs_schedule", False)
        for cls in catalog.contracts().values()
    ]
    print_table({"contract": list(catalog.contracts()), "required terms": flags})
    say("\nFor meanings, ranges and an example: dtc-jax models NAME")


def _description(cls: type) -> dict[str, Any]:
    """What `--json` prints for one class."""
    specs, defaults = numeric_fields(cls), field_defaults(cls)
    fields = [
        {
            "name": name,
            "meaning": field_meaning(cls, name),
            "range": str(specs[name].domain).removeprefix("in ") if name in specs else None,
            "shape": specs[name].shape or () if name in specs else (),
            "default": defaults.get(name),
        }
        for name in field_names(cls)
    ]
    return {
        "name": dashed_name(cls),
        "class": cls.__name__,
        "description": " ".join(" ".join(_docstring_paragraphs(cls)).split()),
        "parameters" if issubclass(cls, Model) else "terms": fields,
    }


def _docstring_paragraphs(cls: type) -> list[str]:
    """The paragraphs of a class's docstring, up to its example."""
    text = (inspect.getdoc(cls) or "").partition(">>>")[0].replace("`", "")
    return [paragraph for paragraph in text.strip().split("\n\n") if paragraph]


def _describe(cls: type) -> None:
    description, is_model = _description(cls), issubclass(cls, Model)
    say(f"{description['name']} (dtc.{cls.__name__} in Python)\n")
    say("\n\n".join(_docstring_paragraphs(cls)) + "\n")
    fields = description["parameters" if is_model else "terms"]
    names = [field["name"] for field in fields]
    columns = {"parameter": names} if is_model else {"term": list(map(flag_name, names))}
    columns |= {key: [field[key] for field in fields] for key in ("meaning", "range")}
    if field_defaults(cls):
        columns["default"] = [field["default"] for field in fields]
    print_table(columns)
    if any(len(field["shape"]) == 2 for field in fields):
        say("\nWrite a matrix row by row: M=1,2/3,4 or 'M=[[1,2],[3,4]]'.")
    if issubclass(cls, Model):
        say(f"\nExample:\n{example_command(cls)}")
    elif "RV" in description["description"]:
        say("\nRV is the annualized realized variance of log-price over the contract's life.")


def example_command(cls: type[Model]) -> str:
    """A command that prices a call under the model, at about 20% volatility."""
    try:
        model = cls.guess(0.04, 0.04)
        pairs = [
            f"{name}={format_parameter(getattr(model, name), 4)}" for name in numeric_fields(cls)
        ]
    except ValueError:  # the model offers no typical values
        pairs = [f"{name}=..." for name in numeric_fields(cls)]
    lines = textwrap.wrap(" ".join(pairs), 72, break_long_words=False, break_on_hyphens=False)
    first = f"  dtc-jax price --model {dashed_name(cls)} --spot 100 --strike 100 --maturity 1"
    return " \\\n    ".join([first, *lines])
