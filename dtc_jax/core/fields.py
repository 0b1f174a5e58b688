"""Pytrees whose numeric fields know their domain.

A concrete value outside its domain raises. A traced one cannot, so `screen` marks it and swaps in
a harmless stand-in, which keeps NaN out of the gradients of its neighbours.
"""

import dataclasses
import functools
from collections.abc import Iterator
from typing import Any, NamedTuple, TypeVar

import equinox as eqx
import jax
import numpy as np

from dtc_jax.array_types import Values
from dtc_jax.core.domains import REAL, Domain
from dtc_jax.core.percent import NamedValue, warn_if_percent
from dtc_jax.core.validation import as_floats, check_value, joint_shape
from dtc_jax.jax_tools.tracers import is_traced

Tree = TypeVar("Tree", bound="Checked")


def parameter(
    domain: Domain = REAL, *, shape: tuple[int | None, ...] = (), doc: str = "", **options: Any
) -> Any:
    """Declares a field of a model, a clock or a jump law: one number, or an array of `shape`.

    `None` in `shape` allows any length. `options` go to `equinox.field` (`default`, for one).

    >>> class FixedJumps(dtc.JumpLaw):
    ...     size: float = dtc.parameter(dtc.Interval(-1, 0), doc="log jump")
    ...     def exponent(self, p, s):
    ...         return p * jnp.expm1(self.size) - jnp.expm1(p * self.size - s * self.size**2)
    >>> FixedJumps(size=0.5)
    Traceback (most recent call last):
    ValueError: FixedJumps.size must be in [-1, 0], but is 0.5.
    """
    metadata = {"domain": domain, "shape": shape, "doc": doc}
    return eqx.field(converter=as_floats, metadata=metadata, **options)


def term(domain: Domain = REAL, *, doc: str = "", **options: Any) -> Any:
    """Declares a field of a contract or a market: any shape, broadcast as in NumPy.

    `FourierPayoff` has an example.
    """
    metadata = {"domain": domain, "shape": None, "doc": doc}
    return eqx.field(converter=as_floats, metadata=metadata, **options)


class Spec(NamedTuple):
    """What `parameter` or `term` declared. `shape` is `None` for a term."""

    domain: Domain
    shape: tuple[int | None, ...] | None
    doc: str


@functools.cache
def specs(cls: type) -> dict[str, Spec | None]:
    """The fields of a class that are not static, with `None` for one that holds a part."""
    return {
        f.name: Spec(*(f.metadata[key] for key in Spec._fields)) if "domain" in f.metadata else None
        for f in dataclasses.fields(cls)
        if not f.metadata.get("static")
    }


def replace(tree: Tree, **changes: Any) -> Tree:
    """A copy with some fields changed, and no check."""
    fields = {f.name: getattr(tree, f.name) for f in dataclasses.fields(tree)}
    return unchecked(type(tree), **fields | changes)


def unchecked(cls: type[Tree], **fields: Any) -> Tree:
    """An instance with exactly these fields, and no check."""
    tree = object.__new__(cls)
    tree.__dict__.update(fields)
    return tree


class Checked(eqx.Module):
    """An immutable pytree that checks its fields when built, but never when unflattened."""

    def __check_init__(self) -> None:
        self.check()
        warn_if_percent(self._percent_candidates())

    def __repr__(self) -> str:
        fields = (f"{f.name}={_show(getattr(self, f.name))}" for f in dataclasses.fields(self))
        return f"{type(self).__name__}({', '.join(fields)})"

    def rules(self) -> Iterator[tuple[Any, str]]:
        """Conditions that tie fields together, each with a message for when it fails."""
        return iter(())

    def check(self) -> None:
        """Raises `ValueError` for a wrong shape, or for a concrete value outside its domain."""
        owner = type(self).__name__
        for name, spec in specs(type(self)).items():
            value = getattr(self, name)
            if spec is None or isinstance(value, Checked):
                for part in _parts(value):
                    part.check()
            else:
                check_value(f"{owner}.{name}", value, spec.domain, spec.shape)
        joint_shape(self.terms())
        for holds, message in self.rules():
            if not is_traced(holds) and not np.all(holds):
                raise ValueError(f"{owner}: {message}.")

    def _percent_candidates(self) -> Iterator[NamedValue]:
        """This one's own numbers. Those of its parts were looked at when they were built."""
        for name, spec in specs(type(self)).items():
            if spec and not isinstance(value := getattr(self, name), Checked):
                yield NamedValue(f"{type(self).__name__}.{name}", value, spec.domain.usual)

    def terms(self) -> dict[str, Values]:
        """The fields that broadcast, by full name."""
        owner, fields = type(self).__name__, vars(self)
        return {
            f"{owner}.{name}": fields[name]
            for name, spec in specs(type(self)).items()
            if spec and spec.shape is None and not isinstance(fields[name], Checked)
        }


def _show(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key!r}: {_show(item)}" for key, item in value.items()) + "}"
    if not isinstance(value, np.ndarray | np.generic | jax.Array) or is_traced(value):
        return repr(value)
    short: Any = {"float": "{:.6g}".format}
    text = np.array2string(np.asarray(value), separator=", ", threshold=12, formatter=short)
    return " ".join(text.split())


def _parts(value: Any) -> list[Checked]:
    found = jax.tree.leaves(value, is_leaf=lambda x: isinstance(x, Checked))
    return [part for part in found if isinstance(part, Checked)]
