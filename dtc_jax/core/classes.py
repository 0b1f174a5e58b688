"""Classes by the names that files and command lines give them, and the arguments they take."""

import dataclasses
import inspect
import re
from types import ModuleType
from typing import Any

from dtc_jax.core.fields import Spec, specs


def dashed_name(cls: type) -> str:
    """The class's name in lower case with dashes: `BlackScholes` is black-scholes."""
    return re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=CIR$)", "-", cls.__name__).lower()


def public_classes(package: ModuleType, base: type) -> dict[str, Any]:
    """The package's public subclasses of `base` that numbers alone can build, by dashed name."""
    public = (getattr(package, name) for name in package.__all__)
    found = {
        dashed_name(cls): cls
        for cls in public
        if isinstance(cls, type) and issubclass(cls, base) and _is_built_from_numbers(cls)
    }
    return dict(sorted(found.items()))


def _is_built_from_numbers(cls: type) -> bool:
    if inspect.isabstract(cls):
        return False
    return all(specs(cls).values()) and set(required_fields(cls)) <= set(specs(cls))


def numeric_fields(cls: type) -> dict[str, Spec]:
    """The fields that hold numbers, in the order of the class's arguments."""
    order = inspect.signature(cls.__init__).parameters  # type: ignore[misc]
    return {name: spec for name in order if (spec := specs(cls).get(name))}


def term_fields(cls: type) -> dict[str, Spec]:
    """The numeric fields that broadcast. A schedule's `times` do not: all elements share them."""
    return {name: spec for name, spec in numeric_fields(cls).items() if spec.shape is None}


def field_names(cls: type) -> list[str]:
    """The numeric fields of a class, and then those that are a boolean or a count."""
    fields = dataclasses.fields(cls)
    others = [f.name for f in fields if isinstance(f.default, int) or f.type == int | None]
    return [*numeric_fields(cls), *others]


def as_constant(cls: type, name: str, value: float) -> Any:
    """A table's number as a boolean or a count. An optional count of 0 is `None`.

    A number that is neither is returned as it is, for the class to refuse.
    """
    default = field_defaults(cls)[name]
    if isinstance(default, bool):
        return bool(value) if value in (0, 1) else value
    if default is None and not value:
        return None
    return int(value) if value.is_integer() else value


def field_defaults(cls: type) -> dict[str, Any]:
    fields = dataclasses.fields(cls)
    return {f.name: f.default for f in fields if f.default is not dataclasses.MISSING}


def required_fields(cls: type) -> list[str]:
    defaults = field_defaults(cls)
    return [f.name for f in dataclasses.fields(cls) if f.init and f.name not in defaults]
