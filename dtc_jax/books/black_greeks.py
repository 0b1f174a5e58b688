"""Black-Scholes's Greeks of calls and puts, at the volatilities that a model's prices imply."""

import math
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax.scipy.special import ndtr

from dtc_jax.array_types import Flags, Floats, RealArray
from dtc_jax.books.blocks import in_blocks
from dtc_jax.contracts.vanilla import Vanilla
from dtc_jax.core.fields import replace, unchecked
from dtc_jax.jax_tools.compilation.programs import Program
from dtc_jax.market.market import Market
from dtc_jax.models.composition.model import Model
from dtc_jax.pricing.implied import implied_vol
from dtc_jax.pricing.problem import Problem, make_problem
from dtc_jax.pricing.quadrature.fallback import Fallback
from dtc_jax.pricing.tolerance import allowed_error
from dtc_jax.pricing.valuation import value_problem

# The error allowed in an implied volatility, and in the relative price of a far option.
_VOL_TOL = 1e-6
_WINGS_TABLE = 16, 16


class BlackGreeks(NamedTuple):
    """`implied_vol` is NaN where the price's own error leaves it uncertain."""

    implied_vol: Any
    black_delta: Any
    black_gamma: Any
    black_vega: Any


@Program
def black_greeks(problem: Problem, price: RealArray) -> BlackGreeks:
    """The Greeks at these prices of the problem's `Vanilla`, in spot and per 1.00 of volatility."""
    options: Any = problem.contract
    market, maturity, sign = problem.market, options.maturity, options.sign()
    vol = implied_vol(price, options, market)
    forward, discount = market.forward(maturity), market.discount(maturity)
    # With no time value there is no volatility, and the Greeks have their limits at 0.
    total = jnp.where(vol > 0, vol * jnp.sqrt(maturity), 1e-100)
    d = jnp.clip(jnp.log(forward / options.strike) / total + total / 2, -100.0, 100.0)
    bell = discount * forward * jnp.exp(-(d**2) / 2) / math.sqrt(2 * math.pi)
    delta = sign * discount * forward / market.spot * ndtr(sign * d)
    gamma, vega = bell / (market.spot**2 * total), bell * jnp.sqrt(maturity)
    allowed = allowed_error(problem.masked()[0])
    time_value = price - discount * jnp.maximum(sign * (forward - options.strike), 0.0)
    exists = (vol > 0) | ((time_value <= allowed) & (abs(d) == 100))
    return BlackGreeks(
        jnp.where(allowed <= _VOL_TOL * vega, vol, jnp.nan),
        *(jnp.where(exists, x, jnp.nan) for x in (delta, gamma, vega)),
    )


def wing_vols(model: Model, options: Vanilla, market: Market, wanted: Flags) -> Floats:
    """The `wanted` volatilities, from prices of a small relative error, or NaN where those fail."""
    # It runs even if none is wanted, so that no later book has to wait for it to compile.
    rows = np.flatnonzero(wanted) if wanted.any() else [0]
    terms = {name: np.asarray(values)[rows] for name, values in vars(options).items()}
    terms["strike"] *= wanted.any()

    def of_block(block: Vanilla) -> RealArray:
        return _wing_vols(make_problem(model, block, market, rtol=_VOL_TOL))

    return in_blocks(of_block, unchecked(Vanilla, **terms), _WINGS_TABLE)[: wanted.sum()]


@Program
def _wing_vols(problem: Problem) -> RealArray:
    options: Any = problem.contract
    is_call = options.strike >= problem.market.forward(options.maturity)
    options = replace(options, is_call=is_call.astype(float))
    price = value_problem(problem._replace(contract=options), fallback=Fallback.SINGLE).price
    return implied_vol(jnp.where(price > 0, price, jnp.nan), options, problem.market)
