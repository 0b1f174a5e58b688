"""A one-factor process on a few states, with its generator as a dense matrix.

A transform needs the generator's exponential only on the function 1. Many dates need it on other
functions too, so these grids are small enough for the whole matrix.
"""

from typing import Any, NamedTuple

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

    The size is at least 12. It may be traced if `capacity` is a Python number that bounds it.
    """

    horizon: Scalar
    size: Any
    depth: Scalar
    capacity: int | None = None


class States(NamedTuple):
    """The generator is `plain` + p·`leverage`, under the leverage-neutral measure of p."""

    plain: Matrix
    leverage: Matrix
    activity: PerState
    #: The weights that give a function at today's state, from its values.
    today: PerState
    #: The process's value in each state. It is never differentiated.
    grid: Grid


def single_state(activity: Scalar) -> States:
    """A process that does not move."""
    zero, one = jnp.zeros((1, 1)), jnp.ones(1)
    return States(
        zero, zero, jnp.reshape(activity, 1), one, Grid(jnp.asarray(1), one, one, one, 1.0)
    )


def positive_states(dynamics: Dynamics, v0: Scalar, at: Resolution | Grid) -> States:
    """A positive diffusion that is its own activity, on a new grid or on one found before."""
    if isinstance(at, Resolution):
        reach = jax.lax.stop_gradient(find_reach(dynamics, v0, at.horizon))
        ends, size = reach.interval(at.depth, 0.8 * at.depth), jnp.asarray(at.size)
        at = make_grid(reach, ends, size, at.capacity or at.size, margin=0.35)
    return _on_grid(dynamics, at, v0, at.v)


def squared_gaussian_states(
    y0: Scalar, kappa: Scalar, theta: Scalar, sigma: Scalar, rho: Scalar, at: Resolution | Grid
) -> States:
    """The process dy = κ(θ − y)dt + σ dW, whose square is the activity."""

    def dynamics(y: PerState) -> Coefficients:
        return Coefficients(kappa * (theta - y), sigma + 0 * y, rho * sigma * y)

    if isinstance(at, Resolution):
        # The share measure reverts more slowly, or not at all, if ρ > 0.
        speed = jnp.stack([kappa, kappa - rho * sigma]) * at.horizon
        speed = jnp.where(abs(speed) < 1e-6, 1e-6, speed)
        means = y0 * jnp.exp(-speed) - kappa * theta * at.horizon * jnp.expm1(-speed) / speed
        spread = sigma * jnp.sqrt(-at.horizon * jnp.expm1(-2 * speed) / (2 * speed)).max()
        low, high = jnp.minimum(means.min(), y0), jnp.maximum(means.max(), y0)
        half = 1.2 * (high - low) + (2 * at.depth) ** 0.5 * spread + 1e-3 * (high + 0.1)
        at = _stretched_grid(*jax.lax.stop_gradient(((low + high) / 2, half)), at)
    return _on_grid(dynamics, at, y0, at.v**2)


def change_of_grid(old: Grid, new: Grid) -> Matrix:
    """The matrix that gives a function on the new grid from its values on the old one."""
    within = jnp.clip(new.v, old.v[0] - (old.v[1] - old.v[0]) / 4, old.v[-1])
    return jax.vmap(lambda v: old.interpolation(v, 8))(within)


def _stretched_grid(centre: Scalar, half: Scalar, at: Resolution) -> Grid:
    """Points within `half` of the centre, of either sign, that thin out towards both ends."""
    index, stretch = jnp.minimum(jnp.arange(at.capacity or at.size), at.size - 1), 1.5
    pace = 2 * stretch / at.size
    offset, slope = (
        half * f(pace * (index + 0.5) - stretch) / np.sinh(stretch) for f in (jnp.sinh, jnp.cosh)
    )
    # Interpolation is in log(y + c), which so large a c makes nearly linear.
    c = 10 * (half + abs(centre))
    return Grid(jnp.asarray(at.size), centre + offset, pace * slope, pace**2 * offset, c)


def _on_grid(dynamics: Dynamics, grid: Grid, start: Scalar, activity: PerState) -> States:
    plain, leverage, _ = make_generator(dynamics, grid)
    today = grid.interpolation(start, 2 * HALF_WIDTH)
    return States(_dense(plain), _dense(leverage), activity, today, grid)


def _dense(bands: RealBands) -> Matrix:
    """The matrix that has these diagonals."""
    row, column = np.ogrid[: bands.shape[1], : bands.shape[1]]
    diagonal = column - row + HALF_WIDTH
    inside = np.clip(diagonal, 0, len(bands) - 1)
    return jnp.where(diagonal == inside, bands[inside, row], 0.0)
