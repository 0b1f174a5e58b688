"""A method that prices each row at rising levels of resolution, until two levels agree.

Every level refines all of a method's approximations at once, so the difference between two levels
shows all of its errors. The Greeks are refined and checked in the same way.
"""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, ClassVar, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from dtc_jax.array_types import Scalar, Values
from dtc_jax.core.precision import require_x64
from dtc_jax.jax_tools.derivatives import with_value
from dtc_jax.jax_tools.loops import compute_if
from dtc_jax.jax_tools.solver_derivatives import differentiate_as
from dtc_jax.pricing.interface import Bump, Bumped, Method, Prices
from dtc_jax.pricing.methods.common.row_loop import each_row, map_rows
from dtc_jax.pricing.methods.common.spot_and_vol import (
    ORDERS,
    SPOT_ORDERS,
    spot_and_vol_derivatives,
)
from dtc_jax.pricing.problem import Problem
from dtc_jax.pricing.quadrature.fallback import Fallback
from dtc_jax.pricing.tolerance import allowed_error

#: Some quantities, such as the price and its derivatives, for each element of a row.
Outputs = Float[Array, "outputs width"]
_Compute = Callable[[Problem, Any, Any], Outputs]

# What `greeks` promises: this many times the price's error, or this fraction of a Greek's size.
_GREEK_FACTOR, _GREEK_RTOL = 100.0, 1e-6
# Two levels can agree by chance. The first two must be this much closer than the tolerance, and no
# later two are taken to be further from the truth than this many times their difference.
_FIRST_MARGIN, _MOST_MARGIN = 16.0, 64.0


class Refined(NamedTuple):
    """The outputs at the last level that was tried, and their errors."""

    outputs: Outputs
    errors: Outputs
    ok: Bool[Array, "outputs width"]
    level: Int[Array, ""]
    #: Whether it stopped for want of a further level.
    unfinished: Bool[Array, ""]


class LevelsPlan(eqx.Module):
    """What `prepare` and the refinement gave, each with a first axis over the rows."""

    prepared: Any
    refined: Refined
    levels: tuple[Any, ...] = eqx.field(static=True)
    #: Whether the fallback has more levels.
    partial: bool = eqx.field(static=True)


class ByLevels(Method):
    """A subclass gives the levels, and a row's prices at one of them.

    A row is a `Problem` whose shared terms are numbers, as are its other terms unless they vary.
    """

    retries_greeks: ClassVar[bool] = False
    #: Refining for second derivatives stops once at most this share of a row lacks them.
    unsettled: ClassVar[float] = 0.0

    @abstractmethod
    def levels(self, problem: Problem) -> tuple[Sequence[Any], Sequence[Any]]:
        """The levels that usually suffice, and those that the fallback adds. Each is hashable."""

    def fastest_fall(self, coarse: Any, fine: Any) -> float:
        """The largest factor by which the error is believed to fall from one level to the next."""
        return 16.0

    @abstractmethod
    def prepare(self, row: Problem, levels: Sequence[Any]) -> Any:
        """A pytree of what all levels share and no derivative follows, such as a grid's range."""

    @abstractmethod
    def solve(self, row: Problem, prepared: Any, level: Any) -> Float[Array, "#width"]:
        """The row's prices at this level."""

    def least(self, row: Problem) -> Values:
        """A lower bound on the prices. It is applied last, or two levels could agree on it."""
        return -jnp.inf

    def plan(self, problem: Problem, order: int, fallback: Fallback) -> LevelsPlan:
        require_x64()
        usual, further = self.levels(problem)
        levels = (*usual, *further) if fallback else tuple(usual)
        checked, unsettled = order >= ORDERS[:, None], self.unsettled * (order > 1)

        def of_row(row: Problem) -> tuple[Any, Refined]:
            prepared = self.prepare(row, levels)

            def compute(level: Any) -> Outputs:
                if order:
                    return self._jets(row, prepared, level)
                return jnp.pad(self._prices(row, prepared, level), [(0, len(ORDERS) - 1), (0, 0)])

            def allowed(outputs: Outputs) -> Outputs:
                spot = jnp.broadcast_to(row.market.spot, row.layout.shape)
                greek = _allowed_in_greeks(row, outputs, spot[None] ** SPOT_ORDERS[:, None])
                limits = greek.at[0].set(_allowed_in_price(row, outputs[0]))
                return jnp.where(checked, limits, jnp.inf)

            def enough(ok: Array) -> Array:
                return ok[0].all() & ((~ok.all(axis=0)).mean() <= unsettled)

            refined = self._refine(row, levels, compute, allowed, enough)
            return prepared, refined._replace(outputs=refined.outputs.at[0].max(self.least(row)))

        prepared, refined = each_row(of_row, problem)
        return LevelsPlan(prepared, refined, levels, bool(further) and not fallback)

    def evaluate(self, problem: Problem, plan: LevelsPlan) -> Prices:
        outputs, errors, ok, *_ = refined = plan.refined
        price = _attach(self._prices, problem, plan, refined._replace(outputs=outputs[:, :1]))
        return Prices(*map(problem.layout.from_table, (price[:, 0], errors[:, 0], ok.all(axis=1))))

    def expand(self, bumped: Bumped, zero: Bump, plan: LevelsPlan) -> Callable[[Bump], Prices]:
        """Taylor's polynomial. Its terms in the rate and the parameters may need fewer levels."""
        problem, jets = bumped.problem, plan.refined
        assert zero.others is not None
        count = len(zero.others)

        def slopes(row: Problem, prepared: Any, level: Any) -> Outputs:
            def price(x: Array) -> Array:
                others = jnp.insert(x[1:], 1, 0.0)  # no price here depends on accrued variance
                return self._prices(Bumped(row)(Bump(rate=x[0], others=others)), prepared, level)[0]

            return jax.jacfwd(price)(jnp.zeros(count)).T

        def of_row(row: Problem, prepared: Any, settled: Array, reached: Array) -> Refined:
            def enough(ok: Array) -> Array:
                lacking = ~(ok.all(axis=0) & settled)
                return ~(lacking & settled).any() | (lacking.mean() <= self.unsettled)

            def allowed(outputs: Outputs) -> Outputs:
                return _allowed_in_greeks(row, outputs, 1.0)

            def compute(level: Any) -> Outputs:
                return slopes(row, prepared, level)

            # If the next level has confirmed the second one's prices, no margin is needed.
            margin = jnp.where(reached == 2, 1.0, _FIRST_MARGIN)
            return self._refine(row, plan.levels, compute, allowed, enough, margin)

        rest = each_row(of_row, problem, plan.prepared, jets.ok.all(axis=1), jets.level)
        known = jets.ok.all(axis=1) & rest.ok.all(axis=1)
        # A row that the fallback could take further is reported as not priced, to call for it.
        priced = jets.ok[:, 0] & ~((jets.unfinished | rest.unfinished) & plan.partial)[:, None]
        terms = [_attach(self._jets, problem, plan, jets), _attach(slopes, problem, plan, rest)]
        price = terms[0][:, 0]
        terms = [jnp.where(known[:, None], x, jnp.nan) for x in (terms[0][:, 1:], terms[1])]

        def polynomial(bump: Bump) -> Prices:
            s, v, others = bump.spot, bump.vol, zero.others if bump.others is None else bump.others
            assert others is not None
            powers = jnp.stack(
                [s, v, s * s / 2, s * v, v * v / 2, bump.rate, others[0], *others[2:]]
            )
            change = (jnp.concatenate(terms, axis=1) * powers[None, :, None]).sum(axis=1)
            total = price + with_value(change, jnp.zeros_like(change))
            return Prices(*map(problem.layout.from_table, (total, jets.errors[:, 0], priced)))

        return polynomial

    def _refine(
        self,
        row: Problem,
        levels: Sequence[Any],
        compute: Callable[[Any], Outputs],
        allowed: Callable[[Outputs], Outputs],
        enough: Callable[[Array], Array],
        first_margin: Scalar = _FIRST_MARGIN,
    ) -> Refined:
        """Goes through the levels until `enough` of the outputs are within the errors `allowed`."""
        # Each level is traced once, here, and the loop calls what was traced.
        branches = [jax.jit(lambda level=level: compute(level)) for level in levels]
        falls = jnp.array([1.0, *map(self.fastest_fall, levels, levels[1:])])

        def attempt(state: tuple[Refined, Outputs]) -> tuple[Refined, Outputs]:
            last, trend = state
            level = last.level + 1
            outputs = jax.lax.switch(level, branches)
            change = jnp.nan_to_num(abs(outputs - last.outputs), nan=jnp.inf, posinf=jnp.inf)
            trend = jnp.clip(trend / falls[level], change, _MOST_MARGIN * change)
            errors = jnp.where(level == 1, first_margin * change, trend)
            ok = errors <= allowed(outputs)
            refined = Refined(outputs, errors, ok, level, ~enough(ok))
            return refined, jnp.where(level == 1, change, trend)

        def goes_on(state: tuple[Refined, Outputs]) -> Array:
            return state[0].unfinished & (state[0].level < len(levels) - 1)

        unknown = jnp.full(branches[0].eval_shape().shape, jnp.inf)
        start = Refined(unknown, unknown, unknown < 0, jnp.int32(-1), row.contract.maturity > 0)
        return jax.lax.while_loop(goes_on, attempt, (start, unknown))[0]

    def _prices(self, row: Problem, prepared: Any, level: Any) -> Outputs:
        return jnp.broadcast_to(self.solve(row, prepared, level), (1, *row.layout.shape))

    def _jets(self, row: Problem, prepared: Any, level: Any) -> Outputs:
        return spot_and_vol_derivatives(lambda moved: self._prices(moved, prepared, level)[0], row)


def _allowed_in_price(row: Problem, price: Array) -> Array:
    allowed = allowed_error(row)
    if row.rtol is None:
        return allowed
    # A value too small for the grid comes out as 0 at every level, which gives no digits.
    unseen = 1e-14 * row.contract.scale(row.market.spot)
    return jnp.minimum(allowed, row.rtol * abs(price) - unseen)


def _allowed_in_greeks(row: Problem, outputs: Outputs, unit: Any) -> Outputs:
    return jnp.maximum(_GREEK_FACTOR * allowed_error(row)[None] / unit, _GREEK_RTOL * abs(outputs))


def _attach(compute: _Compute, problem: Problem, plan: LevelsPlan, refined: Refined) -> Array:
    """The refined outputs, with the derivatives that they have at each row's level."""
    levels = plan.levels

    def of_row(row: Problem, prepared: Any, chosen: Array) -> Outputs:
        terms = [
            compute_if(chosen == i, lambda level=level: compute(row, prepared, level))  # type: ignore[misc]
            for i, level in enumerate(levels)
            if i
        ]
        return sum(terms[1:], terms[0])

    usable = jnp.isfinite(refined.outputs).all(axis=(1, 2))
    args = problem, plan.prepared, jnp.where(usable, refined.level, -1)
    finite = jnp.nan_to_num(refined.outputs, posinf=0.0, neginf=0.0)
    return differentiate_as(finite, lambda args: map_rows(of_row, *args), args)
