"""Finds a mean as the limit of a slope of its transform, such as E[V] from −log M(0, s)/s.

Many laws have no moments at s < 0, and formulas that are singular at s = 0, so the limit as s → 0
is found by Richardson extrapolation from a few s = 2⁻ⁿ.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from dtc_jax.jax_tools.constants import fresh
from dtc_jax.jax_tools.derivatives import with_value
from dtc_jax.numerics.richardson import extrapolation_weights
from dtc_jax.pricing.quadrature.rows import Nodes, Row

Slopes = Callable[[Nodes], Nodes]

_S = 0.5 ** np.arange(28)
_STENCIL = _S[:7]  # an extrapolation uses these multiples of its largest s
_WEIGHTS = extrapolation_weights(_STENCIL)


class Extrapolation(NamedTuple):
    """The largest s of each row's stencil, the limit that it gives, and the error of that."""

    largest_s: Row
    mean: Row
    error: Row


def plan_extrapolation(slopes: Slopes, noise: Row, allowed: Row) -> Extrapolation:
    """Tries the stencil at every scale. Its error is estimated from the next smaller one.

    `noise` is the rounding error of s times a slope, in units of the machine's epsilon.
    """
    found = slopes(jnp.tile(fresh(_S), (len(noise), 1)))
    n = len(_S) - len(_STENCIL) + 1
    means = sum(float(weight) * found[:, i : i + n] for i, weight in enumerate(_WEIGHTS))
    assert isinstance(means, Array)
    rounding = np.finfo(means.dtype).eps * abs(_WEIGHTS / _STENCIL).sum() / _S[None, : n - 1]
    error = 4 * abs(jnp.diff(means)) + rounding * noise[:, None]
    # The widest stencil that is accurate enough has the least rounding, in its derivatives too.
    cost = jnp.where(jnp.isnan(error), jnp.inf, jnp.maximum(error, allowed[:, None] / 1e4))
    rows, best = jnp.arange(len(noise)), cost.argmin(axis=1)
    usable = cost[rows, best] < jnp.inf
    mean = jnp.where(usable, means[rows, best], 0.0)
    error = jnp.where(usable, error[rows, best], jnp.inf)
    return Extrapolation(jnp.asarray(fresh(_S))[best], mean, error)


def extrapolate(slopes: Slopes, plan: Extrapolation) -> Row:
    """The planned limit, made differentiable."""
    found = slopes(plan.largest_s[:, None] * _STENCIL[None])
    return with_value((found * _WEIGHTS[None]).sum(axis=1), plan.mean)
