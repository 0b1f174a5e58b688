"""Prices a call or a digital that is paid only if realized variance ends between two levels.

It is the difference of two claims on {V ≤ level}, whose transform is the vanilla's times
exp(s·level)/s. The sum over s is taken once for all the strikes of a row.
"""

from typing import NamedTuple

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Int

from dtc_jax.array_types import Values
from dtc_jax.contracts.joint import CorridorContract
from dtc_jax.jax_tools.elementary import exp, inverse
from dtc_jax.pricing.interface import Method, Prices, register
from dtc_jax.pricing.methods.common.paired_sums import price_pair, stack_twice, unstack_pair
from dtc_jax.pricing.problem import Problem
from dtc_jax.pricing.quadrature.fallback import Fallback
from dtc_jax.pricing.quadrature.payoff import StrikePayoff
from dtc_jax.pricing.quadrature.rows import Nodes, Row, RowMask, Table, TableMask
from dtc_jax.pricing.quadrature.variance.axes import (
    guess_lewis_line,
    lewis_line,
    node_count,
    strike_basis,
    tiles_for,
    vertical_line,
)
from dtc_jax.pricing.quadrature.variance.bromwich import Line, laplace_bounds, plan_line
from dtc_jax.pricing.quadrature.variance.windowed import (
    Accuracy,
    Axis,
    Integrand,
    Lattice,
    Tile,
    WindowedSum,
    evaluate_sum,
    plan_sum,
)
from dtc_jax.pricing.tolerance import target_error


class _BelowLevel(Integrand):
    """The claims on {V ≤ level}: first the rows of the lower level, then those of the upper.

    An `uncapped` row has no level, so it is the vanilla itself and needs only s = 0.
    """

    payoff: StrikePayoff = eqx.field(static=True)
    k: Table
    has_strike: TableMask
    level: Row
    uncapped: RowMask
    centre: Row  # Re s

    def tile(self, row: Int[Array, " n"], lattice: Lattice, i: Nodes, j: Nodes) -> Tile:
        p, half = lewis_line(lattice, i), node_count(lattice, 1, j) / 2
        s = vertical_line(self.centre[row], lattice.step[:, 1], j - half + 0.5, half)
        uncapped = self.uncapped[row, None]
        kernel = jnp.where(uncapped, 1.0, inverse(s.point))
        s = Axis(*(jnp.where(uncapped, 0.0, x) for x in s))
        s = s._replace(weight=jnp.where(uncapped & (j == 0), 1.0, s.weight))

        at_p, at_s = jnp.broadcast_arrays(p.point[:, :, None], s.point[:, None])
        log_m = self.model.log_transform(at_p, at_s, self.maturity[row, None, None])
        shift = s.point * self.level[row, None].astype(complex)
        terms = exp(log_m + shift[:, None]) * kernel[:, None]
        return Tile(p, s, terms, strike_basis(self.payoff, p, i, self.k[row], self.has_strike[row]))


class _Plan(NamedTuple):
    line: Line
    sums: WindowedSum


class Corridor(Method):
    """A third of the tolerance goes to each level's sum."""

    def plan(self, problem: Problem, order: int, fallback: Fallback) -> _Plan:
        below, layout = _integrand(problem, None), problem.layout
        model, maturity, level, uncapped = below.model, below.maturity, below.level, below.uncapped
        occupied = stack_twice(layout.occupied())
        allowed = stack_twice(layout.to_table(target_error(problem) / _unit(problem) / 3))
        allowed = jnp.where(occupied, allowed, jnp.inf)
        # On Lewis's line the terms are larger than the price by this factor.
        growth = jnp.maximum(jnp.exp((below.payoff.asset - 0.5) * below.k), 1.0)
        row_allowed = (allowed / growth).min(axis=1).clip(max=1e-3)

        bounds = laplace_bounds(model, maturity, (0.0, 1.0))
        line = plan_line(model, maturity, bounds, level, row_allowed / 4, order, put=False)
        # A claim counts as 0 if its level is passed, or is a lower level that excludes no V.
        open_below = stack_twice(layout.to_rows(problem.contract.open_below))
        worthless = (level < 0) | (open_below & (jnp.arange(len(level)) < len(level) // 2))
        line = line._replace(
            needed=uncapped | (line.needed & ~worthless),
            error=jnp.where(uncapped | worthless, 0.0, line.error),
            noise=jnp.where(uncapped, line.noise.min(), line.noise),
        )

        # X is seldom many times √V from 0. So a large V sets the period, and a small V the cutoff.
        typical = bounds.typical_variance()
        small = jnp.where(uncapped | worthless, typical, jnp.clip(level, typical / 30, typical))
        large = jnp.where(uncapped, 16 * typical, jnp.minimum(abs(level), 16 * typical))
        farthest = jnp.where(occupied, abs(below.k), 0.0).max(axis=1)
        step, p_tiles = guess_lewis_line(
            model,
            maturity,
            farthest=farthest,
            allowed=row_allowed,
            period=2 * farthest + 12 * jnp.sqrt(large) + 0.2,
            cutoff=12 / jnp.sqrt(small),
            tile_size=below.tile_size[0],
            max_nodes=2048,
        )
        s_tiles = jnp.where(uncapped, 1, tiles_for(2 * line.cutoff / line.step, below.tile_size[1]))
        start = Lattice(jnp.stack([step, line.step], axis=1), jnp.stack([p_tiles, s_tiles], axis=1))
        variance = jnp.where(uncapped, typical, jnp.minimum(abs(level), typical))
        accuracy = Accuracy(jnp.where(line.needed[:, None], allowed, jnp.inf), line.noise, variance)
        return _Plan(line, plan_sum(_integrand(problem, line.centre), start, accuracy, order))

    def evaluate(self, problem: Problem, plan: _Plan) -> Prices:
        line, sums = plan
        low, high = unstack_pair(problem, evaluate_sum(_integrand(problem, line.centre), sums))
        error = jnp.add(*unstack_pair(problem, sums.error + line.error[:, None]))
        return price_pair(problem, sums, _unit(problem), high - low, error)


def _contract(problem: Problem) -> CorridorContract:
    assert isinstance(problem.contract, CorridorContract)
    return problem.contract


def _unit(problem: Problem) -> Values:
    """Today's value of the asset at maturity, or of 1 in cash for a digital."""
    market, maturity = problem.market, problem.contract.maturity
    amount = market.forward(maturity) if _contract(problem).vanilla.asset else 1.0
    return market.discount(maturity) * amount


def _integrand(problem: Problem, centre: Row | None) -> _BelowLevel:
    contract, layout = _contract(problem), problem.layout
    has_strike = contract.strike > 0
    forward = problem.market.forward(contract.maturity)
    k = jnp.where(has_strike, jnp.log(jnp.where(has_strike, contract.strike, 1.0) / forward), 0.0)
    low, high, capped = contract.levels()
    levels = [layout.to_rows(x * contract.period - contract.accrued_variance) for x in (low, high)]
    level = jnp.concatenate(levels)
    return _BelowLevel(
        model=problem.parts(),
        maturity=stack_twice(layout.to_rows(contract.maturity)),
        payoff=contract.vanilla,
        k=stack_twice(layout.to_table(k)),
        has_strike=stack_twice(layout.to_table(has_strike)),
        level=level,
        uncapped=jnp.concatenate([layout.to_rows(False), ~layout.to_rows(capped)]),
        centre=jnp.ones_like(level) if centre is None else centre,
    )


register(CorridorContract, Corridor())
