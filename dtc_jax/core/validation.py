"""Converts what users pass in to arrays, and checks their values and shapes."""

import functools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from dtc_jax.array_types import Values
from dtc_jax.core.domains import Domain
from dtc_jax.jax_tools.tracers import is_traced


def as_floats(value: Any) -> Any:
    """The value as an array of floats. A host value stays in NumPy, so it is concrete under `jit`.

    What is not numeric is returned unchanged, for `check_value` to report under the field's name.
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


def as_python(value: Any) -> Any:
    """A NumPy number or boolean as Python's own, for a static field. Anything else is unchanged."""
    return value.item() if isinstance(value, np.generic) else value


def check_value(
    name: str, value: Any, domain: Domain, shape: tuple[int | None, ...] | None = None
) -> None:
    """Raises `ValueError` unless the value is real, has the shape, and lies in the domain.

    The message names the field, its value and its domain. A traced value's domain is not checked.
    """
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
    if shape and not _shape_matches(value.shape, shape):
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


def _shape_matches(actual: tuple[int, ...], wanted: tuple[int | None, ...]) -> bool:
    """Whether the shapes match. Every `None` in `wanted` stands for the same positive length."""
    if len(actual) != len(wanted):
        return False
    free = {n for n, size in zip(actual, wanted, strict=True) if size is None}
    fixed = all(size in (None, n) for n, size in zip(actual, wanted, strict=True))
    return fixed and len(free) <= 1 and 0 not in free


def shape_of(value: Values) -> tuple[int, ...]:
    """`np.shape`, without the overhead of its dispatch, which is noticeable beside a price."""
    return value.shape if hasattr(value, "shape") else np.shape(value)


_broadcast = functools.lru_cache(maxsize=256)(np.broadcast_shapes)


def joint_shape(named: dict[str, Values]) -> tuple[int, ...]:
    """The shape that the arrays broadcast to. If there is none, the `ValueError` names them."""
    shapes = tuple(map(shape_of, named.values()))
    try:
        return _broadcast(*shapes)
    except ValueError:
        listed = ", ".join(f"{name} {x}" for name, x in zip(named, shapes, strict=True) if x)
        raise ValueError(
            f"These shapes do not broadcast: {listed}. "
            "For a grid, give one of them an axis of its own, as in maturity[:, None]."
        ) from None


def require_type(name: str, value: Any, kind: type, example: str) -> None:
    """Raises `TypeError` for arguments in the wrong order, or a class in place of an instance."""
    if not isinstance(value, kind):
        found = (
            f"the class {value.__name__}"
            if isinstance(value, type)
            else f"a {type(value).__name__}"
        )
        raise TypeError(f"{name} must be a {kind.__name__}, such as {example}, but is {found}.")
