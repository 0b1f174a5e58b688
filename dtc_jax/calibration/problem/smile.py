"""A model's implied volatility at each quote.

The pricer's tail is already the out-of-the-money value, so nothing is lost to parity. The grid
alone serves most fits and compiles several times faster; `exact` adds a contour for each option
whose price the grid cannot resolve.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool

from dtc_jax.calibration.problem.quotes import Quotes, Table
from dtc_jax.clocks.combinations.independent import IndependentClocks
from dtc_jax.clocks.constant import ConstantClock
from dtc_jax.contracts.vanilla import Call
from dtc_jax.jax_tools.derivatives import with_derivative_order
from dtc_jax.models.composition.model import DTCModel
from dtc_jax.numerics.special.black import black_vega, total_vol
from dtc_jax.pricing.quadrature.log_price.contour import plan_contours, sum_contours
from dtc_jax.pricing.quadrature.log_price.grid import plan_grid, sum_grid
from dtc_jax.pricing.quadrature.log_price.law import Law
from dtc_jax.pricing.quadrature.log_price.strikes import Strikes

#: A volatility counts as resolved if its error is proven to be below this.
VOL_TOL = 1e-6

_SMALLEST = 1e-270  # the reciprocal of its vega still fits in a float


class Smile(NamedTuple):
    """Volatilities, which of them are good to `VOL_TOL`, and whether every quote has a price.

    A price that is lost in its error is raised to a floor, which keeps the volatility and its
    derivatives finite. That volatility is too high, and is not `resolved`.
    """

    vol: Table
    resolved: Bool[Array, "rows width"]
    priced: Bool[Array, ""]


def smile(model: DTCModel, quotes: Quotes, exact: bool, careful: bool = True) -> Smile:
    """With `careful` false, derivatives reuse the price's nodes: good enough to choose a step."""
    k, live = quotes.k, quotes.live
    if (variance := _flat_variance(model)) is not None:
        vol = jnp.sqrt(jnp.maximum(variance, 1e-24))
        return Smile(jnp.broadcast_to(vol, k.shape), jnp.ones_like(live), jnp.asarray(True))

    law, strikes = Law(model, quotes.maturity), Strikes(k, quotes.allowed, None, live)
    grid = with_derivative_order(
        lambda args, n: plan_grid(Call, *args, n * careful), (law, strikes)
    )
    side = jnp.where(k >= 0, 1.0, -1.0)  # a call's tail below the forward is minus the put
    tail, error, floor = side * sum_grid(Call, law, k, grid), grid.error, 10 * quotes.allowed
    if exact:
        unmet = live & ~((error <= VOL_TOL / 4 * tail) & (tail > floor))
        strikes = strikes._replace(rtol=jnp.full_like(k, VOL_TOL))
        contours = with_derivative_order(
            lambda args, n: plan_contours(Call, *args, n * careful), (law, strikes, unmet)
        )
        far_tail, far_error = sum_contours(Call, law, k, contours)
        far_error = jax.lax.stop_gradient(far_error)
        better = unmet & (far_error < jnp.where(jnp.isnan(error), jnp.inf, error))
        tail, error = jnp.where(better, side * far_tail, tail), jnp.where(better, far_error, error)
        floor = jnp.where(better, jnp.maximum(10 * far_error, _SMALLEST), floor)

    priced = (error <= 10 * quotes.allowed) & jnp.isfinite(tail)
    clear = live & priced & (tail > floor)
    growth, root = jnp.exp(k), jnp.sqrt(quotes.maturity)[:, None]
    total = total_vol(jnp.where(clear, tail, floor) * growth, k)
    priced &= jnp.isfinite(total)
    resolved = clear & (error * growth <= VOL_TOL * root * black_vega(k, total))
    vol = jnp.where(live & priced, total / root, quotes.vol)
    return Smile(vol, resolved | ~live, (priced | ~live).all())


def _flat_variance(model: DTCModel) -> Array | None:
    """The variance of a Brownian motion alone, whose prices in the wings would underflow."""
    clocks = model.clocks
    if len(model.knots):
        return None
    if type(clocks) is IndependentClocks and (model.jumps is None or clocks.jumps is None):
        return clocks.variance.rate if type(clocks.variance) is ConstantClock else None
    return None
