"""Prices payoffs that are linear in the asset on one side of a strike: calls, puts and digitals."""

from collections.abc import Callable

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from dtc_jax.array_types import Values
from dtc_jax.contracts.common.strike import StrikeContract
from dtc_jax.jax_tools.derivatives import with_value
from dtc_jax.pricing.method import Method, Move, Priced, method_for
from dtc_jax.pricing.problem import Problem
from dtc_jax.pricing.quadrature.log_price.expansion import expand_series
from dtc_jax.pricing.quadrature.log_price.law import Law
from dtc_jax.pricing.quadrature.log_price.strikes import Strikes
from dtc_jax.pricing.quadrature.log_price.tails import TailPlan, plan_tails, sum_tails
from dtc_jax.pricing.quadrature.rows import Table

Plan = TailPlan


class VanillaInversion(Method):
    """Lewis's formula. A contract that weights the paths overrides `law` and `underlying`."""

    def law(self, problem: Problem) -> Law:
        """The measure that the payoff is averaged over."""
        return Law(problem.model.parts(), problem.layout.rows(problem.contract.maturity))

    def underlying(self, problem: Problem) -> tuple[Float[Array, "..."], Float[Array, "..."]]:
        """The forward, and the factor that turns the mean payoff into today's price."""
        maturity = problem.contract.maturity
        return problem.market.forward(maturity), problem.market.discount(maturity)

    def plan(self, problem: Problem, order: int, fallback: bool) -> Plan:
        kind, law, strikes = _kind(problem), self.law(problem), self._strikes(problem)
        aim = None
        if strikes.rtol is not None:
            # A finer grid serves all but the far wings, and only its result says which those are.
            finest = 100 * np.finfo(strikes.k.dtype).eps
            aim = jnp.minimum(strikes.allowed, jnp.maximum(strikes.rtol * 1e-8, finest))
        plan = plan_tails(
            kind,
            law,
            strikes,
            fallback,
            accepts=lambda tail, error: _meets(strikes, tail, error),
            with_order=lambda step, *args: step(*args, order),
            grid_allowed=aim,
        )
        return plan._replace(on_grid=None)

    def near(
        self, moved: Callable[[Move], Problem], zero: Move, plan: Plan
    ) -> Callable[[Move], Priced]:
        here = moved(Move())
        k = self._strikes(here).k
        series = expand_series(_kind(here), lambda move: self.law(moved(move)), zero, k, plan.grid)
        return lambda move: self.evaluate(moved(move), plan, lambda k: series(k, move))

    def evaluate(
        self, problem: Problem, plan: Plan, series: Callable[[Table], Table] | None = None
    ) -> Priced:
        kind, law, strikes = _kind(problem), self.law(problem), self._strikes(problem)
        tail, error, _ = sum_tails(kind, law, strikes.k, plan, series=series)
        tail, error = jnp.where(strikes.wanted, tail, 0.0), jnp.where(strikes.wanted, error, 0.0)
        ok = _meets(strikes, tail, error) & jnp.isfinite(tail)

        layout = problem.layout
        forward, factor, unit = map(layout.cells, (*self.underlying(problem), _unit(problem)))
        mass, mean = law.masses()
        asset, cash = kind.asset * mean * forward, kind.cash * mass * unit
        tail = unit * jnp.where(ok, tail, 0.0)
        payoff = jnp.where((strikes.k >= 0) == kind.above, tail, asset + cash - tail)

        # Clipping to the no-arbitrage bounds can only shrink the error, and leaves derivatives be.
        low = jnp.maximum(asset + cash, 0.0) if kind.asset + kind.cash == 0 else 0.0
        payoff = with_value(
            payoff, jnp.clip(payoff, low, jnp.maximum(asset, 0) + jnp.maximum(cash, 0))
        )
        error = unit * error + 4 * np.finfo(payoff.dtype).eps * payoff
        return Priced(*map(layout.restore, (factor * payoff, factor * error, ok)))

    def _strikes(self, problem: Problem) -> Strikes:
        contract, cells = problem.contract, problem.layout.cells
        forward, factor = self.underlying(problem)
        struck = contract.strike > 0  # a zero strike has no tail
        k = jnp.where(struck, jnp.log(jnp.where(struck, contract.strike, 1.0) / forward), -1.0)
        allowed = problem.allowed() / (factor * jnp.where(struck, _unit(problem), 1.0))
        rtol = None if problem.rtol is None else cells(problem.rtol)
        return Strikes(cells(k), cells(allowed), rtol, problem.layout.live() & cells(struck))


def _kind(problem: Problem) -> type[StrikeContract]:
    assert isinstance(problem.contract, StrikeContract)
    return type(problem.contract)


def _unit(problem: Problem) -> Values:
    return problem.contract.strike if _kind(problem).asset else 1.0


def _meets(strikes: Strikes, tail: Table, error: Table) -> Bool[Array, "rows width"]:
    if strikes.rtol is None:
        return error <= strikes.allowed
    underflow = 100 * np.finfo(tail.dtype).tiny / np.finfo(tail.dtype).eps
    return (error <= strikes.allowed) & (error <= jnp.maximum(strikes.rtol * abs(tail), underflow))


method_for.register(StrikeContract, lambda _: VanillaInversion())
