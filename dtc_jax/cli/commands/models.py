"""`dtc-jax models`: what can be priced, and how to spell it."""

import textwrap
from typing import Annotated, Any

import typer

from dtc_jax.cli.arguments import catalog, request, terms, values
from dtc_jax.cli.commands.price import entries
from dtc_jax.cli.display import output, report
from dtc_jax.cli.display.output import AsJson
from dtc_jax.models.composition.model import Model


def models(
    name: Annotated[
        str | None, typer.Argument(metavar="NAME", help="A model, a contract or a saved fit.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """List the models and contracts, or describe one."""
    if name is not None and request.is_file_name(name):
        _describe_saved(name, as_json)
    elif name is not None:
        known: dict[str, type] = {**catalog.models(), **catalog.contracts()}
        cls = known[catalog.choose(name, known, "There is no model or contract called")]
        if as_json:
            output.print_json(_facts(cls))
        else:
            _describe(cls)
    elif as_json:
        output.print_json(
            {
                "models": list(map(_facts, catalog.models().values())),
                "contracts": list(map(_facts, catalog.contracts().values())),
            }
        )
    else:
        _list()


def _describe_saved(path: str, as_json: bool) -> None:
    cls, model, fit = request.load_source(path)
    if fit is None:
        assert model is not None
        name, found = catalog.name_of(cls), entries(model)
        if as_json:
            output.print_json({"model": name, "parameters": found})
        else:
            output.say(f"{name} ({path})\n")
            output.print_table({"parameter": list(found), "value": list(found.values())})
    elif as_json:
        output.print_json(report.record(fit))
    else:
        report.print_fits({path: fit})


def _list() -> None:
    parameters = [" ".join(catalog.numbers(cls)) for cls in catalog.models().values()]
    output.print_table({"model": list(catalog.models()), "parameters": parameters})
    output.say()
    flags = [" ".join(map(terms.flag, catalog.required(c))) for c in catalog.contracts().values()]
    output.print_table({"contract": list(catalog.contracts()), "required terms": flags})
    output.say("\nFor meanings, ranges and an example: dtc-jax models NAME")


def _facts(cls: type) -> dict[str, Any]:
    specs, defaults = catalog.numbers(cls), catalog.defaults(cls)
    fields = [
        {
            "name": name,
            "meaning": terms.describe(cls, name),
            "range": str(specs[name].domain).removeprefix("in ") if name in specs else None,
            "shape": specs[name].shape or () if name in specs else (),
            "default": defaults.get(name),
        }
        for name in terms.terms_of(cls)
    ]
    return {
        "name": catalog.name_of(cls),
        "class": cls.__name__,
        "description": " ".join(" ".join(catalog.description(cls)).split()),
        "parameters" if issubclass(cls, Model) else "terms": fields,
    }


def _describe(cls: type) -> None:
    facts, is_model = _facts(cls), issubclass(cls, Model)
    output.say(f"{facts['name']} (dtc.{cls.__name__} in Python)\n")
    output.say("\n\n".join(catalog.description(cls)) + "\n")
    fields = facts["parameters" if is_model else "terms"]
    names = [field["name"] for field in fields]
    columns = {"parameter": names} if is_model else {"term": list(map(terms.flag, names))}
    columns |= {key: [field[key] for field in fields] for key in ("meaning", "range")}
    if catalog.defaults(cls):
        columns["default"] = [field["default"] for field in fields]
    output.print_table(columns)
    if any(len(field["shape"]) == 2 for field in fields):
        output.say("\nWrite a matrix row by row: M=1,2/3,4 or 'M=[[1,2],[3,4]]'.")
    if issubclass(cls, Model):
        output.say(f"\nExample:\n{example(cls)}")
    elif "RV" in facts["description"]:
        output.say("\nRV is the realized variance of log-price over the contract's life, a year.")


def example(cls: type[Model]) -> str:
    """A command that prices a call under the model, at about 20% volatility."""
    try:
        model = cls.guess(0.04, 0.04)
        pairs = [f"{name}={values.spell(getattr(model, name), 4)}" for name in catalog.numbers(cls)]
    except ValueError:  # the model offers no typical values
        pairs = [f"{name}=..." for name in catalog.numbers(cls)]
    lines = textwrap.wrap(" ".join(pairs), 72, break_long_words=False, break_on_hyphens=False)
    first = f"  dtc-jax price --model {catalog.name_of(cls)} --spot 100 --strike 100 --maturity 1"
    return " \\\n    ".join([first, *lines])
