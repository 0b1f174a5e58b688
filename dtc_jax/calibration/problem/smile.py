"""Computes a model's implied volatility at each quote.

The inversion gives the out-of-the-money value directly, so no digits are lost to put-call parity.
"""

import enum
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from dtc_jax.calibration.problem.quotes import (
    FINEST_FACTOR,
    MIN_ROWS,
    Quotes,
    Table,
    accuracy_needed,
)
from dtc_jax.clocks.combinations.independent import IndependentClocks
from dtc_jax.clocks.constant import ConstantClock
from dtc_jax.contracts.vanilla import Call
from dtc_jax.jax_tools.derivatives import with_derivative_order
from dtc_jax.jax_tools.loops import ragged_sum
from dtc_jax.models.composition.model import DTCModel
from dtc_jax.numerics.special.black import black_vega, total_vol
from dtc_jax.pricing.quadrature.fallback import Fallback
from dtc_jax.pricing.quadrature.log_price.law import Law
from dtc_jax.pricing.quadrature.log_price.strikes import Strikes
from dtc_jax.pricing.quadrature.log_price.tails import Inversion
from dtc_jax.pricing.quadrature.rows import TableMask, take_rows
from dtc_jax.pricing.tolerance import vol_tolerance

_SMALLEST_PRICE = 1e-270  # the reciprocal of its vega still fits in a float
_PRICED, _RESOLVED = 1, 2


class Smile(NamedTuple):
    """Volatilities, which of them are within `vol_tolerance`, and whether all have a price.

    A price too small to tell from its own error is raised to a floor, which keeps the volatility
    and its derivatives finite. That volatility is too high, and is not `resolved`.
    """

    vol: Table
    resolved: TableMask
    priced: Bool[Array, ""]


class Derivatives(enum.Enum):
    """What will be done with a smile's derivatives, which decides how they are computed."""

    #: They meet the tolerance too, so the quadrature is planned for them.
    ACCURATE = enum.auto()
    #: They reuse the price's nodes, which is accurate enough to choose an optimizer's step.
    APPROXIMATE = enum.auto()
    #: The same, in forward mode alone. That allows one pass, which skips the table's padding.
    JACOBIAN = enum.auto()


def smile(model: DTCModel, quotes: Quotes, fallback: bool, derivatives: Derivatives) -> Smile:
    """The model's implied volatilities, in the same table as the quotes.

    With `fallback`, an option whose price its row's rule cannot resolve gets a contour of its own.
    Most fits need none, and compile faster without it.
    """
    live = quotes.live
    if (variance := _black_scholes_variance(model)) is not None:
        vol = jnp.sqrt(jnp.maximum(variance, 1e-24))
        return Smile(jnp.broadcast_to(vol, live.shape), jnp.ones_like(live), jnp.asarray(True))

    def of_rows(rows: Int[Array, " n"], _: Array) -> tuple[Table, Table]:
        part = take_rows(quotes, rows)
        return _invert(model, part, *_otm_prices(model, part, fallback, derivatives))

    if derivatives is Derivatives.JACOBIAN and len(live) > MIN_ROWS:
        chunk = max(MIN_ROWS, len(live) // 16)
        vol, status = ragged_sum(of_rows, live[:, 0].astype(jnp.int32), chunk, 1, forward_only=True)
    else:
        vol, status = _invert(model, quotes, *_otm_prices(model, quotes, fallback, derivatives))
    priced = live & (status >= _PRICED)
    return Smile(
        jnp.where(priced, vol, quotes.vol), ~live | (status == _RESOLVED), (priced | ~live).all()
    )


def _invert(
    model: DTCModel, quotes: Quotes, price: Table, error: Table, floor: Table
) -> tuple[Table, Table]:
    """The volatilities, and for each `_RESOLVED`, `_PRICED` or 0."""
    k = quotes.k
    priced = (error <= 10 * quotes.allowed) & jnp.isfinite(price)
    above_floor = quotes.live & priced & (price > floor)
    moneyness, root_time = jnp.exp(k), jnp.sqrt(quotes.maturity)[:, None]
    total = total_vol(jnp.where(above_floor, price, floor) * moneyness, k)
    allowed = vol_tolerance(model.accuracy) * root_time * black_vega(k, total)
    resolved = above_floor & (error * moneyness <= allowed)
    status = jnp.where(priced & jnp.isfinite(total), jnp.where(resolved, _RESOLVED, _PRICED), 0)
    return total / root_time, status.astype(jnp.int32)


def _otm_prices(
    model: DTCModel, quotes: Quotes, fallback: bool, derivatives: Derivatives
) -> tuple[Table, Table, Table]:
    """Out-of-the-money prices over their strikes, their errors, and the floor for each price."""
    k, floor = quotes.k, 10 * quotes.allowed
    sign = jnp.where(k >= 0, 1.0, -1.0)  # a call's tail below the forward is minus the put
    forward_only = derivatives is Derivatives.JACOBIAN

    def accepts(tail: Table, error: Table) -> TableMask:
        price = jax.lax.stop_gradient(sign * tail)
        return _invert(model, quotes, price, error, floor)[1] == _RESOLVED

    def with_order(step: Callable[..., Any], *args: Any) -> Any:
        if derivatives is Derivatives.ACCURATE:
            return with_derivative_order(lambda args, order: step(*args, order), args)
        return step(*jax.lax.stop_gradient(args), 0)

    law = Law(_as_accurate_as_needed(model, quotes), quotes.maturity)
    rtol = jnp.full_like(k, vol_tolerance(model.accuracy)) if fallback else None
    rules = Fallback.SHARED if fallback else Fallback.NONE
    inversion = Inversion(Call, rules, prefer_shared=True, forward_only=forward_only)
    plan = inversion.plan(law, Strikes(k, quotes.allowed, rtol, quotes.live), accepts, with_order)
    (tail, error), own = inversion.sum(law, k, plan, keep_better=True)
    floor = jnp.where(own, jnp.maximum(10 * error, _SMALLEST_PRICE), floor)
    return sign * tail, error, floor


def _as_accurate_as_needed(model: DTCModel, quotes: Quotes) -> DTCModel:
    if not model._is_numerical:
        return model
    factor = jax.lax.stop_gradient(accuracy_needed(quotes)) / model.accuracy
    return model._scale_accuracy(jnp.clip(factor, FINEST_FACTOR, 1.0))


def _black_scholes_variance(model: DTCModel) -> Float[Array, ""] | None:
    """The variance if the model is a Brownian motion alone, whose far prices would underflow."""
    clocks = model.clocks
    if len(model.knots):
        return None
    if type(clocks) is IndependentClocks and (model.jumps is None or clocks.jumps is None):
        return clocks.variance.rate if type(clocks.variance) is ConstantClock else None
    return None
