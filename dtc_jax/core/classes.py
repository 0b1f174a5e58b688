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


def field_names(cls: type) -> list[str]:
    """The numeric fields of a class, and then those that are a boolean or a count."""
    others = [name for name, value in field_defaults(cls).items() if isinstance(value, int)]
    return [*numeric_fields(cls), *others]


def field_defaults(cls: type) -> dict[str, Any]:
    fields = dataclasses.fields(cls)
    return {f.name: f.default for f in fields if f.default is not dataclasses.MISSING}


def required_fields(cls: type) -> list[str]:
    defaults = field_defaults(cls)
    return [f.name for f in dataclasses.fields(cls) if f.init and f.name not in defaults]
