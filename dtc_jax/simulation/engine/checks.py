"""Refuses what a simulation cannot do: bad input, too much work, and derivatives."""

import numbers
from typing import Any, NoReturn

import jax
import jax.numpy as jnp
import numpy as np

from dtc_jax.core.precision import require_x64
from dtc_jax.market.market import Market
from dtc_jax.models.composition.model import Model
from dtc_jax.simulation.engine.chunks import under_jit

#: The limit on paths times steps. Even the cheapest clock would take days to reach it.
MAX_WORK = 10**15


def check_inputs(
    model: Model, market: Market, key: Any, paths: Any, steps: Any, progress: Any, min_paths: int
) -> None:
    """Raises for anything that is known to be wrong before compiling."""
    require_x64()
    for name, value, cls in ("model", model, Model), ("market", market, Market):
        if not isinstance(value, cls):
            raise TypeError(f"{name} must be a dtc.{cls.__name__}, but is {value!r:.80}.")
        value.check()
    typed = isinstance(key, jax.Array) and jnp.issubdtype(key.dtype, jax.dtypes.prng_key)
    raw = getattr(key, "dtype", None) == np.uint32
    if not ((typed and key.shape == ()) or (raw and key.shape == (2,))):
        raise ValueError(f"key must be one key, such as jax.random.key(0), but is {key!r:.80}.")
    _check_count("paths", paths, min_paths, 10**10)
    if steps is not None:
        _check_count("steps", steps, 1, 10**7)
    if progress is not None and not callable(progress):
        raise TypeError(f"progress must be a function of (done, total), but is {progress!r:.80}.")
    if progress is not None and under_jit():
        raise ValueError("A simulation under jit cannot report progress. Remove jit or progress.")


def _check_count(name: str, value: Any, low: int, high: int) -> None:
    whole = isinstance(value, numbers.Integral) and not isinstance(value, bool)
    if not (whole and low <= value <= high):
        raise ValueError(
            f"{name} must be a Python integer from {low} to {high:,}, but is {value!r:.80}."
        )


def check_work(paths: int, steps: int) -> None:
    """Raises for a run that could not end in a useful time."""
    if paths * steps > MAX_WORK:
        raise ValueError(
            f"{paths:,} paths of {steps:,} steps would take days or longer: paths times "
            f"steps may be at most {MAX_WORK:.0e}. Ask for fewer paths or fewer steps."
        )


@jax.custom_jvp
def without_derivatives(tree: Any) -> Any:
    """Returns `tree`, and raises an error if it is differentiated.

    A pathwise derivative would miss the effect of jumps, and of discontinuous payoffs.
    """
    return tree


@without_derivatives.defjvp
def _refuse(primals: Any, tangents: Any) -> NoReturn:
    raise ValueError(
        "A simulation has no reliable derivative. "
        "Differentiate dtc.price, or take the difference of two simulations with the same key."
    )
