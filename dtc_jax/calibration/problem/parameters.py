"""Any model as a vector of named numbers, with coordinates in which steps of one size are alike."""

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
class Chart:
    """Each number's range, and its coordinate x, where the number is origin + scale·sinh(x).

    That is a logarithm far from the origin, so that steps are relative, but it is linear near the
    origin, so that a parameter can reach 0 and leave it again.
    """

    low: np.ndarray
    high: np.ndarray
    origin: np.ndarray
    scale: np.ndarray

    def encode(self, theta: Theta) -> Theta:
        return array_namespace(theta).arcsinh((theta - self.origin) / self.scale)

    def decode(self, x: Theta) -> Theta:
        return self.origin + self.scale * array_namespace(x).sinh(x)

    def slope(self, theta: Theta) -> Theta:
        """dθ/dx."""
        return array_namespace(theta).hypot(theta - self.origin, self.scale)


@jax.tree_util.register_static
class Parameters:
    """The layout of one kind of model. A symmetric matrix has one number for each pair."""

    def __init__(self, tree: Any, fields: tuple[Field, ...]) -> None:
        self.tree, self.fields = tree, fields
        self.names: list[str] = []
        self.indices: list[np.ndarray] = []
        charts, declared = [], []
        for field in fields:
            place = np.empty(field.shape, np.int32)  # an index in either precision
            for index in np.ndindex(field.shape):
                if isinstance(field.domain, Covariance) and index[0] > index[1]:
                    place[index] = place[index[::-1]]
                    continue
                place[index] = len(self.names)
                self.names.append(field.name + (str(list(index)).replace(" ", "") if index else ""))
                charts.append(_chart(field.domain, index))
                declared.append(field.domain is not None)
            self.indices.append(place)
        self.chart = Chart(*np.reshape(charts, (-1, 4)).T)
        self.declared = np.array(declared, bool)
        self._slots = np.concatenate([np.empty(0, np.int32), *self.indices], axis=None)

    def flatten(self, model: Model) -> Any:
        """The model's numbers."""
        leaves = jax.tree.leaves(model)
        if any(is_tracer(leaf) for leaf in leaves):
            total = jnp.zeros(len(self.names)).at[self._slots]
            return total.add(jnp.concatenate([jnp.ravel(x) for x in leaves])) / np.bincount(
                self._slots
            )
        flat = np.concatenate([np.empty(0), *(np.asarray(x, float).ravel() for x in leaves)])
        return np.bincount(self._slots, flat) / np.bincount(self._slots)

    def build(self, theta: Theta) -> Any:
        """The model with these numbers, unchecked."""
        leaves: list[Any]
        if isinstance(theta, np.ndarray):
            leaves = [np.array(theta[place]) for place in self.indices]
            for leaf in leaves:
                leaf.flags.writeable = False
        else:
            leaves = [theta[place if place.ndim else int(place)] for place in self.indices]
        return jax.tree.unflatten(self.tree, leaves)

    def find(self, name: str) -> np.ndarray | None:
        """The places of one entry ("M[0,1]"), one field ("M") or all in a part ("clocks")."""
        name = str(name).replace(" ", "")
        for field, place in zip(self.fields, self.indices, strict=True):
            if name == field.name:
                return place
            for index in np.ndindex(field.shape):
                if name == f"{field.name}[{','.join(map(str, index))}]":
                    return np.asarray(place[index])
        inside = [i for i, n in enumerate(self.names) if n.startswith((name + ".", name + "["))]
        return np.array(inside) if inside else None


def parameters_of(model: Model) -> Parameters:
    """The model's layout: one object for all models of the same structure and shapes."""
    leaves, tree = jax.tree.flatten(model)
    return _schema(tree, tuple(np.shape(leaf) for leaf in leaves))


@functools.cache
def _schema(tree: Any, shapes: tuple[tuple[int, ...], ...]) -> Parameters:
    found = dict(_walk(jax.tree.unflatten(tree, range(len(shapes))), "", None))
    return Parameters(tree, tuple(Field(found[i][0], s, found[i][1]) for i, s in enumerate(shapes)))


def _walk(node: Any, path: str, domain: Domain | None) -> Iterator[tuple[int, tuple[str, Any]]]:
    """The name and the domain of each leaf, in a model whose leaves are their own numbers."""
    if isinstance(node, int):
        yield node, (path.lstrip("."), domain)
    elif isinstance(node, Piecewise):
        # The model's parameters keep their own names. The knots are not fitted.
        own = dict(_walk(node.model, path, None))
        domains = dict(own.values())
        yield from own.items()
        yield from _walk(node.times, f"{path}.times", None)
        for name, leaf in node.changes.items():
            yield from _walk(leaf, f"{path}.changes.{name}", domains[name])
    elif isinstance(node, Checked):
        for name, spec in specs(type(node)).items():
            fitted = spec is not None and spec.shape is not None
            yield from _walk(
                getattr(node, name), f"{path}.{name}", spec.domain if spec and fitted else None
            )
    else:
        children = jax.tree.leaves_with_path(node, is_leaf=lambda x: isinstance(x, Checked))
        for keys, child in children:
            yield from _walk(child, path + jax.tree_util.keystr(keys), None)


def _chart(domain: Domain | None, index: tuple[int, ...]) -> tuple[float, float, float, float]:
    if isinstance(domain, Covariance):
        return (0.0 if index[0] == index[1] else -np.inf), np.inf, 0.0, 0.01
    span = domain if isinstance(domain, Interval) else REAL
    low, high = span.low + span.open_low * _OPEN_MARGIN, span.high - span.open_high * _OPEN_MARGIN
    if np.isfinite(high - low):
        return low, high, (low + high) / 2, (high - low) / 4 or 1.0
    if np.isfinite(low) or np.isfinite(high):
        end = span.low if np.isfinite(low) else span.high
        return low, high, end, 0.01 + abs(end) / 2
    return low, high, 0.0, 0.25
