"""Turns the options `bounds` and `fixed` into a lower and an upper bound for each parameter."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from dtc_jax.array_types import Floats
from dtc_jax.calibration.problem.parameters import Parameters
from dtc_jax.core.domains import REAL
from dtc_jax.core.messages import quote
from dtc_jax.core.validation import as_floats, check_value

Fixed = Mapping[str, Any] | Iterable[str] | str
Bounds = Mapping[str, tuple[Any, Any]]


def parameter_bounds(
    parameters: Parameters, theta: Floats, fixed: Fixed, bounds: Bounds
) -> tuple[Floats, Floats]:
    """The model's own bounds, narrowed by the user's. Both equal the value of a fixed parameter.

    `theta` gives the values of what is fixed by name alone, and of fields that are not parameters.
    """
    domain = parameters.coordinates
    low, high = (np.where(parameters.declared, end, theta) for end in (domain.low, domain.high))
    _apply_bounds(parameters, bounds, low, high)
    _apply_fixed(parameters, fixed, theta, low, high)
    return low, high


def _apply_bounds(parameters: Parameters, bounds: Bounds, low: Floats, high: Floats) -> None:
    if not isinstance(bounds, Mapping):
        raise ValueError("bounds must map names to pairs, as in {'kappa': (0.5, 10)}.")
    domain = parameters.coordinates
    for name, pair in bounds.items():
        index = _find(parameters, "bounds", name)
        if not isinstance(pair, tuple | list | np.ndarray) or len(pair) != 2:
            raise ValueError(
                f"bounds[{name!r}] must be a pair (low, high), but is {quote(pair, 80)}."
            )
        for end, limits, tighter in ((pair[0], low, np.maximum), (pair[1], high, np.minimum)):
            if end is not None:
                tighter.at(limits, index, _numbers(f"bounds[{name!r}]", end, index.shape))
        for i in index[(low[index] > high[index]) | np.isinf(np.clip(0, low, high)[index])]:
            raise ValueError(
                f"bounds[{name!r}] = {quote(pair, 80)} leaves no value for {parameters.names[i]}, "
                f"which the model limits to [{domain.low[i]:g}, {domain.high[i]:g}]."
            )


def _apply_fixed(
    parameters: Parameters, fixed: Fixed, theta: Floats, low: Floats, high: Floats
) -> None:
    names = [fixed] if isinstance(fixed, str) else fixed
    if not isinstance(names, Iterable):
        raise ValueError("fixed must list names, or map them to values, as in {'kappa': 2.0}.")
    for name, given in (fixed if isinstance(fixed, Mapping) else dict.fromkeys(names)).items():
        index = _find(parameters, "fixed", name)
        values = theta.copy()
        if given is not None:
            check_value(f"fixed[{name!r}]", given, REAL)
            values[index] = numbers = _numbers(f"fixed[{name!r}]", given, index.shape)
            if (values[index] != numbers).any():
                raise ValueError(f"fixed[{name!r}] must be a symmetric matrix.")
        for i in index[(values[index] < low[index]) | (values[index] > high[index])]:
            raise ValueError(
                f"{parameters.names[i]} is fixed at {values[i]:g}, but must be in "
                f"[{low[i]:g}, {high[i]:g}]."
            )
        low[index] = high[index] = values[index]


def _find(parameters: Parameters, option: str, name: str) -> np.ndarray:
    index = parameters.find(name)
    if index is None:
        known = ", ".join(field.name for field in parameters.fields)
        raise ValueError(
            f"{option} names {quote(name, 80)}, but the model's parameters are {known}."
        )
    return index


def _numbers(name: str, value: Any, shape: tuple[int, ...]) -> Floats:
    array = as_floats(value)
    if not hasattr(array, "dtype") or array.dtype.kind != "f" or np.isnan(array).any():
        raise ValueError(f"{name} must hold numbers, but holds {quote(value, 80)}.")
    if array.ndim and array.shape != shape:
        raise ValueError(f"{name} must have shape {shape}, but has shape {array.shape}.")
    return np.broadcast_to(array, shape)
