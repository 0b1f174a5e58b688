"""Finds the volatility at which an American option has a given price, by the secant method.

The price is flat in the volatility while the option is exercised, and then rises quadratically. So
the search compares ψ = √(y² − y₀²) instead, where y is the total volatility that Black's formula
implies for a price, and y₀ that for the option's value at no volatility. It is nearly linear.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float

from dtc_jax.numerics.american.put import Put
from dtc_jax.numerics.american.values import Values
from dtc_jax.numerics.special.black import black_vega, total_vol

Options = Float[Array, " options"]
Flags = Bool[Array, " options"]
#: The values at these volatilities, of the options that are wanted, given the errors to aim for.
Pricer = Callable[[Options, Flags, Options], Values]

_MOST_STEPS = 40
# The estimated error in a volatility that the prices aim for, and that past which it is not known.
# True errors are about a tenth of the estimates, or less.
_AIM, _LIMIT = 1e-4, 1e-3


class Bounds(NamedTuple):
    """What an option is worth if it is exercised now, or at maturity whatever the spot."""

    now: Options
    forward: Options
    #: The limits of its value, as the volatility goes to 0 and to infinity.
    low: Options
    high: Options


class Found(NamedTuple):
    """Volatilities, which are NaN where the price gives none."""

    vol: Options
    #: The error that each price aimed for, and whether a more accurate pricer would change nothing.
    allowed: Options
    settled: Flags


class _Search(NamedTuple):
    vol: Options
    #: The last volatility at which the option was held, its ψ, and the slope of ψ.
    last_vol: Options
    last_psi: Options
    slope: Options
    #: The volatilities that are known to be too low and too high.
    low: Options
    high: Options
    #: The error in the volatility, once it is found.
    error: Options
    active: Flags


def put_bounds(put: Put, x: Options) -> Bounds:
    """The bounds of puts with a strike of 1, at the log-spots x."""

    def exercised_at(t: Options) -> Options:
        return jnp.exp(-put.rate * t) - jnp.exp(x - put.dividend * t)

    # With no volatility, the best time between the two ends is when the spot reaches r/q.
    best = jnp.nan_to_num((jnp.log(put.rate / put.dividend) - x) / (put.rate - put.dividend))
    now, forward = -jnp.expm1(x), exercised_at(put.maturity)
    low = jnp.maximum(jnp.maximum(now, forward), exercised_at(jnp.clip(best, 0.0, put.maturity)))
    high = jnp.maximum(jnp.exp(-put.rate * put.maturity), 1.0)
    return Bounds(now, forward, jnp.maximum(low, 0.0), high)


def find_vols(pricer: Pricer, price: Options, bounds: Bounds, maturity: Options) -> Found:
    """The volatilities that give these prices. They have no derivatives.

    At the lower bound it is 0, or NaN if that is the value of exercising now and many give it.
    """
    price, bounds, maturity = lax.stop_gradient((price, bounds, maturity))
    root, asset = jnp.sqrt(maturity), bounds.high - bounds.forward
    k = jnp.log(bounds.high / asset)

    def black(value: Options) -> Options:
        return total_vol(jnp.maximum(value - jnp.maximum(bounds.forward, 0.0), 0.0) / asset, k)

    least, total = jax.vmap(black)(jnp.stack([bounds.low, price]))

    def psi(total: Options) -> Options:
        return jnp.sqrt(jnp.maximum(total**2 - least**2, 0.0)) / root

    rounding = jnp.where(bounds.low > 0, 8 * np.finfo(price.dtype).eps * bounds.high, 0.0)
    inside = (price > bounds.low + rounding) & (total > least) & (maturity > 0)
    target = psi(total)
    vega = asset * black_vega(k, total) * maturity * target / total  # the price's slope in ψ
    allowed = _AIM * vega

    def step(carry: tuple[_Search, int]) -> tuple[_Search, int]:
        state, count = carry
        vol, active = state.vol, state.active
        # An accurate price is not worth its cost until the volatility is nearly right.
        aim = jnp.maximum(allowed, 0.1 * vega * abs(vol - state.last_vol))
        value, error = pricer(vol, active, aim)
        here = psi(black(value))
        held = (here > 0) & (value > bounds.low + rounding)
        low = jnp.where(value < price, vol, state.low)
        high = jnp.where(value < price, state.high, vol)
        secant = (here - state.last_psi) / (vol - state.last_vol)
        slope = jnp.where(held & (secant > 0) & jnp.isfinite(secant), secant, state.slope)
        following = vol + (target - here) / slope
        near = held & (abs(following - vol) <= 1e-5 * vol)
        closed = (high - low <= 1e-7 * vol) | (
            abs(value - price) <= 0.01 * jnp.minimum(error, allowed)
        )
        bracketed = held & (following > low) & (following < jnp.minimum(high, 4 * vol))
        halfway = jnp.where(high < jnp.inf, (low + high) / 2, 2 * vol)
        following = jnp.where(near | bracketed, following, jnp.where(closed, vol, halfway))
        # A last price that was too rough is computed again, and rough prices bracket nothing.
        rough = (near | closed) & (error > allowed) & (aim > 2 * allowed)
        unsure = (error > abs(value - price)) & (error > allowed) & (aim > 2 * allowed)
        done = ((near | closed) & ~rough) | ~jnp.isfinite(value + error)
        new = _Search(
            following,
            jnp.where(held, vol, state.last_vol),
            jnp.where(held, here, state.last_psi),
            slope,
            jnp.where(unsure, state.low, low),
            jnp.where(unsure, state.high, high),
            jnp.where(done, error / (vega * slope), jnp.inf),
            ~done,
        )
        return jax.tree.map(lambda *pair: jnp.where(active, *pair), new, state), count + 1

    zero, endless = jnp.zeros_like(price), jnp.full_like(price, jnp.inf)
    start = jnp.where(inside, total / root, 0.2)
    state, _ = lax.while_loop(
        lambda carry: carry[0].active.any() & (carry[1] < _MOST_STEPS),
        step,
        (_Search(start, zero, zero + jnp.nan, zero + 1, zero, endless, endless, inside), 0),
    )
    european = jnp.maximum(bounds.forward, 0.0)
    waits = (bounds.low > bounds.now + rounding) | (bounds.low <= european + rounding)
    at_zero = (abs(price - bounds.low) <= rounding) & waits & (maturity > 0)
    vol = jnp.where(state.error <= _LIMIT, state.vol, jnp.where(at_zero, 0.0, jnp.nan))
    return Found(vol, allowed, ~inside | (state.error <= _AIM))
