"""The generator of a diffusion on a grid, by central differences of order twelve.

    A = (drift + p·leverage)·∂ + diffusion²·∂²/2 − x·v

So exp(τA)·f is E[exp(−x∫v dt)·f(v(τ))] from each point, under the leverage-neutral measure of p.
Both ends reflect. Unlike a spectral method's, the error that this makes stays near the ends, where
the process seldom goes.
"""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float

from dtc_jax.array_types import Scalar
from dtc_jax.jax_tools.elementary import multiply
from dtc_jax.jax_tools.materialize import materialize, materialize_real
from dtc_jax.numerics.diffusion.banded import HALF_WIDTH
from dtc_jax.numerics.diffusion.exponential import Terms
from dtc_jax.numerics.diffusion.grid import Grid
from dtc_jax.numerics.diffusion.reach import Dynamics

RealBands = Float[Array, "diagonals capacity"]

_OFFSETS = np.arange(-HALF_WIDTH, HALF_WIDTH + 1)


class Generator(NamedTuple):
    """A = `plain` + p·`leverage` − x·`killing`, each stored by its diagonals, as `Bands` are."""

    plain: RealBands
    leverage: RealBands
    killing: RealBands

    def over(
        self, tau: Scalar, x: Complex[Array, " n"], p: Complex[Array, " n"], shift: Array
    ) -> Terms:
        """τA + `shift`, at each point (x, p)."""
        matrices = jnp.stack([*self, self.killing > 0])
        factors = [multiply(z, tau) for z in (jnp.ones_like(x), p, -x)]
        return Terms(materialize_real(matrices), materialize(jnp.stack([*factors, shift])))


def make_generator(dynamics: Dynamics, grid: Grid) -> Generator:
    """The generator. Its rows are 0 at the points that are not in use."""
    drift, diffusion, leverage = dynamics(grid.v)
    spread = (diffusion / grid.slope) ** 2 / 2
    speed = (drift - spread * grid.curvature) / grid.slope
    # Where the drift outweighs the noise, the differences lean upwind, which damps their ripples.
    upwind = jax.lax.stop_gradient(speed**2 / jnp.sqrt(speed**2 + 16 * spread**2 + 1e-30))
    first, second, damping = _differences(grid)
    plain = speed[None] * first + spread[None] * second + upwind[None] * damping
    killing = (_OFFSETS == 0)[:, None] * grid.v[None]
    used = jnp.arange(len(grid.v))[None] < grid.size
    parts = plain, (leverage / grid.slope)[None] * first, killing
    return Generator(*(jnp.where(used, part, 0.0) for part in parts))


def _differences(grid: Grid) -> Float[Array, "3 diagonals capacity"]:
    """The first and second derivatives in the index, and what turns the first upwind."""
    binomial = np.array(
        [(-1) ** (k + 1.0) * math.comb(2 * HALF_WIDTH, k + HALF_WIDTH) for k in _OFFSETS]
    )
    inverse = np.divide(1, _OFFSETS, out=np.zeros(len(_OFFSETS)), where=_OFFSETS != 0)
    first = -binomial / binomial[HALF_WIDTH] * inverse
    second = 2 * first * inverse
    second[HALF_WIDTH] = -second.sum()
    # Four times the plain upwind scheme's damping keeps the ends' ripples from a quiet process.
    inner = np.stack([first, second, 4 * abs(first[0]) * binomial])

    # Row i reaches i + k, and a point −j beyond the end is the mirror image of j − 1.
    bottom = np.zeros((3, len(_OFFSETS), HALF_WIDTH))
    for i in range(HALF_WIDTH):
        columns = np.maximum(i + _OFFSETS, -1 - i - _OFFSETS)
        np.add.at(bottom[..., i].T, columns - i + HALF_WIDTH, inner.T)
    top = bottom[:, ::-1, ::-1] * np.array([-1, 1, 1])[:, None, None]
    rest = jnp.broadcast_to(inner[..., None], (*inner.shape, len(grid.v) - HALF_WIDTH))
    rows = jnp.concatenate([bottom, rest], axis=2)
    return jax.lax.dynamic_update_slice_in_dim(rows, jnp.asarray(top), grid.size - HALF_WIDTH, 2)
