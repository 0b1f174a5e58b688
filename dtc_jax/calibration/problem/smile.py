"""Computes a model's implied volatility at each quote.

The inversion gives the out-of-the-money value directly, so no digits are lost to put-call parity.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from dtc_jax.calibration.problem.quotes import Quotes, Table
from dtc_jax.clocks.combinations.independent import IndependentClocks
from dtc_jax.clocks.constant import ConstantClock
from dtc_jax.contracts.vanilla import Call
from dtc_jax.jax_tools.derivatives import with_derivative_order
from dtc_jax.models.composition.model import DTCModel
from dtc_jax.numerics.special.black import black_vega, total_vol
from dtc_jax.pricing.quadrature.log_price.law import Law
from dtc_jax.pricing.quadrature.log_price.strikes import Strikes
from dtc_jax.pricing.quadrature.log_price.tails import plan_tails, sum_tails
from dtc_jax.pricing.quadrature.rows import TableMask

#: A volatility counts as resolved if the bound on its error is below this.
VOL_TOL = 1e-6

_SMALLEST_PRICE = 1e-270  # the reciprocal of its vega still fits in a float


class Smile(NamedTuple):
    """Volatilities, which of them are accurate to `VOL_TOL`, and whether every quote has a price.

    A price too small to tell from its own error is raised to a floor, which keeps the volatility
    and its derivatives finite. That volatility is too high, and is not `resolved`.
    """

    vol: Table
    resolved: TableMask
    priced: Bool[Array, ""]


def smile(model: DTCModel, quotes: Quotes, fallback: bool, careful: bool = True) -> Smile:
    """The model's implied volatilities, in the same table as the quotes.

    Args:
        fallback: Add a contour for each option whose price the grid cannot resolve. The grid alone
            is enough for most fits, and compiles several times faster.
        careful: Plan the quadrature so that derivatives meet the tolerance too. Otherwise they
            reuse the price's nodes, which is accurate enough to choose an optimizer's step.
    """
    k, live = quotes.k, quotes.live
    if (variance := _black_scholes_variance(model)) is not None:
        vol = jnp.sqrt(jnp.maximum(variance, 1e-24))
        return Smile(jnp.broadcast_to(vol, k.shape), jnp.ones_like(live), jnp.asarray(True))

    price, error, floor = _otm_prices(model, quotes, fallback, careful)
    priced = (error <= 10 * quotes.allowed) & jnp.isfinite(price)
    above_floor = live & priced & (price > floor)
    moneyness, root_time = jnp.exp(k), jnp.sqrt(quotes.maturity)[:, None]
    total = total_vol(jnp.where(above_floor, price, floor) * moneyness, k)
    priced &= jnp.isfinite(total)
    resolved = above_floor & (error * moneyness <= VOL_TOL * root_time * black_vega(k, total))
    vol = jnp.where(live & priced, total / root_time, quotes.vol)
    return Smile(vol, resolved | ~live, (priced | ~live).all())


def _otm_prices(
    model: DTCModel, quotes: Quotes, fallback: bool, careful: bool
) -> tuple[Table, Table, Table]:
    """Out-of-the-money prices over their strikes, their errors, and the floor for each price."""
    k, floor = quotes.k, 10 * quotes.allowed
    sign = jnp.where(k >= 0, 1.0, -1.0)  # a call's tail below the forward is minus the put

    def accepts(tail: Table, error: Table) -> TableMask:
        return (error <= VOL_TOL / 4 * (sign * tail)) & (sign * tail > floor)

    def with_order(step: Callable[..., Any], *args: Any) -> Any:
        return with_derivative_order(lambda args, order: step(*args, order * careful), args)

    law, rtol = Law(model, quotes.maturity), jnp.full_like(k, VOL_TOL) if fallback else None
    strikes = Strikes(k, quotes.allowed, rtol, quotes.live)
    plan = plan_tails(Call, law, strikes, fallback, accepts=accepts, with_order=with_order)
    (tail, error), from_contour = sum_tails(Call, law, k, plan, keep_better=True)
    floor = jnp.where(from_contour, jnp.maximum(10 * error, _SMALLEST_PRICE), floor)
    return sign * tail, error, floor


def _black_scholes_variance(model: DTCModel) -> Float[Array, ""] | None:
    """The variance if the model is a Brownian motion alone, whose far prices would underflow."""
    clocks = model.clocks
    if len(model.knots):
        return None
    if type(clocks) is IndependentClocks and (model.jumps is None or clocks.jumps is None):
        return clocks.variance.rate if type(clocks.variance) is ConstantClock else None
    return None
