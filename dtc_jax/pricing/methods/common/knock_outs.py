"""A barrier contract as a knock-out, plus what it pays whether or not a barrier is hit."""

from collections.abc import Callable
from typing import Any, ClassVar, TypeVar

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from dtc_jax.array_types import RealArray, Scalar
from dtc_jax.contracts.barrier import BarrierContract, BarrierOption
from dtc_jax.contracts.vanilla import Vanilla
from dtc_jax.core.fields import unchecked
from dtc_jax.jax_tools.derivatives import with_value
from dtc_jax.pricing.interface import Bump, Bumped, Method, Prices, method_for
from dtc_jax.pricing.methods.common.by_induction import log_ratio
from dtc_jax.pricing.problem import Problem
from dtc_jax.pricing.quadrature.fallback import Fallback
from dtc_jax.pricing.tolerance import tighten_for_rtol

T = TypeVar("T")

#: A log-price that stands for no barrier.
FAR = 200.0

# The vanilla option's share of the tolerance.
_SHARE = 0.05


class WithCertainPart(Method):
    """Adds the certain part to `knock_outs`, a method that prices all the rest."""

    retries_greeks: ClassVar[bool] = False

    def __init__(self, knock_outs: Method) -> None:
        self.knock_outs = knock_outs

    def plan(self, problem: Problem, order: int, fallback: Fallback) -> Any:
        return [method.plan(part, order, fallback) for method, part in self._parts(problem)]

    def evaluate(self, problem: Problem, plan: Any) -> Prices:
        pairs = zip(self._parts(problem), plan, strict=True)
        return _total(problem, [method.evaluate(part, own) for (method, part), own in pairs])

    def expand(self, bumped: Bumped, zero: Bump, plan: Any) -> Callable[[Bump], Prices]:
        pairs = zip(self._parts(bumped.problem), plan, strict=True)
        functions = [method.expand(Bumped(part), zero, own) for (method, part), own in pairs]
        return lambda bump: _total(bumped(bump), [function(bump) for function in functions])

    def _parts(self, problem: Problem) -> list[tuple[Method, Problem]]:
        contract = problem.contract
        assert isinstance(contract, BarrierContract)
        paid = contract.as_knock_out()
        if paid.certain_options or paid.certain_cash:
            # `rtol` is relative to the total, which may be far smaller than either part.
            tol = tighten_for_rtol(problem.tol, problem.rtol, size=1e-3, floor=1e-8)
            problem = problem._replace(tol=tol, rtol=None)
        if not paid.certain_options:
            return [(self.knock_outs, problem)]
        terms = {"strike": contract.strike, "maturity": contract.maturity}
        option = unchecked(Vanilla, **terms, is_call=jnp.asarray(contract.side > 0, float))
        vanilla = problem._replace(contract=option, tol=_SHARE * problem.tol)
        rest = problem._replace(tol=(1 - _SHARE) * problem.tol)
        return [(self.knock_outs, rest), (method_for(vanilla), vanilla)]


def log_levels(row: Problem, unit: Scalar) -> tuple[Float[Array, " 2"], Float[Array, " n"]]:
    """The logs of a row's barriers and of its strikes, over `unit`. A touch has a strike of 0."""
    contract = row.contract
    strike = contract.strike if isinstance(contract, BarrierOption) else 0.0
    barriers = log_ratio(jnp.stack([contract.low, contract.high]), unit, FAR)
    return barriers, jnp.atleast_1d(log_ratio(strike, unit, FAR))


def price_strikes(
    value: Callable[[T], RealArray], payments: Callable[[Scalar], T], strikes: Float[Array, " n"]
) -> RealArray:
    """`value(payments(k))` for each log-strike k, where `value` is linear.

    One pass of `value` gives every spot of one strike, and its transpose every strike of one spot.
    """
    if len(strikes) == 1:
        return value(payments(strikes[0]))
    nothing = jax.tree.map(jnp.zeros_like, jax.eval_shape(payments, strikes[0]))
    state_prices = jax.tree.leaves(jax.grad(lambda paid: value(paid)[0])(nothing))

    def price(k: Scalar) -> Scalar:
        pairs = zip(state_prices, jax.tree.leaves(payments(k)), strict=True)
        return jnp.asarray(sum(jnp.sum(a * b) for a, b in pairs))

    # Equal blocks of strikes bound the memory, and compile once.
    blocks = -(-len(strikes) // 128)
    padded = jnp.resize(strikes, (blocks, -(-len(strikes) // blocks)))
    return jax.lax.map(jax.checkpoint(jax.vmap(price)), padded).ravel()[: len(strikes)]


def _total(problem: Problem, parts: list[Prices]) -> Prices:
    contract = problem.contract
    assert isinstance(contract, BarrierContract)
    cash = contract.as_knock_out().certain_cash * problem.market.discount(contract.maturity)
    price, error = sum((x.price for x in parts), cash), sum(x.error for x in parts)
    ok = parts[0].ok & parts[-1].ok
    if problem.rtol is not None:
        ok &= error <= problem.rtol * price
    return Prices(with_value(price, jnp.maximum(price, 0.0)), jnp.asarray(error), ok)
