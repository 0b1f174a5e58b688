"""The constraints of a fit: bounds on each parameter, and smooth inequalities between parameters.

The inequalities are Feller's condition, the domains of matrices, and the limit on three
correlations. Each is written as a margin that must not be negative.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from dtc_jax.calibration.problem.parameters import Parameters, Theta
from dtc_jax.clocks.cir import CIRClock
from dtc_jax.clocks.squared_gaussian_pair import SquaredGaussianClocks, correlation_determinant
from dtc_jax.clocks.wishart import WishartClocks
from dtc_jax.core.domains import Covariance, Stable
from dtc_jax.jax_tools.derivatives import with_value
from dtc_jax.jax_tools.lapack import eigh
from dtc_jax.jax_tools.products import matmul
from dtc_jax.models.composition.model import Model

Margins = Float[Array, " inequalities"]

#: A constraint is active at a point that is nearer to it than this, in the coordinates.
ACTIVE_DISTANCE = 1e-6

_MAX_RESTORATION_STEPS = 60


class Linearized(NamedTuple):
    """The inequalities to first order: a step δ is feasible if normals·δ + distances ≥ 0.

    Both are in the coordinates, and the normals have length 1.
    """

    normals: Float[Array, "inequalities parameters"]
    distances: Margins


class Constraints(NamedTuple):
    """Bounds, which coincide for a fixed parameter, and whether Feller's condition must hold."""

    parameters: Parameters
    low: Theta
    high: Theta
    feller: Bool[Array, ""] | Any

    @property
    def free(self) -> Bool[Array, " parameters"] | Any:
        """Which parameters are not fixed."""
        return self.low < self.high

    def derivative(self, theta: Theta) -> Theta:
        """dθ/dx for the coordinates x, and 0 for a fixed parameter."""
        return self.parameters.coordinates.derivative(theta) * self.free

    def move(self, theta: Theta, step: Theta) -> Theta:
        """θ after a step in the coordinates, stopped at the bounds."""
        coordinates = self.parameters.coordinates
        moved = jnp.where(step == 0, theta, coordinates.decode(coordinates.encode(theta) + step))
        return jnp.clip(moved, self.low, self.high)

    def clip(self, theta: Theta) -> Theta:
        """θ clipped to the bounds. Its derivative is 1 even on a bound, and 0 if it is fixed."""
        return with_value(theta * self.free, jnp.clip(theta, self.low, self.high))

    def move_inside(self, theta: Theta) -> Theta:
        """θ within the bounds, and moved a little inward from an end of the model's own domain.

        At such an end the gradient may vanish, as it does for a standard deviation of 0. This
        runs on the host.
        """
        coordinates = self.parameters.coordinates
        inward = (theta <= coordinates.low).astype(float) - (theta >= coordinates.high)
        step = inward * np.where(coordinates.scale < 0.1, 0.5, 0.02)
        moved = coordinates.decode(coordinates.encode(theta) + step)
        return np.clip(np.where(inward == 0, theta, moved), self.low, self.high)

    def margins(self, theta: Theta) -> Margins:
        """The inequalities' margins. The first is always 1, so that the array is never empty."""
        margins = [jnp.ones(())]
        for field, index in zip(self.parameters.fields, self.parameters.indices, strict=True):
            if isinstance(field.domain, Covariance | Stable):
                for matrix in index.reshape(-1, *index.shape[-2:]):  # several if it is piecewise
                    margins += _matrix_margins(field.domain, theta[matrix])
        model = self.parameters.build(theta)
        margins += _correlation_margins(model)
        feller = feller_margins(model)
        return jnp.stack(margins + [jnp.where(self.feller, margin, 1.0) for margin in feller])

    def linearize(self, theta: Theta) -> Linearized:
        """The inequalities to first order. One that no free parameter affects is infinitely far."""
        normals, margins = jax.jacfwd(lambda theta: (self.margins(theta),) * 2, has_aux=True)(theta)
        normals = jnp.nan_to_num(normals) * self.derivative(theta)[None]
        length = jnp.sqrt((normals**2).sum(axis=1))
        constant = length < 1e-100
        length = jnp.where(constant, 1.0, length)
        return Linearized(normals / length[:, None], jnp.where(constant, jnp.inf, margins / length))

    def restore_feasibility(self, theta: Theta) -> Theta:
        """A nearby point that meets the constraints. It prices nothing.

        It takes Newton steps on whichever inequality is violated most.
        """

        def is_infeasible(state: tuple[int, Theta]) -> Array:
            count, theta = state
            return (count < _MAX_RESTORATION_STEPS) & (self.margins(theta) < 0).any()

        def newton_step(state: tuple[int, Theta]) -> tuple[int, Theta]:
            count, theta = state
            normals, distances = self.linearize(theta)
            worst = distances.argmin()
            direction = normals[worst]
            can_move = jnp.where(direction < 0, theta > self.low, theta < self.high)
            direction = jnp.where(can_move, direction, 0.0)
            violation = 1e-10 - jnp.minimum(distances[worst], 0.0)
            length = violation / jnp.maximum(matmul(direction, direction), 1e-12)
            return count + 1, self.move(theta, jnp.clip(length * direction, -1.0, 1.0))

        start = 0, jnp.clip(theta, self.low, self.high)
        return jax.lax.while_loop(is_infeasible, newton_step, start)[1]


def _matrix_margins(domain: Covariance | Stable, x: Float[Array, "n n"]) -> list[Array]:
    if x.shape == (2, 2):
        determinant = x[0, 0] * x[1, 1] - x[0, 1] * x[1, 0]
        # A little slack, since a matrix that the user fixes may be singular only up to rounding.
        determinant += 1e-14 * abs(x[0, 0] * x[1, 1])
        return [determinant, -x[0, 0] - x[1, 1]] if isinstance(domain, Stable) else [determinant]
    if isinstance(domain, Covariance):
        return [eigh(x)[0][0] + 1e-14 * jnp.trace(x)]
    return []  # a larger matrix is kept stable by rejecting the steps that make it unstable


def _correlation_margins(model: Model) -> list[Any]:
    """The determinant of each correlation matrix, with a little slack for a fixed singular one."""
    clocks = jax.tree.leaves(model.parts(), is_leaf=lambda x: isinstance(x, SquaredGaussianClocks))
    return [
        correlation_determinant(pair.rho, pair.intensity_rho, pair.cross_rho) + 1e-14
        for pair in clocks
        if isinstance(pair, SquaredGaussianClocks)
    ]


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
