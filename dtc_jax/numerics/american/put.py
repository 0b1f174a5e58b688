"""The terms of an American put, what follows from them in closed form, and Black's formula."""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool

from dtc_jax.array_types import RealArray
from dtc_jax.jax_tools.materialize import materialize_real
from dtc_jax.jax_tools.tangent_rules import Tangents, with_tangent

_NO_RATE = 1e-18  # a smaller rate or yield cannot change a price


class Put(NamedTuple):
    """The terms that puts with one exercise boundary share."""

    vol: RealArray
    rate: RealArray
    dividend: RealArray
    maturity: RealArray

    @property
    def is_exercised_early(self) -> Bool[Array, "..."]:
        """Whether exercise can pay. It gains r − qS a year, at a spot S under 1."""
        return jnp.maximum(self.rate, self.rate - self.dividend) > _NO_RATE

    @property
    def has_two_boundaries(self) -> Bool[Array, "..."]:
        """Whether q < r < 0, so that waiting is better at low spots as well as at high ones."""
        return self.is_exercised_early & (self.rate < -_NO_RATE)

    @property
    def drift(self) -> RealArray:
        """The drift of log-spot."""
        return self.rate - self.dividend - self.vol**2 / 2

    @property
    def settling_rate(self) -> RealArray:
        """The rate at which the boundary nears the perpetual put's, or 0 if there is none."""
        rate = self.rate + (self.drift / self.vol) ** 2 / 2
        return jnp.where((self.rate > 0) | (self.drift > 0), jnp.maximum(rate, 0.0), 0.0)


def as_put(
    is_call: bool | Bool[Array, "..."], terms: Put, spot: RealArray, strike: RealArray
) -> tuple[Put, RealArray, RealArray]:
    """The put with a strike of 1 that prices an option, its log-spot, and the amount to hold."""
    # A strike of 0 is moved a little, and keeps its derivative.
    x = jnp.log(spot / (strike + jax.lax.stop_gradient(jnp.where(strike > 0, 0.0, 1e-18 * spot))))
    swapped = terms._replace(rate=terms.dividend, dividend=terms.rate), -x, spot
    return jax.tree.map(lambda *pair: jnp.where(is_call, *pair), swapped, (terms, x, strike))


def normal_pdf(x: RealArray) -> RealArray:
    return jnp.exp(-(x**2) / 2) / math.sqrt(2 * math.pi)


def normal_cdf(x: RealArray) -> RealArray:
    return jax.lax.erfc(-x * math.sqrt(0.5)) / 2


class Black(NamedTuple):
    """The undiscounted values of 1, of S, and of 1 − S, each paid if S ends under 1."""

    cash: RealArray
    asset: RealArray
    put: RealArray


def black(log_forward: RealArray, total_vol: RealArray) -> Black:
    """Black's formula. Its derivatives do not cancel, however small the volatility."""
    args = tuple(jnp.broadcast_arrays(log_forward, total_vol))
    m, v = jax.lax.stop_gradient(args)
    forward = jnp.exp(jnp.minimum(m, math.log(np.finfo(m.dtype).max) - 1))
    d = m * (1 / v) - v / 2
    cash, asset = map(materialize_real, (normal_cdf(-d), forward * normal_cdf(-d - v)))
    return with_tangent(Black(cash, asset, cash - asset), _black_tangent, args)


def _black_tangent(value: Black, args: tuple[Array, ...], tangents: Tangents) -> Black:
    m, v = args
    dm, dv = (tangents.get(i, 0.0) for i in range(2))
    inverse = 1 / v
    d = m * inverse - v / 2
    density = materialize_real(normal_pdf(d))
    cash = density * ((d + v) * dv - dm) * inverse
    put = density * dv - value.asset * dm
    return Black(cash, cash - put, put)
