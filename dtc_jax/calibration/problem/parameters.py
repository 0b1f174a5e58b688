"""Maps any model to a vector θ of named parameters, and θ to the coordinates x of a search.

The coordinates are scaled so that a step of a given length means about as much for each parameter.
"""

import dataclasses
import functools
from collections.abc import Iterator
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from dtc_jax.core.domains import REAL, Covariance, Domain, Interval, array_namespace
from dtc_jax.core.fields import Checked, specs
from dtc_jax.jax_tools.tracers import is_tracer
from dtc_jax.models.composition.model import Model
from dtc_jax.models.composition.piecewise import Piecewise

Theta = Float[Array, " parameters"] | Any

_OPEN_MARGIN = 1e-6  # how near an open end of its interval a parameter may come


class Field(NamedTuple):
    """One array in a model. It has no domain if it is not a parameter, and is then never fitted."""

    name: str
    shape: tuple[int, ...]
    domain: Domain | None


@dataclasses.dataclass(frozen=True)
class Coordinates:
    """Each parameter's range, and its coordinate x, defined by θ = origin + scale·sinh(x).

    x is a logarithm far from the origin, so that steps are relative, but it is linear near the
    origin, so that a parameter can reach 0 and leave it again.
    """

    low: np.ndarray
    high: np.ndarray
    origin: np.ndarray
    scale: np.ndarray

    def encode(self, theta: Theta) -> Theta:
        """x at these parameters."""
        return array_namespace(theta).arcsinh((theta - self.origin) / self.scale)

    def decode(self, x: Theta) -> Theta:
        """θ at these coordinates."""
        return self.origin + self.scale * array_namespace(x).sinh(x)

    def derivative(self, theta: Theta) -> Theta:
        """dθ/dx."""
        return array_namespace(theta).hypot(theta - self.origin, self.scale)


@jax.tree_util.register_static
class Parameters:
    """How the arrays of one kind of model are laid out in the vector θ.

    A symmetric matrix has one entry in θ for each pair of indices.

    Attributes:
        names: The name of each entry of θ, such as "kappa" or "M[0,1]".
        indices: For each field, an array of the field's shape with each element's index in θ.
        declared: Which entries are declared as parameters. The others are never fitted.
    """

    def __init__(self, tree: Any, fields: tuple[Field, ...]) -> None:
        self.tree, self.fields = tree, fields
        self.names: list[str] = []
        self.indices: list[np.ndarray] = []
        rows, declared = [], []
        for field in fields:
            index = np.empty(field.shape, np.int32)  # a valid index with or without x64
            for element in np.ndindex(field.shape):
                if isinstance(field.domain, Covariance) and element[0] > element[1]:
                    index[element] = index[element[::-1]]
                    continue
                index[element] = len(self.names)
                self.names.append(_entry_name(field, element) if element else field.name)
                rows.append(_coordinate(field.domain, element))
                declared.append(field.domain is not None)
            self.indices.append(index)
        self.coordinates = Coordinates(*np.reshape(rows, (-1, 4)).T)
        self.declared = np.array(declared, bool)
        self.leaf_indices = np.concatenate([np.empty(0, np.int32), *self.indices], axis=None)

    @functools.cached_property
    def accuracy(self) -> float:
        """The numerical error of the transform of such a model."""
        return self.scaled_accuracy(1.0)

    @functools.cache  # noqa: B019 (the layouts are themselves cached for good)
    def scaled_accuracy(self, factor: float) -> float:
        """That error, where `factor` times it is asked for."""
        found = []  # traced, which skips the checks that building the parts would run on the host

        def read(theta: Any) -> None:
            found.append(self.build(theta).parts()._scale_accuracy(factor).accuracy)

        jax.eval_shape(read, self.coordinates.origin)
        return float(found[0])

    def flatten(self, model: Model) -> Any:
        """The model's vector θ. The two halves of a symmetric matrix are averaged."""
        leaves, copies = jax.tree.leaves(model), np.bincount(self.leaf_indices)
        if any(is_tracer(leaf) for leaf in leaves):
            total = jnp.zeros(len(self.names)).at[self.leaf_indices]
            return total.add(jnp.concatenate([jnp.ravel(x) for x in leaves])) / copies
        flat = np.concatenate([np.empty(0), *(np.asarray(x, float).ravel() for x in leaves)])
        return np.bincount(self.leaf_indices, flat) / copies

    def build(self, theta: Theta) -> Any:
        """The model with these parameters, which are not checked."""
        leaves: list[Any]
        if isinstance(theta, np.ndarray):
            leaves = [np.array(theta[index]) for index in self.indices]
            for leaf in leaves:
                leaf.flags.writeable = False
        else:
            leaves = [theta[index if index.ndim else int(index)] for index in self.indices]
        return jax.tree.unflatten(self.tree, leaves)

    def find(self, name: str) -> np.ndarray | None:
        """The indices in θ of an entry ("M[0,1]"), a field ("M") or a whole part ("clocks")."""
        name = str(name).replace(" ", "")
        for field, index in zip(self.fields, self.indices, strict=True):
            if name == field.name:
                return index
            for element in np.ndindex(field.shape):
                if name == _entry_name(field, element):
                    return np.asarray(index[element])
        inside = [i for i, n in enumerate(self.names) if n.startswith((name + ".", name + "["))]
        return np.array(inside) if inside else None


def _entry_name(field: Field, element: tuple[int, ...]) -> str:
    return f"{field.name}[{','.join(map(str, element))}]"


def parameters_of(model: Model) -> Parameters:
    """The model's layout: one object for all models of the same structure and shapes."""
    leaves, tree = jax.tree.flatten(model)
    return _cached_parameters(tree, tuple(np.shape(leaf) for leaf in leaves))


@functools.cache
def _cached_parameters(tree: Any, shapes: tuple[tuple[int, ...], ...]) -> Parameters:
    found = dict(_describe_leaves(jax.tree.unflatten(tree, range(len(shapes))), "", None))
    return Parameters(tree, tuple(Field(found[i][0], s, found[i][1]) for i, s in enumerate(shapes)))


def _describe_leaves(
    node: Any, path: str, domain: Domain | None
) -> Iterator[tuple[int, tuple[str, Any]]]:
    """The name and the domain of each leaf, in a model whose leaves are their positions."""
    if isinstance(node, int):
        yield node, (path.lstrip("."), domain)
    elif isinstance(node, Piecewise):
        # The model's parameters keep their own names. The knots are not fitted.
        own = dict(_describe_leaves(node.model, path, None))
        domains = dict(own.values())
        yield from own.items()
        yield from _describe_leaves(node.times, f"{path}.times", None)
        for name, leaf in node.changes.items():
            yield from _describe_leaves(leaf, f"{path}.changes.{name}", domains[name])
    elif isinstance(node, Checked):
        for name, spec in specs(type(node)).items():
            fitted = spec is not None and spec.shape is not None
            yield from _describe_leaves(
                getattr(node, name), f"{path}.{name}", spec.domain if spec and fitted else None
            )
    else:
        children = jax.tree.leaves_with_path(node, is_leaf=lambda x: isinstance(x, Checked))
        for keys, child in children:
            yield from _describe_leaves(child, path + jax.tree_util.keystr(keys), None)


def _coordinate(
    domain: Domain | None, element: tuple[int, ...]
) -> tuple[float, float, float, float]:
    """The low end, high end, origin and scale of one element of a field."""
    if isinstance(domain, Covariance):
        return (0.0 if element[0] == element[1] else -np.inf), np.inf, 0.0, 0.01
    interval = domain if isinstance(domain, Interval) else REAL
    low = interval.low + interval.open_low * _OPEN_MARGIN
    high = interval.high - interval.open_high * _OPEN_MARGIN
    if np.isfinite(high - low):
        return low, high, (low + high) / 2, (high - low) / 4 or 1.0
    if np.isfinite(low) or np.isfinite(high):
        end = interval.low if np.isfinite(low) else interval.high
        return low, high, end, 0.01 + abs(end) / 2
    return low, high, 0.0, 0.25
