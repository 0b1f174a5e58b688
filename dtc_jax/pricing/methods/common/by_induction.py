"""What the methods that use backward induction share: their levels, and the range of their grid."""

from collections.abc import Sequence
from typing import ClassVar, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from dtc_jax.array_types import RealArray, Scalar, Values
from dtc_jax.contracts.common.schedule import Scheduled
from dtc_jax.market.market import Market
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
    """Where the log-price starts and can go, in a row's own coordinate."""

    #: The least and the greatest log-forward of the row, on any date.
    forwards: Float[Array, " 2"]
    tails: Tails
    #: Minus the log of the tolerance.
    depth: Scalar

    def distance(self, level: Level, tails: Tails | None = None) -> Scalar:
        """The move that this level takes to be impossible. Doob's bound is not tight."""
        return (tails or self.tails).distance(self.depth - 3 + 1.2 * level.number)

    def range(self, level: Level, features: RealArray) -> Float[Array, " 2"]:
        """The range of a grid, for a value that is curved only about these log-prices.

        A path must go out to an end of the grid and come back to matter, so each end needs only
        half the distance.
        """
        distance, (low, high) = self.distance(level), self.forwards
        within = (features > low - distance) & (features < high + distance)
        points = jnp.concatenate([self.forwards, jnp.where(within, features, low)])
        return jnp.stack([points.min() - distance / 2, points.max() + distance / 2])


class ByInduction(ByLevels):
    """A subclass gives a rule for its dates."""

    #: The contracts, for the message that a model has no method.
    name: ClassVar[str]
    levy: ClassVar[Ladder] = Ladder(5, tuple((1, 2**k) for k in (6, 7, 8, 9, 10, 12, 14, 16)))
    one_factor: ClassVar[Ladder] = Ladder(
        3, ((16, 128), (20, 256), (24, 512), (30, 1024), (36, 2048), (44, 8192))
    )

    def levels(self, problem: Problem) -> tuple[Sequence[Level], Sequence[Level]]:
        parts = problem.model.parts()
        require_one_factor(parts, self.name)
        usual, sizes = self.one_factor if parts._diffusions else self.levy
        levels = [Level(*each)._replace(number=i) for i, each in enumerate(sizes)]
        return levels[:usual], levels[usual:]


def find_reach(row: Problem, x: RealArray, market: Market | None) -> Reach:
    """The reach of paths that start at x, and grow as the forward of `market` if it is given."""
    maturity, forwards = row.contract.maturity, jnp.stack([jnp.min(x), jnp.max(x)])
    if market is not None:
        growth = jnp.log(market.growth(0.0, maturity * jnp.linspace(0, 1, 9)))
        forwards += jnp.stack([growth.min(), growth.max()])
    tol = jnp.min(row.tol) if row.rtol is None else jnp.min(jnp.minimum(row.tol, 1e-3 * row.rtol))
    return Reach(forwards, tails_over(row, maturity), -jnp.log(jnp.clip(tol, 1e-12, 1e-4)))


def tails_over(row: Problem, length: Scalar) -> Tails:
    """The tails of the move from today, in a period of this length."""
    parts = row.model.parts()
    return find_tails(parts, parts.clocks._states(Resolution(length, 16, 10.0)), length)


def make_induction(
    row: Problem, level: Level, ends: Values, periods: Periods, horizons: RealArray | None = None
) -> Induction:
    """The induction at this level. With `horizons`, each run has states for its own."""
    parts = row.model.parts()
    if horizons is None or not parts._diffusions:
        horizons = jnp.reshape(row.contract.maturity, 1)
    depth = min(5 + level.states / 4, 20.0)
    states = jax.vmap(lambda t: parts.clocks._states(Resolution(t, level.states, depth)))(horizons)
    low, high = jnp.asarray(ends)
    return Induction(parts, states, Grid(low, high, level.modes), periods)


def scheduled_periods(
    contract: Scheduled, dates: RealArray, market: Market | None
) -> tuple[Dates, Periods]:
    """A contract's dates as one run if they are even, and otherwise as a run for each."""
    even = contract.periods is not None
    runs = jnp.reshape(dates, (1, -1) if even else (-1, 1))
    return runs, periods_between(runs, market, shifted=even and contract.times is not None)


def log_ratio(a: Values, b: Values, most: float) -> RealArray:
    """log(a/b), kept within ±`most`, for a and b from 0 to infinity that are not both either."""
    a, b = (jnp.log(jnp.clip(x, 1e-100, 1e100)) for x in (a, b))
    return jnp.clip(a - b, -most, most)
