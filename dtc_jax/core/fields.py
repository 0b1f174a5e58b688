"""Declares the fields of models, contracts and markets, and checks them when an object is built.

A concrete value outside its domain raises an error. A traced value cannot raise one, and is left to
`masking.mask_invalid`.
"""

import dataclasses
import functools
from collections.abc import Callable, Iterator
from typing import Any, ClassVar, NamedTuple, TypeVar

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
    """Declares a parameter of a model, a clock or a jump law, with the domain of its values.

    It is one number, or an array of `shape`, where `None` allows any length. `options`, such as
    `default`, go to `equinox.field`. With `default=None` it may be left out.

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
    """Declares a field of a contract or a market, which takes any shape and broadcasts as in NumPy.

    `FourierPayoff` has an example.
    """
    metadata = {"domain": domain, "shape": None, "doc": doc}
    return eqx.field(converter=as_floats, metadata=metadata, **options)


class Spec(NamedTuple):
    """What `parameter` or `term` declared about a field. `shape` is `None` for a term."""

    domain: Domain
    shape: tuple[int | None, ...] | None
    doc: str
    #: Whether the field may be `None`.
    optional: bool = False


@functools.cache
def specs(cls: type) -> dict[str, Spec | None]:
    """The `Spec` of each field of a class that is not static.

    It is `None` for a field that holds other objects, such as a model's clocks.
    """
    fields = (f for f in dataclasses.fields(cls) if not f.metadata.get("static"))
    return {f.name: _spec(f) if "domain" in f.metadata else None for f in fields}


def _spec(field: dataclasses.Field) -> Spec:
    declared = field.metadata
    return Spec(declared["domain"], declared["shape"], declared["doc"], field.default is None)


def _holds_numbers(value: Any, spec: Spec) -> bool:
    """Whether a declared field holds numbers, and neither an object nor a permitted `None`."""
    return not isinstance(value, Checked) and not (value is None and spec.optional)


def replace(tree: Tree, **changes: Any) -> Tree:
    """A copy with some fields changed. The new values are not checked."""
    fields = {f.name: getattr(tree, f.name) for f in dataclasses.fields(tree)}
    return unchecked(type(tree), **fields | changes)


def unchecked(cls: type[Tree], **fields: Any) -> Tree:
    """An instance with exactly these fields, built without checking them."""
    tree = object.__new__(cls)
    tree.__dict__.update(fields)
    return tree


class Checked(eqx.Module):
    """An immutable pytree that checks its fields when built, but never when unflattened."""

    #: Fields that the first release lacked. While they are `None`, what is stored leaves them out.
    _added_fields: ClassVar[tuple[str, ...]] = ()

    def __check_init__(self) -> None:
        self.check()
        warn_if_percent(self._percent_candidates())

    def __repr__(self) -> str:
        fields = (f"{f.name}={_format(getattr(self, f.name))}" for f in dataclasses.fields(self))
        return f"{type(self).__name__}({', '.join(fields)})"

    def rules(self) -> Iterator[tuple[Any, str]]:
        """Yields each condition that involves several fields, with the message for its failure."""
        return iter(())

    def check(self) -> None:
        """Raises `ValueError` for a wrong shape, or for a concrete value outside its domain."""
        owner = type(self).__name__
        for name, spec in specs(type(self)).items():
            value = getattr(self, name)
            if spec is None or not _holds_numbers(value, spec):
                for part in _nested(value):
                    part.check()
            else:
                check_value(f"{owner}.{name}", value, spec.domain, spec.shape)
        joint_shape(self.terms())
        for holds, message in self.rules():
            if not is_traced(holds) and not np.all(holds):
                raise ValueError(f"{owner}: {message}.")

    def _percent_candidates(self) -> Iterator[NamedValue]:
        """The numbers that may be in percent. Nested objects were checked when they were built."""
        for name, spec in specs(type(self)).items():
            if spec and _holds_numbers(value := getattr(self, name), spec):
                yield NamedValue(f"{type(self).__name__}.{name}", value, spec.domain.usual)

    def terms(self) -> dict[str, Values]:
        """The fields that broadcast against one another, by names such as "Call.strike"."""
        owner, fields = type(self).__name__, vars(self)
        return {
            f"{owner}.{name}": fields[name]
            for name, spec in specs(type(self)).items()
            if spec and spec.shape is None and _holds_numbers(fields[name], spec)
        }


def stored_fields(tree: Checked) -> list[dataclasses.Field]:
    """The fields that saved files and checkpoints know: all but the added ones that are unused."""
    unused = [name for name in tree._added_fields if getattr(tree, name) is None]
    return [field for field in dataclasses.fields(tree) if field.name not in unused]


def map_fields(
    function: Callable[[Any, Spec], Any],
    tree: Tree,
    on_rebuilt: Callable[[Checked], None] = lambda _: None,
) -> Tree:
    """A copy with `function(value, spec)` in place of each declared field, at any depth.

    `on_rebuilt` is called with each new `Checked` object, the inner ones first.
    """

    def visit(node: Any) -> Any:
        if not isinstance(node, Checked):
            return node
        changes = {}
        for name, spec in specs(type(node)).items():
            value = getattr(node, name)
            if spec is None or not _holds_numbers(value, spec):
                changes[name] = jax.tree.map(visit, value, is_leaf=lambda x: isinstance(x, Checked))
            else:
                changes[name] = function(value, spec)
        on_rebuilt(node := replace(node, **changes))
        return node

    return visit(tree)


def _format(value: Any) -> str:
    """A value on one line, with six significant digits and long arrays abbreviated."""
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key!r}: {_format(item)}" for key, item in value.items()) + "}"
    if not isinstance(value, np.ndarray | np.generic | jax.Array) or is_traced(value):
        return repr(value)
    short: Any = {"float": "{:.6g}".format}
    text = np.array2string(np.asarray(value), separator=", ", threshold=12, formatter=short)
    return " ".join(text.split())


def _nested(value: Any) -> list[Checked]:
    """The outermost `Checked` objects in a field's value."""
    found = jax.tree.leaves(value, is_leaf=lambda x: isinstance(x, Checked))
    return [part for part in found if isinstance(part, Checked)]
