"""Calls and puts on the mean of the price over many dates."""

from collections.abc import Iterator
from typing import Any, ClassVar

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float

from dtc_jax.array_types import Values
from dtc_jax.contracts.common.option import PathOption
from dtc_jax.contracts.common.schedule import Scheduled
from dtc_jax.contracts.interface import Fixings
from dtc_jax.core.domains import COUNT, NON_NEGATIVE
from dtc_jax.core.fields import term
from dtc_jax.core.validation import as_python


class Asian(PathOption, Scheduled):
    """A call or a put on the mean of past fixings and of the prices on the schedule's dates."""

    needs_schedule: ClassVar[bool] = True
    shared_terms: ClassVar[tuple[str, ...]] = ("maturity", "past_fixings")

    geometric: bool = eqx.field(default=False, static=True, converter=as_python, kw_only=True)
    past_fixings: Values = term(COUNT, doc="number of fixings so far", default=0.0, kw_only=True)
    past_average: Values = term(NON_NEGATIVE, doc="mean of those", default=0.0, kw_only=True)

    def rules(self) -> Iterator[tuple[Any, str]]:
        yield self.geometric in (True, False), "geometric must be True or False"
        yield (
            (self.past_fixings == 0) | (self.past_average > 0),
            "past_fixings needs past_average, the mean of those fixings",
        )
        yield from super().rules()

    def settle(self, seen: Fixings) -> Float[Array, "..."]:
        count, past = len(self.schedule()), self.past_fixings
        prices, known = seen.spot[:count], self.past_average
        if self.geometric:
            prices, known = jnp.log(prices), jnp.log(jnp.where(past > 0, known, 1.0))
        mean = (past * known + count * prices.mean(axis=0)) / (past + count)
        return self.payoff(jnp.exp(mean) if self.geometric else mean, 0.0)


class AsianCall(Asian):
    """Pays (A − K)⁺ at maturity, where A is the mean of the price over its fixings.

    The fixings to come are at the ends of `periods` equal periods, or at `times`. The mean is
    arithmetic, or `geometric`. It includes `past_fixings` earlier ones, whose mean of the same kind
    is `past_average`. To count today's price, make it a past fixing.

    >>> call = dtc.AsianCall(strike=90, maturity=1, periods=12, past_fixings=1, past_average=100)
    >>> print(f"{dtc.price(dtc.BlackScholes(0.17801), call, dtc.Market(100, rate=0.0367)):.3f}")
    11.905
    """

    side: ClassVar[float] = 1.0


class AsianPut(Asian):
    """Pays (K − A)⁺ at maturity, with the mean A and the other terms of `AsianCall`.

    >>> put = dtc.AsianPut(strike=100, maturity=1, times=[0.5, 0.75, 1.0], geometric=True)
    """

    side: ClassVar[float] = -1.0
