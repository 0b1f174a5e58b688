"""The models and contracts that a command line can name: the package's public classes."""

import dataclasses
import difflib
import functools
import inspect
import re
from collections.abc import Iterable
from typing import Any

import dtc_jax
from dtc_jax.cli.display.output import listing
from dtc_jax.contracts.interface import Contract
from dtc_jax.core.fields import Spec, specs
from dtc_jax.models.composition.model import Model


def name_of(cls: type) -> str:
    """The command line's spelling: BlackScholes is black-scholes."""
    return re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=CIR$)", "-", cls.__name__).lower()


def _public(base: type) -> dict[str, Any]:
    """The concrete classes that numbers alone can build, by name."""
    public = (getattr(dtc_jax, name) for name in dtc_jax.__all__)
    found: list[Any] = [cls for cls in public if isinstance(cls, type) and issubclass(cls, base)]
    return {
        name_of(cls): cls
        for cls in found
        if not inspect.isabstract(cls)
        and all(specs(cls).values())
        and set(required(cls)) <= set(specs(cls))
    }


@functools.cache
def models() -> dict[str, type[Model]]:
    return dict(sorted(_public(Model).items()))


@functools.cache
def contracts() -> dict[str, type[Contract]]:
    return dict(sorted(_public(Contract).items()))


def numbers(cls: type) -> dict[str, Spec]:
    """The numeric fields of a class, in the order of its arguments."""
    order = inspect.signature(cls.__init__).parameters  # type: ignore[misc]
    return {name: spec for name in order if (spec := specs(cls).get(name))}


def defaults(cls: type) -> dict[str, Any]:
    fields = dataclasses.fields(cls)
    return {f.name: f.default for f in fields if f.default is not dataclasses.MISSING}


def required(cls: type) -> list[str]:
    return [f.name for f in dataclasses.fields(cls) if f.init and f.name not in defaults(cls)]


def description(cls: type) -> list[str]:
    """The paragraphs of a class's docstring, up to its example."""
    text = (inspect.getdoc(cls) or "").partition(">>>")[0].replace("`", "")
    return [paragraph for paragraph in text.strip().split("\n\n") if paragraph]


def _plain(name: str) -> str:
    return re.sub(r"[-_ ]", "", name).lower()


def match(given: str, names: Iterable[str]) -> str | None:
    """The one name that is meant, whatever its case, dashes and underscores."""
    same = [name for name in names if _plain(name) == _plain(given)]
    return given if given in same else same[0] if len(same) == 1 else None


def choose(given: str, names: Iterable[str], problem: str) -> str:
    """`match`, or an error that starts with `problem` and offers the nearest names."""
    names = list(names)
    if found := match(given, names):
        return found
    by_plain, plain = {_plain(name): name for name in names}, _plain(given)[:100]
    near = [_plain(name) for name in names if plain == "".join(w[:1] for w in name.split("-"))]
    near = near or difflib.get_close_matches(plain, by_plain, n=2, cutoff=0.7)
    near = near or [name for name in by_plain if len(plain) > 2 and name.startswith(plain)]
    hint = f" Did you mean {listing([by_plain[name] for name in near], 'or')}?" if near else ""
    raise ValueError(f"{problem} {given!r:.60}.{hint}\nThe choices are {listing(names)}.")


def find_model(name: str) -> type[Model]:
    return models()[choose(name, models(), "There is no model called")]


def find_contract(name: str) -> type[Contract]:
    return contracts()[choose(name, contracts(), "There is no contract called")]
