"""`price` and `value`."""

import functools
import math
import warnings
from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from dtc_jax.array_types import Values
from dtc_jax.contracts.interface import Contract, Fixings
from dtc_jax.core.messages import counted
from dtc_jax.core.tables import Tabular
from dtc_jax.jax_tools.derivatives import nan_derivative, with_derivative_order, with_value
from dtc_jax.jax_tools.packing import call_packed, pack
from dtc_jax.jax_tools.tracers import is_traced, is_tracer
from dtc_jax.market.market import Market
from dtc_jax.models.composition.model import Model
from dtc_jax.pricing.method import Priced, method_for
from dtc_jax.pricing.problem import Problem, make_problem

Result = TypeVar("Result", bound=Any)


class AccuracyWarning(RuntimeWarning):
    """Some results are NaN because they could not be computed to the accuracy asked for."""


class Valuation(Tabular):
    """Prices with a status. Where `ok`, `price` is within `error` of the truth; elsewhere NaN.

    `value` returns it, and has an example.
    """

    price: Float[Array, "..."]
    error: Float[Array, "..."]
    ok: Bool[Array, "..."]


def value(
    model: Model,
    contract: Contract,
    market: Market,
    *,
    tol: Values | None = None,
    rtol: Values | None = None,
) -> Valuation:
    """Today's prices, each with a bound on its error and a status.

    Args:
        tol: The error allowed, as a share of the larger of spot and strike (of 1, for a digital or
            a contract on variance). The default is 1e-10, or 1e-8 if the contract reads variance.
        rtol: A further limit, as a share of the out-of-the-money value. Give it when you will take
            implied volatilities far in the wings.

    >>> model, call = dtc.BlackScholes(sigma=0.2), dtc.Call(strike=100, maturity=1)
    >>> result = dtc.value(model, call, dtc.Market(spot=100))
    >>> print(f"{result.price:.6f}", result.error < 1e-8, result.ok)
    7.965567 True True
    """
    return solve(value_problem, make_problem(model, contract, market, tol, rtol))[0]


def price(
    model: Model,
    contract: Contract,
    market: Market,
    *,
    tol: Values | None = None,
    rtol: Values | None = None,
) -> Float[Array, "..."]:
    """Today's prices, in the shape that the terms and the market broadcast to.

    It is `value(...).price`. An element that cannot meet the tolerance is NaN, with an
    `AccuracyWarning` unless the call is being traced.

    >>> calls = dtc.Call(strike=[90, 100, 110], maturity=[[0.25], [1.0]])
    >>> print(dtc.price(dtc.BlackScholes(sigma=0.2), calls, dtc.Market(spot=100)).round(4))
    [[10.7124  3.9878  0.9539]
     [13.5891  7.9656  4.292 ]]
    """
    problem = make_problem(model, contract, market, tol, rtol)
    result, failed = solve(value_problem, problem)
    if failed:
        warnings.warn(_explain(result), AccuracyWarning, stacklevel=2)
    return result.price


def solve(program: Callable[..., Result], problem: Problem) -> tuple[Result, bool]:
    """Runs a compiled `program(problem, fallback)`, and says if any element is known to fail.

    The program screens its own input, so a plain call that succeeds needs neither the checks on
    the host nor the fallback's compile time.
    """
    parcel = pack(problem)
    if parcel is not None:
        result = call_packed(program, False, *parcel)
        if not is_tracer(ok := result.ok) and np.asarray(ok).all():
            return result, False
    problem.check()
    result = (
        program(problem, fallback=True) if parcel is None else call_packed(program, True, *parcel)
    )
    failed = not is_traced(result.ok) and not np.asarray(result.ok).all()
    if failed and parcel is not None:
        method_for(problem.contract).explain(problem)
    return result, failed


@functools.partial(jax.jit, static_argnames="fallback")
def value_problem(problem: Problem, fallback: bool) -> Valuation:
    """Screen, plan, evaluate."""
    problem.check()
    if not math.prod(problem.layout.shape):
        empty = jnp.zeros(problem.layout.shape)
        return Valuation(empty, empty, empty == 0)
    clean, valid = problem.screened()
    method = method_for(clean.contract)
    plan = with_derivative_order(
        lambda problem, order: method.plan(problem, order, fallback), clean
    )
    return conclude(problem, clean, valid, method.evaluate(clean, plan))


def conclude(
    given: Problem, clean: Problem, valid: Bool[Array, "..."], estimate: Priced
) -> Valuation:
    """Settles expired contracts exactly, and makes NaN of whatever is not to be trusted."""
    spot = jnp.broadcast_to(clean.market.spot, (len(clean.contract.dates()), *valid.shape))
    payoff = clean.contract.settle(Fixings(spot, 0 * spot, jnp.nan * spot))
    expired = (clean.contract.maturity == 0) & jnp.isfinite(payoff)
    sound = valid & estimate.ok & jnp.isfinite(estimate.price)
    ok = sound | (valid & expired)
    final = jnp.where(ok, jnp.where(expired, payoff, estimate.price), jnp.nan)
    # An error beyond the contract's own scale bounds nothing, and no tolerance would help.
    lost = ~ok & (estimate.error > clean.contract.scale(clean.market.spot))
    error = jnp.where(expired, 0.0, jnp.where(lost, jnp.inf, estimate.error))
    error = jnp.where(valid, error, jnp.nan)

    terms = [*given.contract.terms().values(), *given.market.terms().values()]
    rest = [x for x in jax.tree.leaves(given[:3]) if not any(x is term for term in terms)]
    inputs: Values = sum(terms, start=0.0) + sum(map(jnp.sum, rest), start=0.0)
    moving = jnp.where(sound, estimate.price, 0.0) + nan_derivative(inputs, ~sound)
    return Valuation(with_value(moving, final), jax.lax.stop_gradient(error), ok)


def _explain(result: Valuation) -> str:
    failed = np.argwhere(~np.asarray(result.ok))
    index = tuple(failed[0].tolist())
    error = float(np.asarray(result.error)[index])
    if np.isfinite(error):
        reason = (
            f"its error is up to {error:.1e}, which is more than the tolerance allows. "
            "Ask for a looser tol or rtol"
        )
    else:
        reason = (
            "the integral does not converge: the price is infinite, or the model's transform "
            "decays too slowly, as at an atom of the distribution"
        )
    where = f" at index {list(index)}" if index else ""
    share = f"{len(failed):,} of {counted(result.ok.size, 'price is', 'prices are')}"
    return f"{share} NaN. For the one{where}, {reason}."
