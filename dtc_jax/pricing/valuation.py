"""Prices a problem: runs its method in a compiled program, and reports what failed."""

import math
import warnings
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool

from dtc_jax.array_types import RealArray, Values
from dtc_jax.clocks.common.numerical import numerical_clocks, why_undefined
from dtc_jax.contracts.interface import Contract
from dtc_jax.core.messages import counted
from dtc_jax.core.tables import Tabular
from dtc_jax.jax_tools.compilation.programs import Program
from dtc_jax.jax_tools.derivatives import nan_derivative, with_derivative_order, with_value
from dtc_jax.jax_tools.tracers import is_eager, is_traced, is_transforming, known_to_hold
from dtc_jax.market.market import Market
from dtc_jax.models.composition.model import Model
from dtc_jax.pricing.interface import Prices, method_for
from dtc_jax.pricing.padding import pad, unpad
from dtc_jax.pricing.problem import Problem, make_problem
from dtc_jax.pricing.quadrature.fallback import Fallback


class AccuracyWarning(RuntimeWarning):
    """Warns that some results are NaN, because they could not be computed accurately enough."""


class Valuation(Tabular):
    """Prices with their error bounds and status, as returned by `value`.

    Where `ok`, `error` meets the tolerance, and elsewhere `price` is NaN. For a contract on
    variance or on many dates, `error` is an estimate and not a bound. See `value` for an example.
    """

    price: RealArray
    error: RealArray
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
        tol: The error allowed, as a fraction of the larger of spot and strike (of 1, for a digital,
            a touch or a contract on variance). The default is 1e-10, or 1e-8 if the payoff depends
            on variance. It is 1e-6 for most contracts on sampled variance, and 1e-5 for American,
            Bermudan, barrier and Asian options.
        rtol: A further limit on the error, as a fraction of the out-of-the-money value. Give it if
            you will compute implied volatilities far in the wings.

    >>> model, call = dtc.BlackScholes(sigma=0.2), dtc.Call(strike=100, maturity=1)
    >>> result = dtc.value(model, call, dtc.Market(spot=100))
    >>> print(f"{result.price:.6f}", result.error < 1e-8, result.ok)
    7.965567 True True
    """
    problem = make_problem(model, contract, market, tol, rtol)
    return unpad(*run_with_fallback(value_problem, problem)[:2])


def price(
    model: Model,
    contract: Contract,
    market: Market,
    *,
    tol: Values | None = None,
    rtol: Values | None = None,
) -> RealArray:
    """Today's prices of a contract, or of an array of contracts, under a model.

    The result is `value(...).price`, in the shape that the contract's terms and the market
    broadcast to. An element that cannot meet the tolerance is NaN, with an `AccuracyWarning`
    unless the call is being traced.

    >>> calls = dtc.Call(strike=[90, 100, 110], maturity=[[0.25], [1.0]])
    >>> print(dtc.price(dtc.BlackScholes(sigma=0.2), calls, dtc.Market(spot=100)).round(4))
    [[10.7124  3.9878  0.9539]
     [13.5891  7.9656  4.292 ]]
    """
    problem = make_problem(model, contract, market, tol, rtol)
    result, places, failed = run_with_fallback(value_problem, problem)
    if failed:
        message = _failure_message(problem, unpad(result, places))
        warnings.warn(message, AccuracyWarning, stacklevel=2)
    return unpad(result.price, places)


def run_with_fallback(program: Program, problem: Problem) -> tuple[Any, np.ndarray | None, bool]:
    """Runs `program(problem, fallback)`. Gives the result, its `places`, and whether it failed.

    Outside `jit` it first runs without the fallback. The program masks invalid input itself, so if
    every element is ok, that saves both the checks on the host and compiling the fallback.
    """
    plain = not is_transforming()
    table, places = pad(problem) if plain else (problem, None)

    def all_ok(result: Any) -> bool:
        return known_to_hold(result.ok if places is None else np.asarray(result.ok).take(places))

    if is_eager():
        if all_ok(result := program(table, fallback=Fallback.NONE)):
            return result, places, False
        if not method_for(problem).retries_greeks and known_to_hold(result.price == result.price):
            return result, places, True
    problem.check()
    # Under `jit` it is not known to be needed, so it is the one that compiles sooner.
    result = program(table, fallback=Fallback.SHARED if is_eager() else Fallback.SINGLE)
    failed = not is_traced(result.ok) and not all_ok(result)
    if failed and not is_traced(problem):
        method_for(problem).diagnose(problem)
    return result, places, failed


@Program
def value_problem(problem: Problem, *, fallback: Fallback) -> Valuation:
    """The compiled program behind `value`. It masks invalid input, plans, and evaluates."""
    problem.check()
    if not math.prod(problem.layout.shape):
        empty = jnp.zeros(problem.layout.shape)
        return Valuation(empty, empty, empty == 0)
    masked, valid = problem.masked()
    method = method_for(masked)
    plan = with_derivative_order(
        lambda problem, order: method.plan(problem, order, fallback), masked
    )
    return finalize(problem, masked, valid, method.evaluate(masked, plan))


def finalize(
    given: Problem, masked: Problem, valid: Bool[Array, "..."], prices: Prices
) -> Valuation:
    """Gives expired contracts their payoff, and sets invalid or inaccurate prices to NaN."""
    payoff = masked.contract.settle_today(jnp.broadcast_to(masked.market.spot, valid.shape))
    expired = (masked.contract.maturity == 0) & jnp.isfinite(payoff)
    computed = valid & prices.ok & jnp.isfinite(prices.price)
    ok = computed | (valid & expired)
    final = jnp.where(ok, jnp.where(expired, payoff, prices.price), jnp.nan)
    # An error larger than the contract's own scale says nothing, and no tolerance would help.
    unbounded = ~ok & (prices.error > masked.contract.scale(masked.market.spot))
    error = jnp.where(expired, 0.0, jnp.where(unbounded, jnp.inf, prices.error))
    error = jnp.where(valid, error, jnp.nan)

    # A price that was not computed has NaN derivatives, in every input that it depends on.
    terms = [*given.contract.terms().values(), *given.market.terms().values()]
    rest = [x for x in jax.tree.leaves(given[:3]) if not any(x is term for term in terms)]
    inputs: Values = sum(terms, start=0.0) + sum(map(jnp.sum, rest), start=0.0)
    differentiable = jnp.where(computed, prices.price, 0.0) + nan_derivative(inputs, ~computed)
    return Valuation(with_value(differentiable, final), jax.lax.stop_gradient(error), ok)


def _failure_message(problem: Problem, result: Valuation) -> str:
    failed = np.argwhere(~np.asarray(result.ok))
    index = tuple(failed[0].tolist())
    error = float(np.asarray(result.error)[index])
    clocks = [] if is_traced(problem) else numerical_clocks(problem.model.parts())
    if undefined := why_undefined(clocks, problem.contract.maturity):
        reason = undefined
    elif np.isfinite(error):
        reason = (
            f"the error may be as large as {error:.1e}, which is more than the tolerance allows. "
            "Ask for a looser tol or rtol"
        )
    elif clocks:
        reason = (
            f"the grid on which {type(clocks[0]).__name__} is solved cannot resolve its transform "
            "to this tolerance, or the price is infinite. Ask for a looser tol"
        )
    else:
        reason = (
            "the integral does not converge: the price is infinite, or the model's transform "
            "decays too slowly, as at an atom of the distribution"
        )
    count = f"{len(failed):,} of {counted(result.ok.size, 'price is', 'prices are')}"
    if not index:
        return f"{count} NaN, because {reason}."
    return f"{count} NaN. For the one at index {list(index)}, {reason}."
