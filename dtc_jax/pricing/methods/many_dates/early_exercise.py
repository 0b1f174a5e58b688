"""Prices Bermudan options by induction, and American ones as their limit.

On each date the value is the larger of holding and of exercising. In units of the strike it is a
function of x = log(S/K) alone, so one pass prices every strike and spot of a row.
"""

from collections.abc import Sequence
from typing import ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from dtc_jax.array_types import RealArray, Scalar, Values
from dtc_jax.contracts.early_exercise import American, Bermudan, EarlyExercise
from dtc_jax.jax_tools.constants import fresh
from dtc_jax.jax_tools.tangent_rules import Tangents, with_tangent
from dtc_jax.pricing.induction.backward import Rule
from dtc_jax.pricing.induction.periods import Dates, periods_between, subdivide
from dtc_jax.pricing.induction.series import Grid, OnGrid
from dtc_jax.pricing.interface import register
from dtc_jax.pricing.methods.common.by_induction import (
    ByInduction,
    Ladder,
    Level,
    Reach,
    find_reach,
    make_induction,
    scheduled_periods,
)
from dtc_jax.pricing.problem import Problem

# A spot near the exercise boundary needs short periods near today. So an American option's time is
# cut into runs that grow in this ratio, and each run into the same number of periods.
_LENGTHS = 2.3 ** np.arange(6)
_RUN_ENDS = np.cumsum(_LENGTHS) / np.cumsum(_LENGTHS)[-1]

# A Bermudan option falls short by terms in Δt and Δt^(3/2) (Howison, 2007), which these remove.
_STRIDES = 1, 2, 4
_WEIGHTS = np.linalg.solve(np.array(_STRIDES)[None] ** np.array([[0], [1], [1.5]]), [1, 0, 0])

_LEAST_STRIKE = 1e-12  # as a fraction of the spot


class _EarlyExercise(ByInduction):
    def least(self, row: Problem) -> Values:
        now = row.contract.payoff(row.market.spot, 0.0)
        return now if isinstance(row.contract, American) else 0.0


class Bermudans(_EarlyExercise):
    """The induction over the contract's own dates."""

    name: ClassVar[str] = "Bermudan options"

    def prepare(self, row: Problem, levels: Sequence[Level]) -> Reach:
        return find_reach(row, levels, _moneyness(row))

    def solve(self, row: Problem, prepared: Reach, level: Level) -> RealArray:
        contract, x = row.contract, _moneyness(row)
        assert isinstance(contract, Bermudan)
        dates, periods = scheduled_periods(contract, contract.dates(), row.market)
        induction = make_induction(row, prepared, level, _range(row, prepared, level), periods)
        rule, ratio = _exercise(induction.grid, contract.side), jnp.ones_like(dates)
        return _in_money(row, induction.values(rule, ratio, x)[0], dates, ratio)


class Americans(_EarlyExercise):
    """Richardson's extrapolation from three Bermudan options, with a date at each dividend."""

    name: ClassVar[str] = "American options"
    # Gamma jumps at the exercise boundary, so every level leaves a band there that lacks it.
    unsettled: ClassVar[float] = 0.3
    levy: ClassVar[Ladder] = Ladder(
        4, ((1, 128, 4), (1, 256, 8), (1, 512, 16), (1, 1024, 32), (1, 4096, 64), (1, 16384, 128))
    )
    one_factor: ClassVar[Ladder] = Ladder(
        3, ((16, 128, 4), (22, 192, 8), (28, 256, 16), (40, 512, 32), (52, 1024, 64))
    )

    def prepare(self, row: Problem, levels: Sequence[Level]) -> Reach:
        """Early runs need only the states near today's, and so resolve the boundary there well."""
        return find_reach(row, levels, _moneyness(row), horizons=_run_ends(row))

    def solve(self, row: Problem, prepared: Reach, level: Level) -> RealArray:
        contract, market, x = row.contract, row.market, _moneyness(row)
        assert isinstance(contract, American)
        dates, side = subdivide(_run_ends(row), level.periods), contract.side
        periods, ends = periods_between(dates, market), _range(row, prepared, level)
        induction = make_induction(row, prepared, level, ends, periods, points_per_mode=3)
        # A call is best exercised just before a dividend, and a put just after.
        ratio = market._retained(dates, before=side > 0) / market._retained(dates)
        bermudans = induction.values(_exercise(induction.grid, side), ratio, x, _STRIDES)
        limit = (_WEIGHTS[:, None] * bermudans).sum(axis=0)
        held, bermudan = (_in_money(row, each, dates, ratio) for each in (limit, bermudans[0]))

        # Well inside the exercise region, what is left of the Bermudans' shortfall is rounding.
        now = jnp.broadcast_to(side * (market.spot - contract.strike), held.shape)
        exercised = (abs(now - held) < 0.01 * (now - bermudan)) | (_is_free(row) & (now > held))
        return jnp.where(exercised, now, held)


def _range(row: Problem, reach: Reach, level: Level) -> Float[Array, " 2"]:
    """The grid's range. Exercise starts at the strike, or where payouts overtake interest."""
    contract, market = jax.lax.stop_gradient((row.contract, row.market))
    interest = -jnp.log(market.discount(contract.maturity))
    payout = interest - jnp.log(market.growth(0.0, contract.maturity))
    both = (abs(payout) > 1e-12) & (interest * payout > 0)
    start = jnp.log(jnp.where(both, interest / payout, 1.0))
    # Curves and cash dividends can bring that point nearer, so one beyond reach still counts.
    (low, high), distance = reach.forwards, 0.75 * reach.distances(level)[0]
    start = jnp.where(
        contract.side * start > 0, jnp.clip(start, low - distance, high + distance), 0.0
    )
    return reach.range(level, jnp.stack([0.0, start]))


def _run_ends(row: Problem) -> Float[Array, " runs"]:
    maturity, paid = row.contract.maturity, row.market._dividend_times()
    before = jnp.where(paid < maturity, paid, maturity)
    return jnp.sort(jnp.append(maturity * fresh(_RUN_ENDS), before))


def _moneyness(row: Problem) -> Float[Array, " n"]:
    """x. A strike of next to 0 would stretch the grid, so it is taken as at the money."""
    spot, strike = jnp.atleast_1d(row.market.spot), row.contract.strike
    return jnp.log(spot / jnp.where(_is_free(row), spot, strike))


def _is_free(row: Problem) -> Array:
    return jnp.asarray(row.contract.strike <= _LEAST_STRIKE * row.market.spot)


def _in_money(row: Problem, values: RealArray, dates: Dates, ratio: Dates) -> RealArray:
    """Values per unit of strike as prices. With no strike, a call takes the best forward."""
    contract, market = row.contract, row.market
    assert isinstance(contract, EarlyExercise)
    best = (ratio * market.growth(0.0, dates) * market.discount(dates)).max()
    free = market.spot * best if contract.side > 0 else 0.0
    return jnp.where(_is_free(row), free, contract.strike * values)


def _exercise(grid: Grid, side: float) -> Rule:
    """The rule for a date on which the holder may exercise at `ratio` times the price."""

    def rule(held: OnGrid, ratio: Scalar) -> OnGrid:
        line = side * jnp.stack([-1.0, ratio])
        gain = (line[0] + line[1] * grid.price)[None] - held.values
        cash, asset = (line[None] - held.ends).T
        ends = jnp.where((cash + asset * jnp.exp(grid.ends) > 0)[:, None], line[None], held.ends)
        return OnGrid(held.values + _positive_part(gain), ends)

    return rule


def _positive_part(gain: Float[Array, "states points"]) -> Float[Array, "states points"]:
    """max(gain, 0), whose derivatives follow the exercise boundary between the grid's points.

    Those of the plain maximum jump as it passes a point, and the second ones miss its motion.
    """

    def tangent(_: Array, gain: Array, tangents: Tangents) -> Array:
        padded = jnp.pad(jax.lax.stop_gradient(gain), [(0, 0), (1, 1)], "edge")
        slope = abs(padded[:, 2:] - padded[:, :-2]) / 2 + 1e-20
        # The kernel is normal less its second moment: so smooth that a sum does not see the points.
        z = jnp.clip(gain / (0.8 * slope), -9.0, 9.0)
        step = (1 + jax.lax.erf(z / 2**0.5)) / 2 + z * jnp.exp(-z * z / 2) / (8 * np.pi) ** 0.5
        return step * tangents[0]

    return with_tangent(jnp.maximum(jax.lax.stop_gradient(gain), 0.0), tangent, gain)


register(Bermudan, Bermudans())
register(American, Americans())
