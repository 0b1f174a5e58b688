"""Prices barrier options and touches that are watched on a schedule, by induction.

On each date, the value beyond a barrier becomes the rebate.
"""

import math
from collections.abc import Sequence
from typing import ClassVar, NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float

from dtc_jax.array_types import RealArray, Scalar
from dtc_jax.contracts.barrier import BarrierContract, BarrierOption
from dtc_jax.numerics.lagrange import smooth_step
from dtc_jax.pricing.induction.periods import is_last
from dtc_jax.pricing.induction.series import Ends, Grid, OnGrid
from dtc_jax.pricing.interface import register
from dtc_jax.pricing.methods.common.by_induction import (
    ByInduction,
    Level,
    Reach,
    find_reach,
    make_induction,
    scheduled_periods,
)
from dtc_jax.pricing.methods.common.knock_outs import (
    FAR,
    WithCertainPart,
    log_levels,
    price_strikes,
)
from dtc_jax.pricing.problem import Problem

_ORDER = 8


class Prepared(NamedTuple):
    """x is the log of the price over `unit`."""

    unit: Scalar
    reach: Reach
    #: The most that the log-forward moves in a period, as at a dividend.
    drift: Scalar
    barriers: Float[Array, " 2"]
    strikes: Float[Array, " n"]

    def range(self, level: Level) -> Float[Array, " 2"]:
        """The range of the grid. It goes beyond a barrier only as far as one period can."""
        reach, barriers = self.reach, self.barriers
        low, high = reach.range(level, jnp.append(barriers, jnp.clip(self.strikes, *barriers)))
        start = jnp.minimum(barriers[0], reach.forwards[0])
        end = jnp.maximum(barriers[1], reach.forwards[1])
        inside = jnp.minimum(end, high) - jnp.maximum(start, low)
        margin = jnp.maximum(reach.distances(level)[1], 0.1 * inside) + self.drift
        return jnp.stack([jnp.maximum(low, start - margin), jnp.minimum(high, end + margin)])


class Payments(NamedTuple):
    """What is paid at maturity, at the grid's points and beyond its ends, and what at a hit."""

    values: Float[Array, " points"]
    ends: Ends
    at_hit: Scalar


class DiscreteKnockOuts(ByInduction):
    """The parts of a contract that end at a barrier."""

    name: ClassVar[str] = "barrier options and touches"

    def fastest_fall(self, coarse: Level, fine: Level) -> float:
        """Until the grid resolves a period's density, the error falls slowly and unevenly."""
        return 3 ** math.log2(fine.modes / coarse.modes)

    def prepare(self, row: Problem, levels: Sequence[Level]) -> Prepared:
        unit, dates = jnp.max(row.market.spot), jnp.append(0.0, row.contract.dates())
        x, longest = jnp.log(row.market.spot / unit), jnp.diff(dates).max()
        drift = abs(jnp.diff(jnp.log(row.market.growth(0.0, dates)))).max()
        reach = find_reach(row, levels, x, period=longest)
        return Prepared(unit, reach, drift, *log_levels(row, unit))

    def solve(self, row: Problem, prepared: Prepared, level: Level) -> RealArray:
        contract, unit = row.contract, prepared.unit
        assert isinstance(contract, BarrierContract)
        dates, periods = scheduled_periods(contract, contract.dates(), row.market)
        induction = make_induction(row, prepared.reach, level, prepared.range(level), periods)
        grid, last = induction.grid, is_last(dates)
        barriers, strikes = log_levels(row, unit)
        inside, ends_inside = _between(grid, *barriers)

        def value(paid: Payments) -> Float[Array, " n"]:
            def rule(held: OnGrid, last: Array) -> OnGrid:
                values = paid.at_hit + inside[None] * (held.values - paid.at_hit)
                ends = jnp.where(ends_inside, held.ends, jnp.stack([paid.at_hit, 0.0])[None])
                values = jnp.where(last, paid.values[None], values)
                return OnGrid(values, jnp.where(last, paid.ends, ends))

            return induction.values(rule, last, jnp.atleast_1d(jnp.log(row.market.spot / unit)))[0]

        watched = last.ravel()[len(contract.schedule()) - 1]
        final = jnp.where(watched, barriers, jnp.array([-FAR, FAR]))
        return price_strikes(value, lambda k: _payments(contract, grid, unit, final, k), strikes)


def _between(grid: Grid, low: Scalar, high: Scalar) -> tuple[RealArray, Array]:
    """Each point's weight in an integral from `low` to `high`, and whether each end is inside."""
    above_low, above_high = (smooth_step((grid.x - x) / grid.step, _ORDER) for x in (low, high))
    return above_low - above_high, ((grid.ends > low) & (grid.ends < high))[:, None]


def _payments(
    contract: BarrierContract, grid: Grid, unit: Scalar, barriers: RealArray, k: Scalar
) -> Payments:
    """The payments of the contract whose log-strike is k, if these barriers hold at maturity."""
    parts, (low, high) = contract.as_knock_out(), barriers
    inside, ends_inside = _between(grid, low, high)
    values = parts.at_hit + inside * (parts.cash - parts.at_hit)
    ends = jnp.where(ends_inside, parts.cash, parts.at_hit) * jnp.array([[1.0, 0.0]])
    if isinstance(contract, BarrierOption):
        edge = jnp.where(k < low, low, jnp.where(k > high, high, k))
        paid, ends_paid = _between(grid, *((edge, high) if contract.side > 0 else (low, edge)))
        line = parts.options * contract.side * unit * jnp.stack([-jnp.exp(k), 1.0])
        values += paid * (line[0] + line[1] * grid.price)
        ends += jnp.where(ends_paid, line[None], 0.0)
    return Payments(values, ends, jnp.asarray(parts.at_hit, float))


register(BarrierContract, WithCertainPart(DiscreteKnockOuts()), lambda x: x.contract.is_discrete)
