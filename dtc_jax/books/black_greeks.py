"""Black-Scholes's Greeks of calls and puts, at the volatilities that a model's prices imply."""

import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import ndtr

from dtc_jax.array_types import RealArray
from dtc_jax.books.blocks import in_blocks
from dtc_jax.calibration.problem.parameters import parameters_of
from dtc_jax.contracts.vanilla import Vanilla
from dtc_jax.jax_tools.compilation.programs import Program
from dtc_jax.market.market import Market
from dtc_jax.models.composition.model import Model
from dtc_jax.pricing.implied import implied_vol
from dtc_jax.pricing.problem import Problem, default_tol, make_problem
from dtc_jax.pricing.quadrature.fallback import Fallback
from dtc_jax.pricing.sensitivities import Greeks, greeks_of_problem
from dtc_jax.pricing.tolerance import allowed_error, vol_tolerance
from dtc_jax.pricing.valuation import run_with_fallback

_TIGHTEST_TOL = 2e-14  # that rounding allows


class BlackGreeks(NamedTuple):
    """`implied_vol` is NaN where the price's own error leaves it uncertain."""

    implied_vol: Any
    black_delta: Any
    black_gamma: Any
    black_vega: Any


def vanilla_greeks(
    model: Model, options: Vanilla, market: Market, tol: float | None
) -> tuple[Greeks, BlackGreeks]:
    """The model's Greeks and Black-Scholes's, for a flat array of calls and puts."""
    accuracy = parameters_of(model).accuracy
    tol = default_tol(options, accuracy) if tol is None else tol

    def both(block: Vanilla) -> tuple[Greeks, BlackGreeks]:
        problem = make_problem(model, block, market, tol)
        result = run_with_fallback(greeks_of_problem, problem)[0]
        return result, _at_prices(problem, result.price)

    # Options in the wings need more digits for a volatility. The same programs give those.
    def more_digits(block: Vanilla) -> RealArray:
        problem = make_problem(model, block, market, _TIGHTEST_TOL)
        price = greeks_of_problem(problem, fallback=Fallback.NONE).price
        return _at_prices(problem, price).implied_vol

    result, black = in_blocks(both, options)
    wings = np.isnan(black.implied_vol) & np.isfinite(result.price)
    if wings.any() and not accuracy:
        far = jax.tree.map(lambda term: term[wings], options)
        black.implied_vol[wings] = in_blocks(more_digits, far)
    return result, black


@Program
def _at_prices(problem: Problem, price: RealArray) -> BlackGreeks:
    """The Greeks at these prices of the problem's `Vanilla`, in spot and per 1.00 of volatility."""
    options: Any = problem.contract
    market, maturity, sign = problem.market, options.maturity, options.sign()
    vol = implied_vol(price, options, market)
    forward, discount = market.forward(maturity), market.discount(maturity)
    # With no time value there is no volatility, and the Greeks have their limits at 0.
    total = jnp.where(vol > 0, vol * jnp.sqrt(maturity), 1e-100)
    d = jnp.clip(jnp.log(forward / options.strike) / total + total / 2, -100.0, 100.0)
    bell = discount * forward * jnp.exp(-(d**2) / 2) / math.sqrt(2 * math.pi)
    net_spot = market.spot * market._retained(maturity)  # the cash dividends do not move with it
    delta = sign * discount * forward / net_spot * ndtr(sign * d)
    gamma, vega = bell / (net_spot**2 * total), bell * jnp.sqrt(maturity)
    allowed = allowed_error(problem)
    time_value = price - discount * jnp.maximum(sign * (forward - options.strike), 0.0)
    exists = (vol > 0) | ((time_value <= allowed) & (abs(d) == 100))
    return BlackGreeks(
        jnp.where(allowed <= vol_tolerance(problem.model.parts().accuracy) * vega, vol, jnp.nan),
        *(jnp.where(exists, x, jnp.nan) for x in (delta, gamma, vega)),
    )
