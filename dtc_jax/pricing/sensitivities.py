"""Computes the Greeks: every first derivative, and the second ones in spot and volatility."""

import dataclasses
import math
from typing import Any, Self

import jax
import jax.numpy as jnp
from jax.flatten_util import ravel_pytree
from jaxtyping import Array, Bool, Float

from dtc_jax.array_types import RealArray, Values
from dtc_jax.contracts.interface import Contract
from dtc_jax.core.tables import Tabular
from dtc_jax.jax_tools.compilation.programs import Program
from dtc_jax.jax_tools.derivatives import with_derivative_order
from dtc_jax.market.market import Market
from dtc_jax.models.composition.model import Model
from dtc_jax.pricing.interface import Bump, Bumped, Prices, method_for
from dtc_jax.pricing.padding import unpad
from dtc_jax.pricing.problem import Problem, make_problem
from dtc_jax.pricing.quadrature.fallback import Fallback
from dtc_jax.pricing.valuation import finalize, run_with_fallback

#: The move that a desk quotes each Greek for: a point of volatility or of the rate, or a day.
DESK_UNITS = {"theta": 1 / 365, "rho": 0.01, "vega": 0.01, "vanna": 0.01, "volga": 0.01**2}


class Greeks(Tabular):
    """Prices and their derivatives, as returned by `greeks`.

    Each derivative is for a unit move: vega is per 1.00 of volatility, and theta per year.

    Attributes:
        delta, gamma: The first and second derivatives in spot.
        rho: The derivative in a parallel shift of the interest rate.
        theta: The derivative as time passes. The contract's dates and all knots come nearer. Spot,
            the model's current state, each date's forward rate, the contract's whole life and its
            accrued variance are held fixed.
        vega, volga: The first and second derivatives in today's diffusive volatility, which is √v0,
            √Σ₁₁ or a Brownian `sigma`.
        vanna: The cross derivative in spot and that volatility.
        accrued_variance: The derivative in that term, or zero for a contract without it.
        model: The derivatives in every parameter, as a pytree like the model. Each leaf has the
            shape of the prices followed by that of the parameter.
        ok: Where false, the Greeks are NaN.
    """

    price: RealArray
    delta: RealArray
    gamma: RealArray
    theta: RealArray
    rho: RealArray
    vega: RealArray
    vanna: RealArray
    volga: RealArray
    accrued_variance: RealArray
    model: Any
    ok: Bool[Array, "..."]

    def in_desk_units(self) -> Self:
        """The Greeks for a point (0.01) of volatility or of the rate, and theta for 1/365 year.

        Delta, gamma and the derivatives in the parameters stay as they are.
        """
        scaled = {name: unit * getattr(self, name) for name, unit in DESK_UNITS.items()}
        return dataclasses.replace(self, **scaled)


def greeks(
    model: Model,
    contract: Contract,
    market: Market,
    *,
    tol: Values | None = None,
    rtol: Values | None = None,
) -> Greeks:
    """Prices and their Greeks by automatic differentiation, for a whole surface in one call.

    Where `.ok`, each Greek is accurate to 1e-6 of its own size, or to 100 times the price's
    tolerance for a unit move (in log-spot, for spot), whichever is larger.

    >>> call, market = dtc.Call(strike=100, maturity=1), dtc.Market(spot=100)
    >>> risk = dtc.greeks(dtc.BlackScholes(sigma=0.2), call, market)
    >>> print(f"{risk.delta:.4f} {risk.gamma:.4f} {risk.vega:.4f} {risk.model.sigma:.4f}")
    0.5398 0.0198 39.6953 39.6953
    """
    problem = make_problem(model, contract, market, tol, rtol)
    return unpad(*run_with_fallback(greeks_of_problem, problem)[:2])


@Program
def greeks_of_problem(problem: Problem, *, fallback: Fallback) -> Greeks:
    """The compiled program behind `greeks`."""
    problem.check()
    shape = problem.layout.shape
    masked, valid = problem.masked()
    parameters, rebuild = ravel_pytree(masked.model)
    if math.prod(shape):
        prices, first, second = _derivatives(masked, len(parameters), fallback)
    else:
        prices = Prices(jnp.zeros(shape), jnp.zeros(shape), valid)
        first, second = jnp.zeros((5 + len(parameters), *shape)), jnp.zeros((3, *shape))

    finite = jnp.isfinite(first).all(axis=0) & jnp.isfinite(second).all(axis=0)
    ok = valid & prices.ok & finite
    first, second = (jnp.where(ok[None], x, jnp.nan) for x in (first, second))
    delta, vega, rho, theta, accrued = first[:5]
    gamma, vanna, volga = second
    by_parameter = jnp.moveaxis(first[5:], 0, -1).reshape(math.prod(shape), len(parameters))
    model = jax.tree.map(lambda x: x.reshape(shape + x.shape[1:]), jax.vmap(rebuild)(by_parameter))
    price = finalize(problem, masked, valid, prices).price
    return Greeks(price, delta, gamma, theta, rho, vega, vanna, volga, accrued, model, ok)


def _derivatives(
    problem: Problem, parameters: int, fallback: Fallback
) -> tuple[Prices, Float[Array, "5+parameters ..."], Float[Array, "3 ..."]]:
    """The prices and their first and second derivatives, all on one plan.

    The first derivatives are in the order of a `Bump`. The second are gamma, vanna and volga.
    """
    method = method_for(problem)
    plan = with_derivative_order(
        lambda problem, order: method.plan(problem, order, fallback), problem, order=2
    )

    evaluate = method.expand(Bumped(problem), Bump(others=jnp.zeros(2 + parameters)), plan)

    def slope(direction: Array) -> tuple[RealArray, Prices]:
        def price(x: Array) -> tuple[RealArray, Prices]:
            prices = evaluate(Bump(x[0], x[1], x[2], x[3:]))
            return prices.price, prices

        return jax.jvp(price, (jnp.zeros_like(direction),), (direction,), has_aux=True)[1:]

    def curvature(one: Array, other: Array) -> RealArray:
        def inner(x: Array) -> RealArray:
            return jax.jvp(lambda x: evaluate(Bump(x[0], x[1])).price, (x,), (one,))[1]

        return jax.jvp(inner, (jnp.zeros(2),), (other,))[1]

    first, prices = jax.vmap(slope, out_axes=(0, None))(jnp.eye(5 + parameters))
    spot, vol = jnp.eye(2)
    second = jax.vmap(curvature)(jnp.stack([spot, spot, vol]), jnp.stack([spot, vol, vol]))
    return prices, first, second
