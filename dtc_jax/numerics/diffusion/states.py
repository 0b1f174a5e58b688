"""A one-factor process on a few states, with its generator as a dense matrix.

A transform needs the generator's exponential only on the function 1. Many dates need it on other
functions too, so these grids are small enough for the whole matrix.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from dtc_jax.array_types import Scalar
from dtc_jax.numerics.diffusion.banded import HALF_WIDTH
from dtc_jax.numerics.diffusion.generator import RealBands, make_generator
from dtc_jax.numerics.diffusion.grid import Grid, make_grid
from dtc_jax.numerics.diffusion.reach import Coefficients, Dynamics, find_reach

Matrix = Float[Array, "states states"]
PerState = Float[Array, " states"]


class Resolution(NamedTuple):
    """`size` states, which the process leaves within `horizon` years with a chance of e^−`depth`.

    The size is a Python number, and at least 12. The grid is never differentiated.
    """

    horizon: Scalar
    size: int
    depth: float


class Points(NamedTuple):
    """The process's value y in each state. Functions of it are smooth in log(y + `offset`)."""

    y: PerState
    offset: Scalar

    def interpolation(self, to: "Points") -> Matrix:
        """The matrix that gives a function at other points, from its values at these."""
        y, size = self.y, len(self.y)
        grid = Grid(jnp.asarray(size), y, y, y, self.offset)
        within = jnp.clip(to.y, y[0] - (y[1] - y[0]) / 4, y[-1])
        return jax.vmap(lambda y: grid.interpolation(y, 8))(within)


class States(NamedTuple):
    """The generator is `plain` + p·`leverage`, under the leverage-neutral measure of p."""

    plain: Matrix
    leverage: Matrix
    activity: PerState
    #: The weights that give a function at today's state, from its values.
    today: PerState
    points: Points


def single_state(activity: Scalar) -> States:
    """A process that does not move."""
    zero = jnp.zeros((1, 1))
    return States(zero, zero, jnp.reshape(activity, 1), jnp.ones(1), Points(zero[0], 0.0))


def positive_states(dynamics: Dynamics, v0: Scalar, at: Resolution) -> States:
    """A positive diffusion that is its own activity."""
    reach = jax.lax.stop_gradient(find_reach(dynamics, v0, at.horizon))
    ends = reach.interval(at.depth, 0.8 * at.depth)
    grid = make_grid(reach, ends, jnp.asarray(at.size), at.size, margin=0.35)
    return _on_grid(dynamics, grid, v0, grid.v)


def squared_gaussian_states(
    y0: Scalar, kappa: Scalar, theta: Scalar, sigma: Scalar, rho: Scalar, at: Resolution
) -> States:
    """The process dy = κ(θ − y)dt + σ dW, whose square is the activity."""

    def dynamics(y: PerState) -> Coefficients:
        return Coefficients(kappa * (theta - y), sigma + 0 * y, rho * sigma * y)

    # The share measure reverts more slowly, or not at all, if ρ > 0.
    speed = jnp.stack([kappa, kappa - rho * sigma]) * at.horizon
    speed = jnp.where(abs(speed) < 1e-6, 1e-6, speed)
    means = y0 * jnp.exp(-speed) - kappa * theta * at.horizon * jnp.expm1(-speed) / speed
    spread = sigma * jnp.sqrt(-at.horizon * jnp.expm1(-2 * speed) / (2 * speed)).max()
    low, high = jnp.minimum(means.min(), y0), jnp.maximum(means.max(), y0)
    half = 1.2 * (high - low) + (2 * at.depth) ** 0.5 * spread + 1e-3 * (high + 0.1)
    centre, half = jax.lax.stop_gradient(((low + high) / 2, half))
    step, stretch = 2 / at.size, 1.5
    angle = stretch * (step * (np.arange(at.size) + 0.5) - 1)
    offset, slope = (half * f(angle) / np.sinh(stretch) for f in (np.sinh, np.cosh))
    pace = stretch * step
    y, positive = centre + offset, 10 * (half + abs(centre))
    grid = Grid(jnp.asarray(at.size), y, pace * slope, pace**2 * offset, positive)
    return _on_grid(dynamics, grid, y0, y**2)


def _on_grid(dynamics: Dynamics, grid: Grid, start: Scalar, activity: PerState) -> States:
    plain, leverage, _ = make_generator(dynamics, grid)
    today = grid.interpolation(start, 2 * HALF_WIDTH)
    return States(_dense(plain), _dense(leverage), activity, today, Points(grid.v, grid.c))


def _dense(bands: RealBands) -> Matrix:
    """The matrix that has these diagonals."""
    row, column = np.ogrid[: bands.shape[1], : bands.shape[1]]
    diagonal = column - row + HALF_WIDTH
    inside = np.clip(diagonal, 0, len(bands) - 1)
    return jnp.where(diagonal == inside, bands[inside, row], 0.0)
