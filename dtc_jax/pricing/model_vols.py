"""A model's implied volatilities, each taken from the option that is out of the money."""

import warnings
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from dtc_jax.array_types import Values
from dtc_jax.contracts.early_exercise import American
from dtc_jax.contracts.forward_start import ForwardStart, ForwardStartCall, ForwardStartPut
from dtc_jax.contracts.vanilla import Call, Put, Vanilla
from dtc_jax.core.messages import counted
from dtc_jax.jax_tools.compilation.memory_maps import bounded_jit
from dtc_jax.jax_tools.tracers import is_traced
from dtc_jax.market.market import Market
from dtc_jax.models.composition.model import Model
from dtc_jax.pricing.implied import Option, implied_vol
from dtc_jax.pricing.valuation import AccuracyWarning, value


def model_implied_vol(
    model: Model,
    contract: Option,
    market: Market,
    *,
    tol: Values | None = None,
    rtol: Values | None = 1e-6,
) -> Float[Array, "..."]:
    """The Black-Scholes volatilities that a model implies, as fractions: its smile or surface.

    `contract` is a `Call`, a `Put` or a `Vanilla`, or a forward start for the forward smile. Only
    its terms matter. Each volatility comes from whichever of the call and the put is out of the
    money, so it stays accurate far in the wings, where `implied_vol(price(...), ...)` does not. The
    result has the shape that the terms and the market broadcast to, and works under `jit`, `grad`
    and `vmap`.

    Args:
        tol: The error allowed in each price, as a fraction of the larger of spot and strike.
        rtol: A further limit, as a fraction of that out-of-the-money price.

    A volatility is NaN if its price cannot meet the tolerance or underflows to 0, and at a strike
    or a maturity of 0. That gives an `AccuracyWarning`, unless the call is being traced.

    >>> calls = dtc.Call(strike=[90, 100, 110], maturity=[[0.25], [1.0]])
    >>> print(dtc.model_implied_vol(dtc.BlackScholes(0.2), calls, dtc.Market(spot=100)).round(6))
    [[0.2 0.2 0.2]
     [0.2 0.2 0.2]]
    """
    vols = prices_and_vols(model, contract, market, tol=tol, rtol=rtol).implied_vol
    if not is_traced(vols) and (failed := np.isnan(np.asarray(vols))).any():
        warnings.warn(_explain_failures(failed), AccuracyWarning, stacklevel=2)
    return vols


class PricesAndVols(NamedTuple):
    """The prices of the call and the put at each strike and maturity, and their volatility."""

    call: Float[Array, "..."]
    put: Float[Array, "..."]
    implied_vol: Float[Array, "..."]


def prices_and_vols(
    model: Model, contract: Option, market: Market, **tolerances: Values | None
) -> PricesAndVols:
    """`model_implied_vol` together with the prices behind it, and with no warning."""
    call, put = _call_and_put(contract)
    prices = [value(model, option, market, **tolerances).price for option in (call, put)]
    return PricesAndVols(prices[0], prices[1], _out_of_the_money_vol(*prices, call, put, market))


def _call_and_put(contract: Option) -> tuple[Option, Option]:
    if isinstance(contract, ForwardStart):
        terms = contract.strike, contract.start, contract.maturity
        return ForwardStartCall(*terms), ForwardStartPut(*terms)
    if isinstance(contract, Vanilla):
        strike = contract.strike + 0 * contract.is_call  # the result has the shape of all the terms
        return Call(strike, contract.maturity), Put(strike, contract.maturity)
    if isinstance(contract, Call | Put):
        return Call(contract.strike, contract.maturity), Put(contract.strike, contract.maturity)
    if isinstance(contract, American):
        raise TypeError(
            "model_implied_vol gives the smile of European options: pass a dtc.Call. For American "
            "ones, use dtc.implied_vol(dtc.price(model, contract, market), contract, market)."
        )
    raise TypeError(
        "contract must be a Call, a Put or a forward start, such as "
        f"dtc.Call(strike=[90, 100, 110], maturity=1), but is {contract!r:.60}."
    )


@bounded_jit
def _out_of_the_money_vol(
    call_price: Values, put_price: Values, call: Option, put: Option, market: Market
) -> Float[Array, "..."]:
    def invert(price: Values, option: Option) -> Float[Array, "..."]:
        # A price that has underflowed to 0 says nothing about the volatility.
        return implied_vol(jnp.where(price > 0, price, jnp.nan), option, market)

    if isinstance(call, ForwardStart):
        forward = market.growth(call.start, call.maturity)
    else:
        forward = market.forward(call.maturity)
    return jnp.where(call.strike >= forward, invert(call_price, call), invert(put_price, put))


def _explain_failures(failed: np.ndarray) -> str:
    index = np.argwhere(failed)[0].tolist()
    where = f", the first at index {index}" if index else ""
    return (
        f"{failed.sum():,} of {counted(failed.size, 'volatility is', 'volatilities are')} "
        f"NaN{where}. The price there cannot meet the tolerance, or is too near a no-arbitrage "
        "bound to give a volatility. Try strikes nearer the forward, or a looser rtol."
    )
