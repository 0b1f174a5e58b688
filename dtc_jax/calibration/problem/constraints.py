"""Where a fit may go: a range for each number, and smooth conditions that tie numbers together."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from dtc_jax.calibration.problem.parameters import Parameters, Theta
from dtc_jax.clocks.cir import CIRClock
from dtc_jax.clocks.wishart import WishartClocks
from dtc_jax.core.domains import Covariance, Stable
from dtc_jax.jax_tools.derivatives import with_value
from dtc_jax.jax_tools.lapack import eigh
from dtc_jax.jax_tools.products import matmul
from dtc_jax.models.composition.model import Model

Margins = Float[Array, " conditions"]
Walls = tuple[Float[Array, "conditions parameters"], Margins]

#: A point leans on a wall that is nearer than this, in the coordinates.
TOUCHING = 1e-6


class Constraints(NamedTuple):
    """Bounds, which coincide for a fixed parameter, and whether Feller's condition must hold."""

    parameters: Parameters
    low: Theta
    high: Theta
    feller: Bool[Array, ""] | Any

    def slope(self, theta: Theta) -> Theta:
        """dθ/dx, which is 0 for what is fixed."""
        return self.parameters.chart.slope(theta) * (self.low < self.high)

    def move(self, theta: Theta, step: Theta) -> Theta:
        """θ after a step in the coordinates, stopped at the bounds."""
        chart = self.parameters.chart
        moved = jnp.where(step == 0, theta, chart.decode(chart.encode(theta) + step))
        return jnp.clip(moved, self.low, self.high)

    def clamp(self, theta: Theta) -> Theta:
        """θ clipped to the bounds, with its derivative whole on a bound and 0 if it is fixed."""
        return with_value(theta * (self.low < self.high), jnp.clip(theta, self.low, self.high))

    def margins(self, theta: Theta) -> Margins:
        """Numbers that must not be negative."""
        found = [jnp.ones(())]
        for field, place in zip(self.parameters.fields, self.parameters.indices, strict=True):
            if isinstance(field.domain, Covariance | Stable):
                for matrix in place.reshape(-1, *place.shape[-2:]):  # one for each piece
                    found += _matrix_margins(field.domain, theta[matrix])
        feller = feller_margins(self.parameters.build(theta))
        return jnp.stack(found + [jnp.where(self.feller, margin, 1.0) for margin in feller])

    def walls(self, theta: Theta) -> Walls:
        """The conditions to first order: unit normals in the coordinates, and distances."""
        normals, margins = jax.jacfwd(lambda theta: (self.margins(theta),) * 2, has_aux=True)(theta)
        normals = jnp.nan_to_num(normals) * self.slope(theta)[None]
        size = jnp.sqrt((normals**2).sum(axis=1))
        flat = size < 1e-100
        size = jnp.where(flat, 1.0, size)
        return normals / size[:, None], jnp.where(flat, jnp.inf, margins / size)

    def restore(self, theta: Theta) -> Theta:
        """A point nearby that meets the conditions, by Newton's method. It prices nothing."""

        def unmet(state: tuple[int, Theta]) -> Array:
            return (state[0] < 60) & (self.margins(state[1]) < 0).any()

        def improve(state: tuple[int, Theta]) -> tuple[int, Theta]:
            count, theta = state
            normals, distances = self.walls(theta)
            worst = distances.argmin()
            way = normals[worst]
            way = jnp.where(jnp.where(way < 0, theta > self.low, theta < self.high), way, 0.0)
            shortfall = 1e-10 - jnp.minimum(distances[worst], 0.0)
            length = shortfall / jnp.maximum(matmul(way, way), 1e-12)
            return count + 1, self.move(theta, jnp.clip(length * way, -1.0, 1.0))

        return jax.lax.while_loop(unmet, improve, (0, jnp.clip(theta, self.low, self.high)))[1]


def _matrix_margins(domain: Covariance | Stable, x: Float[Array, "n n"]) -> list[Array]:
    if x.shape == (2, 2):
        determinant = x[0, 0] * x[1, 1] - x[0, 1] * x[1, 0]
        # A hair of slack, since a matrix that the user fixes may be singular only up to rounding.
        determinant += 1e-14 * abs(x[0, 0] * x[1, 1])
        return [determinant, -x[0, 0] - x[1, 1]] if isinstance(domain, Stable) else [determinant]
    if isinstance(domain, Covariance):
        return [eigh(x)[0][0] + 1e-14 * jnp.trace(x)]
    return []  # a larger matrix is kept stable by refusing the steps that are not


def feller_margins(model: Model) -> list[Any]:
    """2κθ − σ² for each square-root clock, and c − 2 for Wishart's, where c stands for 4κθ/σ²."""
    kinds = CIRClock | WishartClocks
    clocks = jax.tree.leaves(model.parts(), is_leaf=lambda x: isinstance(x, kinds))
    return [
        clock.c - 2
        if isinstance(clock, WishartClocks)
        else 2 * clock.kappa * clock.theta - clock.sigma**2
        for clock in clocks
        if isinstance(clock, kinds)
    ]
