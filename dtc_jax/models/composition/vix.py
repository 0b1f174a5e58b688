"""VIX² as an affine function of the clocks' state.

VIX² = −(2/Δ)·E[X], where X is the log of spot over forward across the next Δ. That mean is the
slope of the transform at p = 0, so it counts the jumps by 2(e^J − 1 − J) and not by J².
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from dtc_jax.array_types import Values
from dtc_jax.jax_tools.derivatives import with_value
from dtc_jax.jax_tools.products import matmul
from dtc_jax.jumps.interface import STATIC_ZERO
from dtc_jax.models.composition.model import DTCModel
from dtc_jax.numerics.richardson import extrapolation_weights

VIX_WINDOW = 30 / 365

# Im log M(iu)/u is even in u and free of cancellation, so its limit is extrapolated in u².
_U = 0.5 ** np.arange(3, 8)
_BEST = extrapolation_weights(_U**2) / _U
_EXCESS = _BEST - np.append(0.0, extrapolation_weights(_U[1:] ** 2)) / _U


class VixSquared(NamedTuple):
    """VIX² = floor + weights·y. `error` is a share of it."""

    floor: Float[Array, "..."]
    weights: Float[Array, "... factors"]
    error: Float[Array, "..."]


@jax.jit
def vix_squared(model: DTCModel, time: Values) -> VixSquared:
    """The map from the state at `time`. With constant parameters it is one for all times."""
    time = jnp.asarray(time if len(model.knots) else 0.0)[..., None]
    p = jnp.broadcast_to(1j * _U, (*time.shape[:-1], len(_U)))
    a, b = model.riccati(p, STATIC_ZERO, time, time + VIX_WINDOW)
    slopes = jnp.concatenate([a[..., None], b], axis=-1).imag * (2 / VIX_WINDOW)
    best, excess = (matmul(x, slopes) for x in (_BEST, _EXCESS))
    error = 4 * abs(excess).sum(axis=-1) / (abs(best).sum(axis=-1) + 1e-30) + 100 * model.accuracy
    floor = with_value(best[..., 0], jnp.maximum(best[..., 0], 0.0))
    return VixSquared(floor, best[..., 1:], jax.lax.stop_gradient(error))
