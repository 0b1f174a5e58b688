"""Options that are knocked in or out at a barrier, and touches."""

import math
from abc import abstractmethod
from collections.abc import Iterator
from typing import Any, ClassVar, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from dtc_jax.array_types import Values
from dtc_jax.contracts.common.option import PATH_TOL, PathOption
from dtc_jax.contracts.common.schedule import Scheduled
from dtc_jax.contracts.interface import Fixings
from dtc_jax.core.domains import NON_NEGATIVE, UPPER_LIMIT
from dtc_jax.core.fields import term
from dtc_jax.core.validation import as_python


class KnockOut(NamedTuple):
    """A barrier contract as a sum of parts that end when the price leaves the barriers.

    If it stays between them, `options` calls or puts and `cash` are paid at maturity. If it leaves,
    `at_hit` is paid then. `certain_options` and `certain_cash` are paid at maturity in either case.
    """

    options: float = 0.0
    cash: Values = 0.0
    at_hit: Values = 0.0
    certain_options: float = 0.0
    certain_cash: float = 0.0


class BarrierContract(Scheduled):
    """A contract on whether the price stays strictly between `low` and `high`.

    The price is watched on the schedule's dates, or without one at all times, today included.
    """

    default_tol: ClassVar[float] = PATH_TOL
    shared_terms: ClassVar[tuple[str, ...]] = ("maturity", "low", "high")

    low: Values = term(NON_NEGATIVE, doc="lower barrier", default=0.0, kw_only=True)
    high: Values = term(UPPER_LIMIT, doc="upper barrier", default=math.inf, kw_only=True)

    @property
    def reads_path(self) -> bool:
        return True

    def rules(self) -> Iterator[tuple[Any, str]]:
        yield self.low < self.high, "low must be below high"
        yield from super().rules()

    @abstractmethod
    def as_knock_out(self) -> KnockOut:
        """The contract's parts."""

    def is_outside(self, spot: Values) -> Bool[Array, "..."]:
        """Whether this price is at or beyond a barrier."""
        return jnp.asarray((spot <= self.low) | (spot >= self.high))

    def settle(self, seen: Fixings) -> Float[Array, "..."]:
        count = len(self.schedule())
        stays = jnp.where(self.is_outside(seen.spot[:count]), 0.0, 1.0)
        return self.expected_payment(stays, seen.deferral[:count], seen.spot[-1])

    def expected_payment(
        self, stays: Float[Array, "dates ..."], deferral: Float[Array, "dates ..."], spot: Values
    ) -> Float[Array, "..."]:
        """The payment as of maturity, given the final `spot`.

        `stays` is the chance that each period has no hit, and `deferral` is what 1 that is paid at
        a hit in that period grows to.
        """

        def period(later: Any, now: Any) -> tuple[Any, None]:
            (alive, at_hit), (stay, grown) = later, now
            return (stay * alive, stay * at_hit + (1 - stay) * grown), None

        stays, deferral = jnp.broadcast_arrays(stays, deferral)
        start = jnp.ones_like(stays[0]), jnp.zeros_like(stays[0])
        alive, at_hit = jax.lax.scan(period, start, (stays, deferral), reverse=True)[0]
        parts, option = self.as_knock_out(), self.payoff(spot, 0.0)
        certain = parts.certain_options * option + parts.certain_cash
        return certain + alive * (parts.options * option + parts.cash) + at_hit * parts.at_hit


def _is_flag(name: str, value: Any) -> tuple[bool, str]:
    return isinstance(value, int) and value in (0, 1), f"{name} must be True or False"


class BarrierOption(PathOption, BarrierContract):
    """A call or a put that a barrier knocks out, or with `knock_in`, in."""

    shared_terms: ClassVar[tuple[str, ...]] = (*BarrierContract.shared_terms, "rebate")

    knock_in: bool = eqx.field(default=False, static=True, converter=as_python, kw_only=True)
    rebate: Values = term(NON_NEGATIVE, doc="paid if the option is not", default=0.0, kw_only=True)

    @property
    def shares_spot(self) -> bool:
        """One pass over the dates serves many strikes or many spots, but not both."""
        return np.size(self.strike) > 1

    def rules(self) -> Iterator[tuple[Any, str]]:
        yield _is_flag("knock_in", self.knock_in)
        yield from super().rules()

    def as_knock_out(self) -> KnockOut:
        if self.knock_in:
            return KnockOut(options=-1.0, cash=self.rebate, certain_options=1.0)
        return KnockOut(options=1.0, at_hit=self.rebate)


class BarrierCall(BarrierOption):
    """Pays (S − K)⁺ at maturity if the price stays strictly between `low` and `high`.

    With `knock_in`, it pays if the price does not. The price is watched at the ends of `periods`
    equal periods, or at `times`, or with neither at all times. Otherwise `rebate` is paid: by a
    knock-out when the barrier is hit, and by a knock-in at maturity.

    >>> call = dtc.BarrierCall(strike=100, maturity=0.2, low=97, periods=25)
    >>> print(f"{dtc.price(dtc.BlackScholes(0.3), call, dtc.Market(100, rate=0.1)):.3f}")
    4.116
    """

    side: ClassVar[float] = 1.0


class BarrierPut(BarrierOption):
    """Pays (K − S)⁺ at maturity if the price stays strictly between `low` and `high`.

    Its other terms are those of `BarrierCall`.

    >>> down_and_in = dtc.BarrierPut(strike=100, maturity=1, low=80, knock_in=True)
    """

    side: ClassVar[float] = -1.0


class Touch(BarrierContract):
    """Pays 1 or nothing, according to whether the price stays between the barriers."""

    maturity: Values = term(NON_NEGATIVE, doc="years to maturity")

    def payoff(self, spot: Values, variance: Values) -> Float[Array, "..."]:
        """A touch holds no option, so this is 0. What it pays depends on the path."""
        return jnp.zeros_like(jnp.asarray(spot, float))

    def scale(self, spot: Values) -> Values:
        return 1.0


class NoTouch(Touch):
    """Pays 1 at maturity if the price stays strictly between `low` and `high`.

    The price is watched as for `BarrierCall`.

    >>> contract = dtc.NoTouch(maturity=0.25, low=80, high=120)
    >>> market = dtc.Market(spot=100, rate=0.05, dividend=0.02)
    >>> print(f"{dtc.price(dtc.BlackScholes(sigma=0.5), contract, market):.4f}")
    0.1909
    """

    def as_knock_out(self) -> KnockOut:
        return KnockOut(cash=1.0)


class OneTouch(Touch):
    """Pays 1 if the price reaches `low` or `high`: then if `at_hit`, and otherwise at maturity.

    The price is watched as for `BarrierCall`.

    >>> contract = dtc.OneTouch(maturity=0.5, high=100)
    >>> print(f"{dtc.price(dtc.BlackScholes(0.2), contract, dtc.Market(95, rate=0.1)):.4f}")
    0.7770
    """

    at_hit: bool = eqx.field(default=True, static=True, converter=as_python, kw_only=True)

    def rules(self) -> Iterator[tuple[Any, str]]:
        yield _is_flag("at_hit", self.at_hit)
        yield from super().rules()

    def as_knock_out(self) -> KnockOut:
        return KnockOut(at_hit=1.0) if self.at_hit else KnockOut(cash=-1.0, certain_cash=1.0)
