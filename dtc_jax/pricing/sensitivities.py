"""`greeks`: every first derivative, and the second ones in spot and volatility, on one plan."""

import functools
import math
from typing import Any

import jax
import jax.numpy as jnp
from jax.flatten_util import ravel_pytree
from jaxtyping import Array, Bool, Float

from dtc_jax.array_types import Values
from dtc_jax.contracts.interface import Contract
from dtc_jax.core.tables import Tabular
from dtc_jax.jax_tools.derivatives import with_derivative_order
from dtc_jax.market.market import Market
from dtc_jax.models.composition.model import Model
from dtc_jax.pricing.method import Move, Priced, method_for
from dtc_jax.pricing.problem import Problem, make_problem
from dtc_jax.pricing.valuation import conclude, solve

Surface = Float[Array, "..."]


class Greeks(Tabular):
    """Derivatives of the price, for a unit move: vega is for 1.00 of volatility, theta for a year.

    Attributes:
        delta, gamma: In spot.
        rho: In a parallel shift of the rate.
        theta: In passing time. The contract's dates and all knots come nearer, while spot, today's
            state, each date's forward rate, the contract's life and its accrued variance are held.
        vega, vanna, volga: In today's diffusive volatility (√v0, √Σ₁₁ or a Brownian `sigma`), and
            in that with spot and with itself.
        accrued_variance: In that term; zero for a contract without it.
        model: A pytree like the model, each leaf shaped as the prices and then the parameter.
        ok: Where false, the Greeks are NaN.
    """

    price: Surface
    delta: Surface
    gamma: Surface
    theta: Surface
    rho: Surface
    vega: Surface
    vanna: Surface
    volga: Surface
    accrued_variance: Surface
    model: Any
    ok: Bool[Array, "..."]


def greeks(
    model: Model,
    contract: Contract,
    market: Market,
    *,
    tol: Values | None = None,
    rtol: Values | None = None,
) -> Greeks:
    """Prices and their derivatives by autodiff, for a whole surface in one call.

    Where `.ok`, each Greek is good to 1e-6 of its own size, or to 100 times the price's tolerance
    for a unit move (in log-spot, for spot), whichever is larger.

    >>> call, market = dtc.Call(strike=100, maturity=1), dtc.Market(spot=100)
    >>> risk = dtc.greeks(dtc.BlackScholes(sigma=0.2), call, market)
    >>> print(f"{risk.delta:.4f} {risk.gamma:.4f} {risk.vega:.4f} {risk.model.sigma:.4f}")
    0.5398 0.0198 39.6953 39.6953
    """
    return solve(_differentiate, make_problem(model, contract, market, tol, rtol))[0]


@functools.partial(jax.jit, static_argnames="fallback")
def _differentiate(problem: Problem, fallback: bool) -> Greeks:
    problem.check()
    shape = problem.layout.shape
    clean, valid = problem.screened()
    parameters, rebuild = ravel_pytree(clean.model)
    if math.prod(shape):
        estimate, first, second = _derivatives(clean, parameters, rebuild, fallback)
    else:
        estimate = Priced(jnp.zeros(shape), jnp.zeros(shape), valid)
        first, second = jnp.zeros((5 + len(parameters), *shape)), jnp.zeros((3, *shape))

    finite = jnp.isfinite(first).all(axis=0) & jnp.isfinite(second).all(axis=0)
    ok = valid & estimate.ok & finite
    first, second = (jnp.where(ok[None], x, jnp.nan) for x in (first, second))
    delta, vega, rho, theta, accrued = first[:5]
    gamma, vanna, volga = second
    by_parameter = jnp.moveaxis(first[5:], 0, -1).reshape(math.prod(shape), len(parameters))
    model = jax.tree.map(lambda x: x.reshape(shape + x.shape[1:]), jax.vmap(rebuild)(by_parameter))
    price = conclude(problem, clean, valid, estimate).price
    return Greeks(price, delta, gamma, theta, rho, vega, vanna, volga, accrued, model, ok)


def _derivatives(
    problem: Problem, parameters: Float[Array, " n"], rebuild: Any, fallback: bool
) -> tuple[Priced, Float[Array, "5+n ..."], Float[Array, "3 ..."]]:
    method = method_for(problem.contract)
    plan = with_derivative_order(
        lambda problem, order: method.plan(problem, order, fallback), problem, order=2
    )

    def moved(move: Move) -> Problem:
        time, accrued = (0.0, 0.0) if move.law is None else move.law[:2]
        model = problem.model if move.law is None else rebuild(parameters + move.law[2:])
        return problem._replace(
            model=model.parts().shift_vol(move.vol)._shifted(time),
            contract=problem.contract._shifted(time, accrued),
            market=problem.market._shifted(move.spot, move.rate, time),
        )

    evaluate = method.near(moved, Move(law=jnp.zeros(2 + len(parameters))), plan)

    def slope(along: Array) -> tuple[Surface, Priced]:
        def price(x: Array) -> tuple[Surface, Priced]:
            estimate = evaluate(Move(x[0], x[1], x[2], x[3:]))
            return estimate.price, estimate

        return jax.jvp(price, (jnp.zeros_like(along),), (along,), has_aux=True)[1:]

    def curvature(one: Array, other: Array) -> Surface:
        def inner(x: Array) -> Surface:
            return jax.jvp(lambda x: evaluate(Move(x[0], x[1])).price, (x,), (one,))[1]

        return jax.jvp(inner, (jnp.zeros(2),), (other,))[1]

    first, estimate = jax.vmap(slope, out_axes=(0, None))(jnp.eye(5 + len(parameters)))
    spot, vol = jnp.eye(2)
    second = jax.vmap(curvature)(jnp.stack([spot, spot, vol]), jnp.stack([spot, vol, vol]))
    return estimate, first, second
