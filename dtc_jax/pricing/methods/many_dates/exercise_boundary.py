"""Prices American options at a constant volatility, rate and yield, from their exercise boundary.

One boundary serves all the strikes of a row. The mathematics is in `numerics/american`.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Int

from dtc_jax.array_types import RealArray, Scalar
from dtc_jax.contracts.early_exercise import American
from dtc_jax.jax_tools.derivatives import safe_sqrt
from dtc_jax.market.curve import Curve
from dtc_jax.market.market import Market
from dtc_jax.numerics.american.put import Put, as_put
from dtc_jax.numerics.american.values import (
    Expansion,
    Table,
    Values,
    least_vol,
    put_expansions,
    put_values,
)
from dtc_jax.numerics.diffusion.states import Resolution
from dtc_jax.pricing.interface import Bump, Bumped, Method, Prices, register
from dtc_jax.pricing.problem import Problem
from dtc_jax.pricing.quadrature.fallback import Fallback
from dtc_jax.pricing.tolerance import allowed_error, check_prices


class Plan(NamedTuple):
    """The order of the derivatives being taken, or `None` if the program may not refine."""

    order: Int[Array, ""] | None
    #: Whether second derivatives of `evaluate` are among them.
    curved: Bool[Array, ""]


class _Puts(NamedTuple):
    """A problem as puts with a strike of 1, each held in the amount `size`."""

    put: Put
    x: Table
    size: Table
    variance: Scalar


class ExerciseBoundary(Method):
    """Solves for the boundary at two resolutions, and integrates the premium along each."""

    def plan(self, problem: Problem, order: int, fallback: Fallback) -> Plan:
        return Plan(jnp.asarray(order) if fallback else None, jnp.asarray(order > 1))

    def evaluate(self, problem: Problem, plan: Plan) -> Prices:
        puts = _as_puts(problem)

        def is_enough(found: Values) -> Bool[Array, "rows width"]:
            # Only the thorough scheme resolves second derivatives near the boundary by itself.
            return _is_settled(problem, _prices(problem, puts, found).ok & ~plan.curved)

        found = put_values(puts.put, puts.x, None if plan.order is None else is_enough)
        prices = _prices(problem, puts, found)
        return prices._replace(ok=prices.ok & ~plan.curved) if plan.order is None else prices

    def expand(self, bumped: Bumped, zero: Bump, plan: Plan) -> Callable[[Bump], Prices]:
        problem = bumped(zero)
        at, layout = _as_puts(problem), problem.layout
        rate = "dividend" if problem.contract.side > 0 else "rate"

        def checked(found: Expansion) -> Prices:
            prices = _prices(problem, at, found.values)
            allowed = 100 * layout.to_table(allowed_error(problem))[..., None]
            value, error = (at.size[..., None] * each for each in found.derivatives)
            accurate = (error <= jnp.maximum(allowed, 1e-6 * abs(value)) / 2).all(axis=-1)
            return prices._replace(ok=prices.ok & layout.from_table(accurate))

        def is_enough(found: Expansion) -> Bool[Array, "rows width"]:
            return _is_settled(problem, checked(found).ok & (plan.order == 2))

        found = put_expansions(at.put, at.x, rate, None if plan.order is None else is_enough)
        prices = checked(found)

        def taylor(bump: Bump) -> Prices:
            to = _as_puts(bumped(bump))
            move = jax.tree.map(lambda to, at: (to - at)[:, None], to.put, at.put)
            # At no volatility, a move shows only in the variance.
            vanishing = at.put.vol[:, None] < least_vol(at.x)
            x, vol = to.x - at.x, jnp.where(vanishing, 0.0, move.vol)
            square = jnp.where(vanishing, to.variance - at.variance, vol**2)
            moves = x, vol, getattr(move, rate), move.maturity, x**2 / 2, square / 2, x * vol
            change = sum(found.derivatives.value[..., i] * each for i, each in enumerate(moves))
            return prices._replace(price=layout.from_table(to.size * (found.values.value + change)))

        return taylor


def _as_puts(problem: Problem) -> _Puts:
    contract, market, layout = problem.contract, problem.market, problem.layout
    # The model has a single state, so the resolution does not matter.
    variance = problem.parts().clocks._states(Resolution(1.0, 12, 1.0)).variance[0]
    terms = safe_sqrt(variance), *market._growth_terms(), contract.maturity
    rows = Put(*(layout.to_rows(term).astype(float) for term in terms))
    spot, strike = layout.to_table(market.spot), layout.to_table(contract.strike)
    return _Puts(*as_put(contract.side > 0, rows, spot, strike), variance)


def _prices(problem: Problem, puts: _Puts, found: Values) -> Prices:
    price, error = (
        problem.layout.from_table(table)
        for table in (puts.size * found.value, jnp.where(puts.size > 0, puts.size * found.error, 0))
    )
    time_value: RealArray = price - problem.contract.payoff(problem.market.spot, 0.0)
    return check_prices(problem, price, jax.lax.stop_gradient(error), time_value=time_value)


def _is_settled(problem: Problem, ok: Bool[Array, "..."]) -> Bool[Array, "rows width"]:
    layout = problem.layout
    return layout.to_table(ok | (problem.contract.maturity == 0)) | ~layout.occupied()


def is_flat(market: Market) -> bool:
    """Whether the rate and the yield are constant, with no cash dividends."""
    curved = isinstance(market.rate, Curve) or isinstance(market.dividend, Curve)
    return not curved and market.dividends is None


def _has_one_boundary_a_row(problem: Problem) -> bool:
    parts = problem.model.parts()
    return parts._diffusions == 0 and parts.jumps is None and is_flat(problem.market)


register(American, ExerciseBoundary(), when=_has_one_boundary_a_row)
