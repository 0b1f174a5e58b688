"""Prices barrier options and touches that are watched at all times.

Discrete barriers approach these only as √Δt, so the pricing equation is solved between the barriers
instead. Where there is no barrier, one is put beyond the price's reach. The unknown is the value
less the rebate, which is 0 at a barrier, and which pays interest on the rebate while it lasts.
"""

from collections.abc import Sequence
from typing import ClassVar

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from dtc_jax.array_types import RealArray, Scalar
from dtc_jax.contracts.barrier import BarrierContract, BarrierOption
from dtc_jax.jax_tools.products import matmul
from dtc_jax.pricing.induction.between_barriers import Corridor, Killed, Period, jump_generator
from dtc_jax.pricing.induction.tails import Tails
from dtc_jax.pricing.interface import register
from dtc_jax.pricing.methods.common.by_induction import (
    ByInduction,
    Ladder,
    Level,
    Reach,
    find_reach,
    states_at,
)
from dtc_jax.pricing.methods.common.knock_outs import (
    FAR,
    WithCertainPart,
    log_levels,
    price_strikes,
)
from dtc_jax.pricing.problem import Problem


class ContinuousKnockOuts(ByInduction):
    """A level's `modes` are polynomials, and its `periods` the steps between changes of rate."""

    name: ClassVar[str] = "barrier options and touches"
    levy: ClassVar[Ladder] = Ladder(
        3, ((1, 32, 1), (1, 64, 2), (1, 128, 4), (1, 256, 8), (1, 512, 32))
    )
    one_factor: ClassVar[Ladder] = Ladder(
        3, ((18, 32, 1), (24, 64, 1), (32, 96, 2), (44, 160, 3), (60, 256, 4))
    )

    def levels(self, problem: Problem) -> tuple[Sequence[Level], Sequence[Level]]:
        levels = super().levels(problem)
        if not problem.model.parts().clocks._has_brownian_motion:
            raise ValueError(
                "There is no method for a barrier that is watched continuously, under a model of "
                "jumps alone. Give periods or times, such as periods=252 for a year of daily "
                "closes, or use dtc.monte_carlo."
            )
        return levels

    def prepare(self, row: Problem, levels: Sequence[Level]) -> tuple[Scalar, Reach]:
        unit = jnp.max(row.market.spot)
        x = jnp.clip(jnp.log(row.market.spot / unit), *log_levels(row, unit)[0])
        return unit, find_reach(row, levels, x)

    def solve(self, row: Problem, prepared: tuple[Scalar, Reach], level: Level) -> RealArray:
        contract, market, parts, (unit, reach) = (
            row.contract,
            row.market,
            row.model.parts(),
            prepared,
        )
        assert isinstance(contract, BarrierContract)
        (low, high), strikes = log_levels(row, unit)
        # A payoff is lost at a barrier that stands in for none, so its own tails count.
        tails = jax.tree.map(lambda x: x[0], reach.tails)
        fall, rise = Tails.of_payoffs(tails, reach.depth - 2 + 1.2 * level.number)
        lowest, highest = reach.forwards[0] - fall, reach.forwards[1] + rise
        ends = jnp.where(low > lowest, low, lowest), jnp.where(high < highest, high, highest)
        corridor = Corridor(*ends, level.modes)
        states = jax.tree.map(lambda x: x[0], states_at(parts, reach.grids, level))
        law, distance = parts.jumps, reach.distances(level)[0]
        jumps = None if law is None else jump_generator(law, corridor, distance)
        killed = Killed(states, jumps, corridor, level.periods, sweeps=4 + 2 * level.number)
        periods, drops = _periods(row)
        x, paid = jnp.atleast_1d(jnp.log(market.spot / unit)), contract.as_knock_out()

        def value(payments: tuple[Array, Scalar]) -> Float[Array, " n"]:
            moments, rebate = payments

            def back(value: Array, period: Period, drop: Scalar) -> Array:
                if market.dividends is not None:
                    value = corridor.after_drop(value, drop)
                return killed.step_back(value, period, -period.rate * rebate)

            def unless_empty(value: Array, own: tuple[Period, Scalar]) -> tuple[Array, None]:
                return jax.lax.cond(own[0].length > 0, back, lambda x, *_: x, value, *own), None

            last = jnp.tile(corridor.from_moments(moments)[:, None], (1, level.states))
            first = jax.lax.scan(
                jax.checkpoint(unless_empty), last, (periods, drops), reverse=True
            )[0]
            inside = matmul(matmul(first, states.today), corridor.at(x))
            return rebate + jnp.where(contract.is_outside(market.spot), 0.0, inside)

        def payments(k: Scalar) -> tuple[Array, Scalar]:
            nodes = level.modes // 2 + 16
            moments = (paid.cash - paid.at_hit) * corridor.moments(jnp.ones_like, -FAR, FAR, nodes)
            if isinstance(contract, BarrierOption):
                side = contract.side
                first, last = (k, FAR) if side > 0 else (-FAR, k)
                payoff = corridor.moments(lambda x: jnp.exp(x) - jnp.exp(k), first, last, nodes)
                moments += paid.options * side * unit * payoff
            return moments, jnp.asarray(paid.at_hit, float)

        return price_strikes(value, payments, strikes)


def _periods(row: Problem) -> tuple[Period, Float[Array, " periods"]]:
    """The periods between changes of rate and dividends, and the log-price's drop after each."""
    market, maturity = row.market, row.contract.maturity
    knots = jnp.asarray(market._knots())
    ends = jnp.sort(
        jnp.append(jnp.where(knots < maturity * (1 - 1e-11), knots, maturity), maturity)
    )
    # Times that differ only by rounding, as those of two curves may, become one.
    distinct = jnp.diff(ends, append=jnp.inf) > 1e-11 * maturity
    ends = jnp.sort(jnp.where(distinct, ends, maturity))
    times = jnp.append(0.0, jnp.where(ends > 1e-11 * maturity, ends, 0.0))
    length = jnp.diff(times)
    discount, carry, retained = (
        jnp.diff(jnp.log(x))
        for x in (market.discount(times), market._carry(0.0, times), market._retained(times))
    )
    safe = jnp.where(length > 0, length, 1.0)
    return Period(length, -discount / safe, carry / safe), -retained


register(
    BarrierContract, WithCertainPart(ContinuousKnockOuts()), lambda x: not x.contract.is_discrete
)
