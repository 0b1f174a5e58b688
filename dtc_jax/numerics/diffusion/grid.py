"""Points that follow where a positive diffusion goes, as a smooth map of evenly spaced ones.

    v = c·sinh²y,   ξ = asinh((y − centre)/width) + asinh((y + centre)/width)

So y grows as √v below c, and as log v above it. The points are evenly spaced in ξ, which gathers
them where the process is likely to be and thins them out in its tails. Since v is even in ξ, a
grid that starts at v = 0 needs no boundary condition there.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from dtc_jax.array_types import RealArray, Scalar
from dtc_jax.numerics.diffusion.reach import Reach

Points = Float[Array, " capacity"]

_BULK_DEPTH = 1.5


class Grid(NamedTuple):
    """The first `size` points are in use. The others repeat the last, to keep shapes static."""

    size: Int[Array, ""]
    v: Points
    #: The first and second derivatives of v in the point's index.
    slope: Points
    curvature: Points
    c: Scalar

    def interpolation(self, v: Scalar, order: int) -> Points:
        """The weights that give a function at v from its `order` nearest values."""
        first = jnp.clip((self.v < v).sum() - order // 2, 0, self.size - order)
        nodes = jnp.log(jax.lax.dynamic_slice_in_dim(self.v, first, order) + self.c)
        same = np.eye(order, dtype=bool)
        gaps = jnp.where(same, 1.0, nodes[:, None] - nodes[None])
        factors = jnp.where(same, 1.0, (jnp.log(v + self.c) - nodes[None]) / gaps)
        weights = jax.lax.scan(lambda x, y: (x * y, None), jnp.ones(order), factors.T)[0]
        return jax.lax.dynamic_update_slice_in_dim(jnp.zeros_like(self.v), weights, first, 0)


def make_grid(
    reach: Reach, ends: Float[Array, " 2"], size: Int[Array, ""], capacity: int, margin: float = 0.7
) -> Grid:
    """`size` points that cover the values between these `ends`, each in the middle of its cell.

    With little noise the likely values would touch the ends, where differences are less accurate.
    So the grid reaches beyond them by at least `margin` times their range.
    """
    bulk = reach.interval(_BULK_DEPTH)
    c = jnp.maximum(bulk[0], 0.3 * jnp.minimum(jnp.maximum(reach.typical, reach.start), bulk[1]))
    c = jnp.where(reach.logarithmic, jnp.maximum(ends[0] / 4, reach.start * 1e-12), c)
    y = jnp.arcsinh(jnp.sqrt(jnp.concatenate([bulk, ends]) / c))
    centre, width = (y[0] + y[1]) / 2, y[1] - y[0]
    xi = jnp.arcsinh((y - centre) / width) + jnp.arcsinh((y + centre) / width)
    spare = margin * (xi[1] - xi[0])
    low, high = jnp.minimum(xi[2], xi[0] - spare), jnp.maximum(xi[3], xi[1] + spare)
    low = jnp.where(low < 0.15 * (high - low), 0.0, low)

    def value(index: RealArray) -> RealArray:
        half = (low + (high - low) * (index + 0.5) / size) / 2
        return (
            c * jnp.sinh(jnp.sqrt((width * jnp.cosh(half)) ** 2 + centre**2) * jnp.tanh(half)) ** 2
        )

    index = jnp.minimum(jnp.arange(capacity), size - 1).astype(float)
    one = jnp.ones_like(index)
    (v, slope), (_, curvature) = jax.jvp(lambda i: jax.jvp(value, (i,), (one,)), (index,), (one,))
    return Grid(size, v, slope, curvature, c)
