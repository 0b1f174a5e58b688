"""VIX² as an affine function of the clocks' factors.

VIX² = −(2/Δ)·E[X], where X is the log of spot over forward across the next Δ years. That mean is
the slope of the transform at p = 0, so a log jump J counts as 2(e^J − 1 − J) and not as J².
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from dtc_jax.array_types import Values
from dtc_jax.jax_tools.constants import fresh
from dtc_jax.jax_tools.derivatives import with_value
from dtc_jax.jax_tools.products import matmul
from dtc_jax.jumps.interface import STATIC_ZERO
from dtc_jax.models.composition.model import DTCModel
from dtc_jax.numerics.richardson import extrapolation_weights

VIX_WINDOW = 30 / 365

# Im log M(iu)/u is even in u and free of cancellation, so its limit is extrapolated in u².
_U = 0.5 ** np.arange(3, 8)
_LIMIT_WEIGHTS = extrapolation_weights(_U**2) / _U
_ERROR_WEIGHTS = _LIMIT_WEIGHTS - np.append(0.0, extrapolation_weights(_U[1:] ** 2)) / _U


class VixSquared(NamedTuple):
    """VIX² = floor + weights·y. `error` is the relative error of these coefficients."""

    floor: Float[Array, "..."]
    weights: Float[Array, "... factors"]
    error: Float[Array, "..."]


@jax.jit
def vix_squared(model: DTCModel, time: Values) -> VixSquared:
    """VIX² in terms of the factors at `time`. Under constant parameters, `time` has no effect."""
    time = jnp.asarray(time if len(model.knots) else 0.0)[..., None]
    p = jnp.broadcast_to(1j * _U, (*time.shape[:-1], len(_U)))
    a, b = model.riccati(p, STATIC_ZERO, time, time + VIX_WINDOW)
    slopes = jnp.concatenate([a[..., None], b], axis=-1).imag * (2 / VIX_WINDOW)
    limit, difference = (matmul(fresh(x), slopes) for x in (_LIMIT_WEIGHTS, _ERROR_WEIGHTS))
    error = (
        4 * abs(difference).sum(axis=-1) / (abs(limit).sum(axis=-1) + 1e-30) + 2 * model.accuracy
    )
    floor = with_value(limit[..., 0], jnp.maximum(limit[..., 0], 0.0))
    return VixSquared(floor, limit[..., 1:], jax.lax.stop_gradient(error))
