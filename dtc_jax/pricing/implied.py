"""Finds implied volatilities by inverting Black's formula or an American option's price."""

from typing import TypeAlias

import jax.numpy as jnp
import numpy as np

from dtc_jax.array_types import RealArray, Values
from dtc_jax.contracts.early_exercise import American
from dtc_jax.contracts.forward_start import ForwardStart
from dtc_jax.contracts.vanilla import Call, Put, Vanilla
from dtc_jax.core.masking import mask_invalid
from dtc_jax.core.precision import require_x64
from dtc_jax.core.validation import as_floats, joint_shape, require_type
from dtc_jax.jax_tools.compilation.memory_maps import bounded_jit
from dtc_jax.jax_tools.derivatives import nan_derivative
from dtc_jax.market.market import Market
from dtc_jax.numerics.special.black import total_vol
from dtc_jax.pricing.american_vols import american_vol

Option: TypeAlias = Call | Put | Vanilla | ForwardStart


def implied_vol(price: Values, contract: Option | American, market: Market) -> RealArray:
    """The Black-Scholes volatility at which each call or put is worth `price`.

    The result is a fraction: 0.2 is 20%. It is 0 at the intrinsic value, and NaN outside the
    no-arbitrage bounds or at expiry. A forward start gives the forward smile: the volatility from
    its start to its maturity.

    Far in the wings the volatility is only as accurate as the price. There, give `dtc.price` an
    `rtol`, and use the out-of-the-money option, since the other's time value is lost to rounding.

    An American option's volatility is also NaN at the value of exercising now, which a range of
    volatilities gives, and wherever the pricer's error leaves it uncertain by more than 0.001. With
    a `Curve` or cash dividends, each option takes several backward inductions, which is far slower.

    >>> call, market = dtc.Call(strike=100, maturity=1), dtc.Market(spot=100)
    >>> print(f"{dtc.implied_vol(7.965567455, call, market):.6f}")
    0.200000
    """
    if not isinstance(contract, Option | American):
        raise TypeError(
            "implied_vol needs a Call, a Put, a Vanilla, an AmericanCall, an AmericanPut, a "
            f"ForwardStartCall or a ForwardStartPut, but got a {type(contract).__name__}."
        )
    require_type("market", market, Market, "dtc.Market(spot=100)")
    require_x64()
    contract.check()
    market.check()
    price = as_floats(price)
    joint_shape({"price": price} | contract.terms() | market.terms())
    if isinstance(contract, American):
        return american_vol(price, contract, market)
    return _invert(price, contract, market)


@bounded_jit
def _invert(price: Values, contract: Option, market: Market) -> RealArray:
    inputs = price + sum((contract.terms() | market.terms()).values())
    contract, contract_valid = mask_invalid(contract)
    market, market_valid = mask_invalid(market)
    start = contract.start if isinstance(contract, ForwardStart) else None
    tenor = contract.maturity if start is None else contract.maturity - start
    valid = (
        contract_valid & market_valid & (tenor > 0) & (contract.strike > 0) & jnp.isfinite(price)
    )
    strike, maturity, tenor, price = (
        jnp.where(valid, x, 1.0)
        for x in (contract.strike, contract.maturity, tenor, jnp.asarray(price, float))
    )
    forward = market.forward(maturity) if start is None else market.growth(start, maturity)
    k = jnp.log(strike / forward)
    side = contract.sign() * contract.asset  # 1 for a call, and −1 for a put
    in_the_money = (k >= 0) != (side > 0)
    intrinsic = jnp.where(in_the_money, side * (forward - strike), 0.0)
    otm = price / market.discount(maturity) - intrinsic
    # A time value below the rounding of the intrinsic value says nothing about volatility.
    rounding = jnp.where(
        in_the_money, 4 * np.finfo(k.dtype).eps * jnp.maximum(forward, strike), 0.0
    )
    otm = jnp.where(abs(otm) <= rounding, 0.0, otm)
    total = total_vol(otm / forward, k)
    valid &= ~jnp.isnan(total)
    vol = jnp.where(valid, total, 0.0) / jnp.sqrt(tenor)
    return jnp.where(valid, vol, jnp.nan) + nan_derivative(inputs, ~valid)
