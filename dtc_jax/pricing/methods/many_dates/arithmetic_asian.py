"""Prices arithmetic Asian options, by induction in the log of the sum that is still to be fixed.

Let R be what the remaining fixings must add up to for the mean to reach the strike, and eˣ their
forward sum over R. A put is worth R times a function of x alone (Černý and Kyriakou, 2011). Between
dates x moves as the log of spot over forward. A fixing that is a share ω of that sum takes R to
R·(1 − ωeˣ), and eˣ to (1 − ω)eˣ/(1 − ωeˣ). One pass prices every strike, and parity gives calls.
"""

from collections.abc import Sequence
from typing import ClassVar

import jax.numpy as jnp
from jaxtyping import Array, Float

from dtc_jax.array_types import RealArray, Scalar
from dtc_jax.contracts.asian import Asian
from dtc_jax.jax_tools.elementary import real_log
from dtc_jax.numerics.lagrange import interpolate, smooth_step
from dtc_jax.pricing.induction.backward import Rule
from dtc_jax.pricing.induction.series import Grid, OnGrid
from dtc_jax.pricing.interface import register
from dtc_jax.pricing.methods.common.by_induction import (
    ByInduction,
    Level,
    Reach,
    find_reach,
    log_ratio,
    make_induction,
    scheduled_periods,
)
from dtc_jax.pricing.problem import Problem

_ORDER = 6


class ArithmeticAsians(ByInduction):
    """Beyond the grid an option has no time value, so the grid stays about x = 0."""

    name: ClassVar[str] = "arithmetic Asian options"

    def prepare(self, row: Problem, levels: Sequence[Level]) -> Reach:
        return find_reach(row, levels, _sums(row)[3], grows=False)

    def solve(self, row: Problem, prepared: Reach, level: Level) -> RealArray:
        contract = row.contract
        assert isinstance(contract, Asian)
        shares, forward, needed, x = _sums(row)
        distance = prepared.distances(level)[0]
        # The mean moves less than the price, so this leaves room on both sides of each spot.
        ends = jnp.clip(prepared.forwards * 0.5, -distance / 2, distance / 2)
        ends = jnp.stack(
            [jnp.minimum(ends[0], 0) - distance / 2, jnp.maximum(ends[1], 0) + distance / 2]
        )
        dates, periods = scheduled_periods(contract, contract.schedule(), None)
        induction = make_induction(row, prepared, level, ends, periods)
        within = (x > ends[0]) & (x < ends[1])
        rule, shares = _fixing(induction.grid), shares.reshape(dates.shape)
        put = needed * induction.values(rule, shares, jnp.where(within, x, 0.0))[0]
        put = jnp.where(within, put, jnp.where(x < 0, needed - forward, 0.0))
        return _per_sum(row) * (put + (forward - needed) if contract.side > 0 else put)

    def least(self, row: Problem) -> RealArray:
        _, forward, needed, _ = _sums(row)
        return _per_sum(row) * jnp.maximum(row.contract.side * (forward - needed), 0.0)


def _per_sum(row: Problem) -> Scalar:
    """Today's value of what 1 in the sum adds to the mean."""
    contract = row.contract
    assert isinstance(contract, Asian)
    return row.market.discount(contract.maturity) / (
        contract.past_fixings + len(contract.schedule())
    )


def _sums(row: Problem) -> tuple[Float[Array, " dates"], RealArray, RealArray, RealArray]:
    """Each fixing's share ω, and today's forward sum, R and x."""
    contract = row.contract
    assert isinstance(contract, Asian)
    growth = row.market.growth(0.0, contract.schedule())
    remaining, past = jnp.cumsum(growth[::-1])[::-1], contract.past_fixings
    forward = row.market.spot * remaining[0]
    needed = (past + len(growth)) * contract.strike - past * contract.past_average
    shares = (growth / remaining).at[-1].set(1.0)
    return shares, forward, needed, jnp.atleast_1d(log_ratio(forward, needed, 100.0))


def _fixing(grid: Grid) -> Rule:
    """The rule for a put, on a date that fixes this share of the forward sum."""
    intrinsic = jnp.maximum(1 - grid.price, 0.0)
    payoff = (1 - grid.price) * smooth_step(-grid.x / grid.step, _ORDER)

    def rule(after: OnGrid, share: Scalar) -> OnGrid:
        left = 1 - share * grid.price
        ratio = jnp.where(
            (left > 0) & (share < 1), (1 - share) / jnp.where(left > 0, left, 1.0), 1.0
        )
        index = jnp.arange(len(grid.x)) + real_log(ratio) / grid.step
        within = (left > 0) & (index > _ORDER / 2) & (index < len(grid.x) - 1 - _ORDER / 2)
        moved = left[None] * interpolate(after.values, jnp.where(within, index, _ORDER), _ORDER)
        values = jnp.where(share < 1, jnp.where(within[None], moved, intrinsic[None]), payoff[None])
        return OnGrid(values, jnp.array([[1.0, -1.0], [0.0, 0.0]]))

    return rule


register(Asian, ArithmeticAsians(), lambda problem: not problem.contract.geometric)
