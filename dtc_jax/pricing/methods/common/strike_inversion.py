"""Lewis's formula, for payoffs that are linear in the asset on one side of a strike."""

from abc import abstractmethod
from collections.abc import Callable

import jax.numpy as jnp
import numpy as np

from dtc_jax.array_types import RealArray, Scalar, Values, Vector
from dtc_jax.contracts.common.strike import StrikeContract
from dtc_jax.jax_tools.derivatives import with_value
from dtc_jax.jax_tools.elementary import real_log
from dtc_jax.pricing.interface import Bump, Method, Prices
from dtc_jax.pricing.problem import Problem
from dtc_jax.pricing.quadrature.fallback import Fallback
from dtc_jax.pricing.quadrature.log_price.expansion import expand_series
from dtc_jax.pricing.quadrature.log_price.law import Law
from dtc_jax.pricing.quadrature.log_price.strikes import Strikes
from dtc_jax.pricing.quadrature.log_price.tails import Inversion, TailPlan
from dtc_jax.pricing.quadrature.rows import Table, TableMask
from dtc_jax.pricing.tolerance import allowed_error, meets_tolerance, tighten_for_rtol


class StrikeInversion(Method):
    """Prices a `StrikeContract` from its tails, under the law that a subclass gives."""

    @abstractmethod
    def law(self, problem: Problem) -> Law:
        """The measure that the payoff is averaged over."""

    @abstractmethod
    def forward_and_discount(self, problem: Problem) -> tuple[RealArray, RealArray]:
        """The forward, and the factor that turns the expected payoff into today's price."""

    def strikes(self, problem: Problem) -> Strikes:
        """The log-strikes and their tolerances, as a table."""
        contract, layout = problem.contract, problem.layout
        forward, discount = self.forward_and_discount(problem)
        has_strike = contract.strike > 0  # a zero strike has no tail
        strike = jnp.where(has_strike, contract.strike, 1.0)
        k = jnp.where(has_strike, real_log(strike / forward), -1.0)
        allowed = allowed_error(problem) * (
            1 / (discount * jnp.where(has_strike, _unit(problem), 1.0))
        )
        rtol = None if problem.rtol is None else layout.to_table(problem.rtol)
        k, allowed = layout.to_table(k), layout.to_table(allowed)
        return Strikes(k, allowed, rtol, layout.occupied() & layout.to_table(has_strike))

    def plan(self, problem: Problem, order: int, fallback: Fallback) -> TailPlan:
        law, strikes = self.law(problem), self.strikes(problem)
        # Digits are cheap on a row's rule, so it is planned to meet `rtol` but in the far wings.
        floor = 100 * np.finfo(strikes.k.dtype).eps
        plan = Inversion(payoff_of(problem), fallback).plan(
            law,
            strikes,
            accepts=lambda tail, error: _is_accurate(strikes, tail, error),
            with_order=lambda step, *args: step(*args, order),
            row_allowed=tighten_for_rtol(strikes.allowed, strikes.rtol, size=1e-8, floor=floor),
        )
        return plan._replace(summed=None)  # a plan has no derivatives, so `evaluate` sums again

    def expand(
        self, bumped: Callable[[Bump], Problem], zero: Bump, plan: TailPlan
    ) -> Callable[[Bump], Prices]:
        def bumped_law(vol: Scalar, others: Vector | None) -> Law:
            return self.law(bumped(Bump(vol=vol, others=others)))

        assert plan.grid is not None
        problem = bumped(Bump())
        k = self.strikes(problem).k
        series = expand_series(payoff_of(problem), bumped_law, zero.others, k, plan.grid)
        return lambda bump: self.evaluate(
            bumped(bump), plan, lambda k: series(k, bump.vol, bump.others)
        )

    def evaluate(
        self, problem: Problem, plan: TailPlan, series: Callable[[Table], Table] | None = None
    ) -> Prices:
        for_greeks, k = series is not None, self.strikes(problem).k
        inversion = Inversion(payoff_of(problem), forward_only=for_greeks)
        return self.prices(problem, *inversion.sum(self.law(problem), k, plan, series)[0])

    def prices(self, problem: Problem, tail: Table, error: Table) -> Prices:
        """The prices that these tails give, and whether their errors meet the tolerance."""
        payoff, law, strikes = payoff_of(problem), self.law(problem), self.strikes(problem)
        tail, error = jnp.where(strikes.wanted, tail, 0.0), jnp.where(strikes.wanted, error, 0.0)
        error = jnp.where(jnp.isfinite(tail), error, jnp.inf)  # the plan could not foresee a NaN
        ok = _is_accurate(strikes, tail, error)

        # The tail is the out-of-the-money value. Parity gives the value in the money.
        layout, contract = problem.layout, problem.contract
        assert isinstance(contract, StrikeContract)
        forward, discount, unit, sign = map(
            layout.to_table, (*self.forward_and_discount(problem), _unit(problem), contract.sign())
        )
        mass, mean = law.mass_and_mean()
        asset, cash = sign * payoff.asset * mean * forward, sign * payoff.cash * mass * unit
        tail = sign * unit * jnp.where(ok, tail, 0.0)
        value = jnp.where(
            (strikes.k >= 0) == ((sign > 0) == payoff.above), tail, asset + cash - tail
        )

        # Clipping to the no-arbitrage bounds can only reduce the error. Derivatives ignore it.
        low = jnp.maximum(asset + cash, 0.0) if payoff.asset + payoff.cash == 0 else 0.0
        high = jnp.maximum(asset, 0) + jnp.maximum(cash, 0)
        value = with_value(value, jnp.clip(value, low, high))
        error = unit * error + 4 * np.finfo(value.dtype).eps * value
        return Prices(*map(layout.from_table, (discount * value, discount * error, ok)))


def payoff_of(problem: Problem) -> type[StrikeContract]:
    """The contract's class, which is all that a quadrature rule needs to know of it."""
    assert isinstance(problem.contract, StrikeContract)
    return type(problem.contract)


def _unit(problem: Problem) -> Values:
    """The unit that tails are measured in: the strike, or 1 for a digital."""
    return problem.contract.strike if payoff_of(problem).asset else 1.0


def _is_accurate(strikes: Strikes, tail: Table, error: Table) -> TableMask:
    underflow = 100 * np.finfo(tail.dtype).tiny / np.finfo(tail.dtype).eps
    return meets_tolerance(error, strikes.allowed, strikes.rtol, value=tail, floor=underflow)
