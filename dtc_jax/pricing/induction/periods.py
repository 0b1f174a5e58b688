"""The periods between a contract's dates, in runs whose periods are equal and share matrices."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from dtc_jax.array_types import Scalar
from dtc_jax.market.market import Market

#: The end of each period, in years from today.
Dates = Float[Array, "runs periods"]

# A period that is shorter than this fraction of the last date is there only by rounding.
_ROUNDING = 1e-11


class Periods(NamedTuple):
    """A run of length 0 is skipped, together with its dates."""

    #: The length of each of a run's periods.
    length: Float[Array, " runs"]
    log_growth: Dates
    log_discount: Dates
    #: What the first period has beyond its run's length. It is 0, but theta differentiates it.
    excess: Scalar | None = None


def subdivide(ends: Float[Array, " runs"], periods: int) -> Dates:
    """The dates that cut the time between each end and the one before into equal periods."""
    lengths = jnp.diff(ends, prepend=0.0)
    return ends[:, None] - lengths[:, None] * (np.arange(periods)[None, ::-1] / periods)


def periods_between(dates: Dates, market: Market | None, shifted: bool = False) -> Periods:
    """The periods that end on these dates. With no market, nothing grows or is discounted.

    If the dates of a single run have `shifted` nearer, its first period may differ from the rest.
    """
    ends, count = dates[:, -1], dates.shape[1]
    length, excess = jnp.diff(ends, prepend=0.0) / count, None
    if shifted and count > 1:
        length = (ends - dates[0, 0]) / (count - 1)
        excess = dates[0, 0] - length[0]
    length = jnp.where((length * count > _ROUNDING * ends) | (len(ends) == 1), length, 0.0)
    if market is None:
        return Periods(length, jnp.zeros_like(dates), jnp.zeros_like(dates), excess)
    times = jnp.append(0.0, dates)
    growth, discount = (
        jnp.diff(jnp.log(x)).reshape(dates.shape)
        for x in (market.growth(0.0, times), market.discount(times))
    )
    return Periods(length, growth, discount, excess)


def is_last(dates: Dates) -> Array:
    """Whether each date is the last one, or differs from it only by rounding."""
    return dates[-1, -1] - dates <= _ROUNDING * dates[-1, -1]
