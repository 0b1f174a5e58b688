"""Pytrees whose numeric fields know their domain.

A concrete value outside its domain raises. A traced one cannot, so `screen` marks it and swaps in
a harmless stand-in, which keeps NaN out of the gradients of its neighbours.
"""

import dataclasses
import functools
import re
from collections.abc import Iterator
from typing import Any, NamedTuple, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool

from dtc_jax.array_types import Values
from dtc_jax.core.domains import REAL, Domain
from dtc_jax.core.percent import Given, warn_user
from dtc_jax.jax_tools.tracers import is_traced

Tree = TypeVar("Tree", bound="Checked")


def as_floats(value: Any) -> Any:
    """A float array. Host values stay on the host, where a pricer can see them under `jit`.

    Anything else comes back as it is, for `Checked.check` to name.
    """
    if isinstance(value, jax.Array):
        return value.astype(float) if value.dtype.kind in "iub" else value
    if isinstance(value, list | tuple) and is_traced(value):
        return jnp.asarray(value, float)
    try:
        array = np.asarray(value)
    except (TypeError, ValueError):
        return value
    if array.dtype.kind not in "fiub":
        return value
    array = array.astype(np.float64)
    array.flags.writeable = False
    return array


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


def named_leaves(tree: Any) -> dict[str, Any]:
    """The arrays in a tree, by names such as "kappa" or "clocks.variance.rho"."""
    return {
        re.sub(r"\['(.*?)'\]", r".\1", jax.tree_util.keystr(path)).lstrip("."): leaf
        for path, leaf in jax.tree.leaves_with_path(tree)
    }


def entries(tree: Any, leading: int = 0) -> dict[str, Any]:
    """Each number in a tree, by names such as "M[0,1]". The first `leading` axes are kept."""
    found = {}
    for name, leaf in named_leaves(tree).items():
        array = np.asarray(leaf)
        for index in np.ndindex(array.shape[leading:]):
            label = f"{name}[{','.join(map(str, index))}]" if index else name
            found[label] = array[..., *index][()]
    return found


class Checked(eqx.Module):
    """An immutable pytree that checks its fields when built, but never when unflattened."""

    def __check_init__(self) -> None:
        self.check()
        warn_user(self._given())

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

    def _given(self) -> Iterator[Given]:
        """This one's own numbers. Those of its parts were looked at when they were built."""
        for name, spec in specs(type(self)).items():
            if spec and not isinstance(value := getattr(self, name), Checked):
                yield Given(f"{type(self).__name__}.{name}", value, spec.domain.usual)

    def terms(self) -> dict[str, Values]:
        """The fields that broadcast, by full name."""
        owner, fields = type(self).__name__, vars(self)
        return {
            f"{owner}.{name}": fields[name]
            for name, spec in specs(type(self)).items()
            if spec and spec.shape is None and not isinstance(fields[name], Checked)
        }


def named_domains(tree: Checked) -> dict[str, Domain]:
    """The domain of each array in a tree, by the names of `named_leaves`."""

    def visit(node: Any) -> Any:
        if not isinstance(node, Checked):
            return REAL
        changes = {}
        for name, spec in specs(type(node)).items():
            value = getattr(node, name)
            if spec is None or isinstance(value, Checked):
                changes[name] = jax.tree.map(visit, value, is_leaf=lambda x: isinstance(x, Checked))
            else:
                changes[name] = spec.domain
        return replace(node, **changes)

    return named_leaves(visit(tree))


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


def check_value(
    name: str, value: Any, domain: Domain, shape: tuple[int | None, ...] | None = None
) -> None:
    """Raises `ValueError`, naming the field, its value and its range."""
    value = as_floats(value)
    if not isinstance(value, jax.Array | np.ndarray) or not jnp.issubdtype(
        value.dtype, jnp.floating
    ):
        raise ValueError(f"{name} must be a real number or an array of them, but is {value!r:.80}.")
    if shape == () and value.ndim:
        raise ValueError(
            f"{name} must be one number, but has shape {value.shape}. "
            "For many models at once, use jax.vmap."
        )
    if shape and not _fits(value.shape, shape):
        wanted = str(shape).replace("None", "n")
        raise ValueError(f"{name} must have shape {wanted}, but has shape {value.shape}.")
    if is_traced(value):
        return
    host: Any = np.asarray(value)
    inside = domain.contains(host)
    if inside.all():
        return
    if inside.ndim == 0:
        raise ValueError(f"{name} must be {domain}, but is {host.tolist()}.")
    index = tuple(np.argwhere(~inside)[0].tolist())
    raise ValueError(f"{name} must be {domain}, but is {host[index]} at index {list(index)}.")


def _fits(actual: tuple[int, ...], wanted: tuple[int | None, ...]) -> bool:
    if len(actual) != len(wanted):
        return False
    free = {n for n, size in zip(actual, wanted, strict=True) if size is None}
    fixed = all(size in (None, n) for n, size in zip(actual, wanted, strict=True))
    return fixed and len(free) <= 1 and 0 not in free


def shape_of(value: Values) -> tuple[int, ...]:
    """`np.shape`, without its dispatch, which is slow beside a price."""
    return value.shape if hasattr(value, "shape") else np.shape(value)


_broadcast = functools.lru_cache(maxsize=256)(np.broadcast_shapes)


def joint_shape(named: dict[str, Values]) -> tuple[int, ...]:
    """The shape that the arrays broadcast to, or an error that names them."""
    shapes = tuple(map(shape_of, named.values()))
    try:
        return _broadcast(*shapes)
    except ValueError:
        listed = ", ".join(f"{name} {x}" for name, x in zip(named, shapes, strict=True) if x)
        raise ValueError(
            f"These shapes do not broadcast: {listed}. "
            "For a grid, give one of them an axis of its own, as in maturity[:, None]."
        ) from None


def screen(tree: Tree) -> tuple[Tree, Bool[Array, "..."]]:
    """The tree with 1 in place of each value outside its domain, and where it was valid."""
    valid = jnp.asarray(True)

    def visit(node: Any) -> Any:
        nonlocal valid
        if not isinstance(node, Checked):
            return node
        changes = {}
        for name, spec in specs(type(node)).items():
            value = getattr(node, name)
            if spec is None or isinstance(value, Checked):
                changes[name] = jax.tree.map(visit, value, is_leaf=lambda x: isinstance(x, Checked))
                continue
            value = jnp.asarray(value, float)
            inside = spec.domain.contains(jax.lax.stop_gradient(value))
            inside = inside if spec.shape is None else inside.all()
            changes[name] = jnp.where(inside, value, 1.0)
            valid = valid & inside
        node = replace(node, **changes)
        for holds, _ in node.rules():
            valid = valid & holds
        return node

    return visit(tree), valid
