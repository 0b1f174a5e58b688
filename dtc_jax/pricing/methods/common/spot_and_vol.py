"""A row's prices together with their first and second derivatives in spot and volatility."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from dtc_jax.array_types import Scalar
from dtc_jax.core.fields import replace
from dtc_jax.pricing.problem import Problem

#: The order of each derivative, and how much of that is in spot.
ORDERS = np.array([0, 1, 1, 2, 2, 2])
SPOT_ORDERS = np.array([0, 1, 0, 2, 1, 0])


def spot_and_vol_derivatives(
    prices: Callable[[Problem], Float[Array, " width"]], row: Problem
) -> Float[Array, "6 width"]:
    """The price, delta, vega, gamma, vanna and volga."""

    def price(spot: Scalar, vol: Scalar) -> Array:
        moved = row._replace(
            model=row.model.parts().shift_vol(vol),
            market=replace(row.market, spot=row.market.spot + spot),
        )
        return prices(moved)

    if row.contract.shares_spot or row.market.dividends is not None:
        # The spot enters every date, so the three second derivatives go through them together.
        spot, vol = jnp.eye(2)
        directions = jnp.stack([spot, spot, vol]), jnp.stack([spot, vol, vol])
        value, first, second = jax.vmap(
            lambda *pair: _twice(lambda x: price(x[0], x[1]), jnp.zeros(2), *pair)
        )(*directions)
        return jnp.concatenate([value[:1], first[::2], second])
    # Kept apart from the volatility, the spot's derivatives cost nothing until the last step.
    value, vega, volga = _twice(
        lambda vol: jnp.stack(_twice(lambda spot: price(spot, vol), 0.0, 1.0, 1.0)),
        0.0,
        1.0,
        1.0,
    )
    return jnp.stack([value[0], value[1], vega[0], value[2], vega[1], volga[0]])


def _twice(function: Callable[[Any], Array], x: Any, one: Any, other: Any) -> tuple[Array, ...]:
    """The function, its derivative along `one`, and the derivative of that along `other`."""
    (value, first), (_, second) = jax.jvp(lambda x: jax.jvp(function, (x,), (one,)), (x,), (other,))
    return value, first, second
