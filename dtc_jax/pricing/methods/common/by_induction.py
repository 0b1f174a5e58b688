"""What the methods that use backward induction share: their levels, and the range of their grid."""

from collections.abc import Sequence
from typing import ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from dtc_jax.array_types import RealArray, Scalar, Values
from dtc_jax.clocks.interface import PairStates
from dtc_jax.contracts.common.schedule import Scheduled
from dtc_jax.market.market import Market
from dtc_jax.models.composition.model import DTCModel
from dtc_jax.numerics.diffusion.grid import Grid as StateGrid
from dtc_jax.numerics.diffusion.states import Resolution
from dtc_jax.pricing.induction.backward import Induction
from dtc_jax.pricing.induction.periods import Dates, Periods, periods_between
from dtc_jax.pricing.induction.series import Grid
from dtc_jax.pricing.induction.tails import Tails, find_tails
from dtc_jax.pricing.induction.transition import require_one_factor
from dtc_jax.pricing.methods.common.levels import ByLevels
from dtc_jax.pricing.problem import Problem


class Level(NamedTuple):
    """The states of a clock, the modes of the series, and the periods in a run of exercise dates.

    `number` counts the levels before this one. Each reaches further into the tails.
    """

    states: int
    modes: int
    periods: int = 0
    number: int = 0


class Ladder(NamedTuple):
    """Levels as (states, modes) or (states, modes, periods). The first `usual` need no fallback."""

    usual: int
    levels: tuple[tuple[int, ...], ...]


class Reach(NamedTuple):
    """Where the log-price and the clock's state can go. All of a row's levels share it."""

    #: The least and the greatest log-forward of the row on any date, in its own coordinate.
    forwards: Float[Array, " 2"]
    #: Those of the move until maturity, and of the move in the longest period.
    tails: Tails
    #: Minus the log of the tolerance.
    depth: Scalar
    #: The states' grids, with leading axes over the levels and then over the runs of periods.
    grids: StateGrid

    def distances(self, level: Level) -> Float[Array, " tails"]:
        """The moves that this level takes to be impossible. Doob's bound is not tight."""
        return jax.vmap(Tails.distance, (0, None))(self.tails, self.depth - 3 + 1.2 * level.number)

    def range(self, level: Level, features: RealArray) -> Float[Array, " 2"]:
        """The range of a grid, for a value that is curved only about these log-prices.

        A path must go out to an end of the grid and come back to matter, so each end needs only
        half the distance.
        """
        distance, (low, high) = self.distances(level)[0], self.forwards
        within = (features > low - distance) & (features < high + distance)
        points = jnp.concatenate([self.forwards, jnp.where(within, features, low)])
        return jnp.stack([points.min() - distance / 2, points.max() + distance / 2])


class ByInduction(ByLevels):
    """A subclass gives a rule for its dates."""

    #: The contracts, for the message that a model has no method.
    name: ClassVar[str]
    levy: ClassVar[Ladder] = Ladder(4, tuple((1, 2**k) for k in (7, 8, 9, 10, 12, 14, 16)))
    one_factor: ClassVar[Ladder] = Ladder(
        3, ((16, 128), (20, 256), (24, 512), (30, 1024), (36, 2048), (40, 4096))
    )

    def levels(self, problem: Problem) -> tuple[Sequence[Level], Sequence[Level]]:
        parts = problem.model.parts()
        require_one_factor(parts, self.name)
        usual, sizes = self.one_factor if parts._diffusions else self.levy
        levels = [Level(*each)._replace(number=i) for i, each in enumerate(sizes)]
        return levels[:usual], levels[usual:]


def find_reach(
    row: Problem,
    levels: Sequence[Level],
    x: RealArray,
    *,
    grows: bool = True,
    period: Scalar | None = None,
    horizons: RealArray | None = None,
) -> Reach:
    """The reach of paths that start at x.

    Args:
        grows: Whether x follows the forward's growth, or is measured from the forward.
        period: The longest period, if its tails are wanted.
        horizons: The end of each run of periods, if each is to have states of its own.
    """
    parts, maturity = row.model.parts(), row.contract.maturity
    forwards = jnp.stack([jnp.min(x), jnp.max(x)])
    if grows:
        growth = jnp.log(row.market.growth(0.0, maturity * np.linspace(0, 1, 9)))
        forwards += jnp.stack([growth.min(), growth.max()])
    if horizons is None or not parts._diffusions:
        horizons = jnp.reshape(maturity, 1)
    sizes = np.array([level.states for level in levels])

    def grid(size: Values, horizon: Scalar) -> StateGrid:
        return parts.clocks._states(Resolution(horizon, size, 5 + size / 4, sizes.max())).grid

    grids = jax.vmap(jax.vmap(grid, (None, 0)), (0, None))(sizes, horizons)
    coarsest = jax.tree.map(lambda x: x[-1], states_at(parts, grids, levels[0]))
    lengths = jnp.stack([maturity] if period is None else [maturity, period])
    tails = jax.vmap(lambda length: find_tails(parts, coarsest, length))(lengths)
    tol = jnp.min(row.tol) if row.rtol is None else jnp.min(jnp.minimum(row.tol, 1e-3 * row.rtol))
    return Reach(forwards, tails, -jnp.log(jnp.clip(tol, 1e-12, 1e-4)), grids)


def make_induction(
    row: Problem,
    reach: Reach,
    level: Level,
    ends: RealArray,
    periods: Periods,
    points_per_mode: int = 4,
) -> Induction:
    """The induction at this level, on a grid of log-prices between these ends."""
    parts = row.model.parts()
    grid = Grid(ends[0], ends[1], level.modes, points_per_mode)
    return Induction(parts, states_at(parts, reach.grids, level), grid, periods)


def states_at(parts: DTCModel, grids: StateGrid, level: Level) -> PairStates:
    """The clocks on this level's states, with a first axis over the runs that have their own."""

    def on_grid(grid: StateGrid) -> PairStates:
        v, slope, curvature = (x[: level.states] for x in (grid.v, grid.slope, grid.curvature))
        return parts.clocks._states(
            StateGrid(jnp.asarray(level.states), v, slope, curvature, grid.c)
        )

    return jax.vmap(on_grid)(jax.tree.map(lambda x: x[level.number], grids))


def scheduled_periods(
    contract: Scheduled, dates: RealArray, market: Market | None
) -> tuple[Dates, Periods]:
    """A contract's dates as one run if they are even, and otherwise as a run for each."""
    even = contract.periods is not None
    runs = jnp.reshape(dates, (1, -1) if even else (-1, 1))
    return runs, periods_between(runs, market, shifted=even and contract.times is not None)


def log_ratio(a: Values, b: Values, most: float) -> RealArray:
    """log(a/b), kept within ±`most`. Either a or b may be 0 or infinite."""
    a, b = (jnp.log(jnp.clip(x, 1e-100, 1e100)) for x in (a, b))
    return jnp.clip(a - b, -most, most)
