"""Options whose strike is set at a later date, and cliquets made of them."""

from collections.abc import Iterator
from typing import Any, ClassVar, Self

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from dtc_jax.array_types import Scalar, Values
from dtc_jax.contracts.common.strike import StrikeContract
from dtc_jax.contracts.interface import Contract, Fixings
from dtc_jax.core.domains import NON_NEGATIVE, Interval, array_namespace
from dtc_jax.core.fields import replace, term

MAX_PERIODS = 1024


class _ReturnContract(Contract):
    """A contract on returns between `start` and `maturity`. Its `payoff` takes a price ratio."""

    shared_terms: ClassVar[tuple[str, ...]] = ("maturity", "start")
    reads_spot: ClassVar[bool] = False

    def rules(self) -> Iterator[tuple[Any, str]]:
        yield (
            self.start <= self.maturity,
            "start must not be after maturity. Both are in years from today",
        )

    def dates(self) -> Float[Array, "dates ..."]:
        xp = array_namespace(self.start, self.maturity)
        return xp.stack(xp.broadcast_arrays(self.start, self.maturity))

    def settle(self, seen: Fixings) -> Float[Array, "..."]:
        return self.payoff(seen.spot[1:] / seen.spot[:-1], 0.0).sum(axis=0)

    def settle_today(self, spot: Float[Array, "..."]) -> Float[Array, "..."]:
        return (len(self.dates()) - 1) * self.payoff(jnp.ones_like(spot), 0.0)

    def scale(self, spot: Values) -> Values:
        return 1.0

    def _shifted(self, time: Scalar, accrued_variance: Scalar) -> Self:
        return replace(self, maturity=self.maturity - time, start=self.start - time)


class ForwardStart(_ReturnContract, StrikeContract):
    """A call or a put on S(`maturity`)/S(`start`)."""

    strike: Values = term(NON_NEGATIVE, doc="strike, as a fraction of the price at the start")
    start: Values = term(NON_NEGATIVE, doc="years until the strike is set")
    maturity: Values = term(NON_NEGATIVE, doc="years to maturity")


class ForwardStartCall(ForwardStart):
    """A call whose strike is set at `start`: it pays (S(`maturity`)/S(`start`) − K)⁺.

    Both times are in years from today, and payment is at maturity.

    >>> call = dtc.ForwardStartCall(strike=1.0, start=1.0, maturity=2.0)
    >>> print(f"{dtc.price(dtc.BlackScholes(sigma=0.2), call, dtc.Market(spot=100)):.6f}")
    0.079656
    """

    asset: ClassVar[float] = 1.0
    cash: ClassVar[float] = -1.0
    above: ClassVar[bool] = True


class ForwardStartPut(ForwardStart):
    """A put whose strike is set at `start`: it pays (K − S(`maturity`)/S(`start`))⁺.

    Both times are in years from today, and payment is at maturity.

    >>> put = dtc.ForwardStartPut(strike=1.0, start=1.0, maturity=2.0)
    >>> print(f"{put.payoff(0.9, variance=0.0):.2f}")
    0.10
    """

    asset: ClassVar[float] = -1.0
    cash: ClassVar[float] = 1.0
    above: ClassVar[bool] = False


class Cliquet(_ReturnContract):
    """Pays at maturity the sum of periodic returns, each clipped to between `floor` and `cap`.

    The time from `start` to `maturity` is cut into equal `periods`. A return is Sᵢ/Sᵢ₋₁ − 1.

    >>> cliquet = dtc.Cliquet(floor=0.0, cap=0.05, maturity=1.0, periods=4)
    >>> print(f"{cliquet.payoff(1.08, variance=0.0):.2f}")  # of one period
    0.05
    """

    floor: Values = term(Interval(-1.0), doc="least return that a period pays")
    cap: Values = term(Interval(-1.0), doc="greatest return that a period pays")
    maturity: Values = term(NON_NEGATIVE, doc="years to maturity")
    periods: int = eqx.field(static=True, default=12)
    start: Values = term(NON_NEGATIVE, doc="years until the first period begins", default=0.0)

    def rules(self) -> Iterator[tuple[Any, str]]:
        yield (
            isinstance(self.periods, int | np.integer) and 1 <= self.periods <= MAX_PERIODS,
            f"periods must be a whole number from 1 to {MAX_PERIODS}, but is {self.periods!r:.40}",
        )
        yield self.floor <= self.cap, "floor must not be above cap"
        yield from super().rules()

    @property
    def legs(self) -> int:
        return 2 * self.periods

    def dates(self) -> Float[Array, "dates ..."]:
        start, end = super().dates()
        fraction = np.linspace(0, 1, self.periods + 1).reshape(-1, *[1] * start.ndim)
        return start[None] + fraction * (end - start)[None]

    def payoff(self, spot: Values, variance: Values) -> Float[Array, "..."]:
        return jnp.minimum(jnp.maximum(spot - 1, self.floor), self.cap)
