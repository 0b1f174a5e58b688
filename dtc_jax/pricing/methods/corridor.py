"""A call or a digital that is paid only if realized variance ends between two levels.

It is the difference of two claims on {V ≤ level}, whose transform is the vanilla's times
exp(s·level)/s. The sum over s is taken once for all the strikes of a row.
"""

import math
from typing import NamedTuple

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Bool, Int

from dtc_jax.array_types import Values
from dtc_jax.contracts.common.strike import StrikeContract
from dtc_jax.contracts.joint import CorridorContract
from dtc_jax.jax_tools.derivatives import with_value
from dtc_jax.jax_tools.elementary import exp, inverse
from dtc_jax.pricing.method import Method, Priced, method_for
from dtc_jax.pricing.problem import Problem
from dtc_jax.pricing.quadrature.rows import Row, Table
from dtc_jax.pricing.quadrature.variance.axes import (
    lewis_line,
    nodes,
    past_dips,
    strike_basis,
    tiles_for,
    vertical,
)
from dtc_jax.pricing.quadrature.variance.bromwich import Line, left_tail, plan_line
from dtc_jax.pricing.quadrature.variance.windowed import (
    Axis,
    Integrand,
    Lattice,
    Request,
    Sum,
    Tile,
    evaluate_sum,
    plan_sum,
    twice,
)
from dtc_jax.pricing.tolerance import aim, judge, solver_error


class _Below(Integrand):
    """The rows of the lower level, and then those of the upper. A `whole` row has no level."""

    kind: type[StrikeContract] = eqx.field(static=True)
    k: Table
    struck: Bool[Array, "rows width"]
    level: Row
    whole: Bool[Array, " rows"]
    centre: Row

    def tile(self, row: Int[Array, " n"], lattice: Lattice, i: Array, j: Array) -> Tile:
        p, half = lewis_line(lattice, i), nodes(lattice, 1, j) / 2
        s = vertical(self.centre[row], lattice.step[:, 1], j - half + 0.5, half)
        whole = self.whole[row, None]
        kernel = jnp.where(whole, 1.0, inverse(s.point))
        s = Axis(*(jnp.where(whole, 0.0, x) for x in s))
        s = s._replace(weight=jnp.where(whole & (j == 0), 1.0, s.weight))

        at_p, at_s = jnp.broadcast_arrays(p.point[:, :, None], s.point[:, None])
        log_m = self.model.log_transform(at_p, at_s, self.maturity[row, None, None])
        shift = s.point * self.level[row, None].astype(complex)
        terms = exp(log_m + shift[:, None]) * kernel[:, None]
        return Tile(p, s, terms, strike_basis(self.kind, p, i, self.k[row], self.struck[row]))


class Plan(NamedTuple):
    line: Line
    sums: Sum


class Corridor(Method):
    """A third of the tolerance goes to each level's sum."""

    def plan(self, problem: Problem, order: int, fallback: bool) -> Plan:
        below, cells = _below(problem, None), problem.layout.cells
        model, maturity, level, whole = below.model, below.maturity, below.level, below.whole
        live = twice(problem.layout.live())
        allowed = jnp.where(live, twice(cells(aim(problem) / _unit(problem) / 3)), jnp.inf)
        # On Lewis's line the terms are larger than the price by this much.
        growth = jnp.maximum(jnp.exp((below.kind.asset - 0.5) * below.k), 1.0)
        least = (allowed / growth).min(axis=1).clip(max=1e-3)

        tail = left_tail(model, maturity, (0.0, 1.0))
        line = plan_line(model, maturity, tail, level, least / 4, order, kink=False)
        empty = twice(problem.layout.rows(problem.contract.open_below))
        empty = (level < 0) | (empty & (jnp.arange(len(level)) < len(level) // 2))
        line = line._replace(
            needed=whole | (line.needed & ~empty),
            error=jnp.where(whole | empty, 0.0, line.error),
            noise=jnp.where(whole, line.noise.min(), line.noise),
        )

        # First guesses, which the sum corrects. X is seldom many times √V from 0.
        typical = tail.typical()
        narrow = jnp.where(whole | empty, typical, jnp.clip(level, typical / 30, typical))
        wide = jnp.where(whole, 16 * typical, jnp.minimum(abs(level), 16 * typical))
        far = jnp.where(live, abs(below.k), 0.0).max(axis=1)
        period = jnp.minimum(2 * far + 12 * jnp.sqrt(wide) + 0.2, far - 2 * jnp.log(least / 8))
        step = 2 * math.pi / period
        dips = past_dips(model, maturity, 0.5 + 0 * step, 0 * step, step, along=0)
        cutoff = jnp.maximum(jnp.minimum(12 / jnp.sqrt(narrow), 2048 * step), dips)
        tiles = [
            tiles_for(cutoff / step + 4, _Below.size[0]),
            jnp.where(whole, 1, tiles_for(2 * line.cutoff / line.step, _Below.size[1])),
        ]
        start = Lattice(jnp.stack([step, line.step], axis=1), jnp.stack(tiles, axis=1))
        variance = jnp.where(whole, typical, jnp.minimum(abs(level), typical))
        request = Request(jnp.where(line.needed[:, None], allowed, jnp.inf), line.noise, variance)
        return Plan(line, plan_sum(_below(problem, line.centre), start, request, order))

    def evaluate(self, problem: Problem, plan: Plan) -> Priced:
        def halves(table: Array) -> list[Array]:
            return [problem.layout.restore(x) for x in jnp.split(table, 2)]

        low, high = halves(evaluate_sum(_below(problem, plan.line.centre), plan.sums))
        error = sum(halves(plan.sums.error + plan.line.error[:, None]))
        unit = _unit(problem)
        price = unit * with_value(high - low, jnp.clip(high - low, 0.0, 1.0))
        result = judge(problem, price, unit * error + solver_error(problem), price)
        return result._replace(ok=result.ok & jnp.logical_and(*halves(plan.sums.ok)))


def _contract(problem: Problem) -> CorridorContract:
    assert isinstance(problem.contract, CorridorContract)
    return problem.contract


def _unit(problem: Problem) -> Values:
    """Today's value of the asset, or of cash, at maturity."""
    market, maturity = problem.market, problem.contract.maturity
    delivered = market.forward(maturity) if _contract(problem).vanilla.asset else 1.0
    return market.discount(maturity) * delivered


def _below(problem: Problem, centre: Row | None) -> _Below:
    contract, layout = _contract(problem), problem.layout
    struck = contract.strike > 0
    forward = problem.market.forward(contract.maturity)
    k = jnp.where(struck, jnp.log(jnp.where(struck, contract.strike, 1.0) / forward), 0.0)
    low, high, capped = contract.levels()
    levels = [layout.rows(x * contract.period - contract.accrued_variance) for x in (low, high)]
    level = jnp.concatenate(levels)
    return _Below(
        model=problem.model.parts(),
        maturity=twice(layout.rows(contract.maturity)),
        kind=contract.vanilla,
        k=twice(layout.cells(k)),
        struck=twice(layout.cells(struck)),
        level=level,
        whole=jnp.concatenate([layout.rows(False), ~layout.rows(capped)]),
        centre=jnp.ones_like(level) if centre is None else centre,
    )


method_for.register(CorridorContract, lambda _: Corridor())
