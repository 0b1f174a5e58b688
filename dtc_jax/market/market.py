"""Today's spot, interest rate and dividends."""

from collections.abc import Iterator
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from dtc_jax.array_types import Scalar, Values, Vector
from dtc_jax.core.domains import POSITIVE, RATE, array_namespace
from dtc_jax.core.fields import Checked, replace, term
from dtc_jax.core.validation import as_floats, check_value
from dtc_jax.market.curve import Curve
from dtc_jax.market.dividends import Dividends

#: A date that is before a dividend by this fraction of its time differs from it only by rounding.
SAME_TIME = 1e-12


class Market(Checked):
    """Today's spot price, interest rate, dividend yield and cash dividends.

    The rate and the yield are annual and continuously compounded. Each may be a number, an array
    or a `Curve`. Cash `dividends` are paid on top of the yield: see `Dividends`.

    >>> market = dtc.Market(spot=100.0, rate=0.03, dividend=0.01)
    >>> print(f"{market.forward(1.0):.4f} {market.discount(1.0):.4f}")
    102.0201 0.9704
    """

    _added_fields: ClassVar[tuple[str, ...]] = ("dividends",)

    spot: Values = term(POSITIVE)
    rate: Values | Curve = term(RATE, default=0.0)
    dividend: Values | Curve = term(RATE, default=0.0)
    dividends: Dividends | None = None

    def rules(self) -> Iterator[tuple[Any, str]]:
        yield (
            not isinstance(self.dividend, Dividends),
            "dividend is a yield. Give cash dividends as dividends=",
        )
        if self.dividends is not None:
            yield (
                isinstance(self.dividends, Dividends),
                "dividends must be a dtc.Dividends(times, amounts). Give a yield as dividend=",
            )
            yield (
                self._paid(jnp.inf) < self.spot,
                "the dividends are worth as much as the spot, or more, so no forward is left. "
                "Give the amounts for one share in the spot's currency, up to the last maturity",
            )

    @classmethod
    def from_forwards(
        cls, spot: Scalar, times: Vector, forwards: Vector, discounts: Vector
    ) -> "Market":
        """The market whose curves give these forwards and discount factors at `times`.

        >>> market = dtc.Market.from_forwards(100.0, [0.5, 1.0], [101.0, 103.0], [0.99, 0.97])
        >>> print(f"{market.forward(1.0):.4f}")
        103.0000
        """
        check_value("spot", spot, POSITIVE, ())
        check_value("times", times, POSITIVE, (None,))
        check_value("forwards", forwards, POSITIVE, (len(times),))
        check_value("discounts", discounts, POSITIVE, (len(times),))
        spot, times, forwards, discounts = map(as_floats, (spot, times, forwards, discounts))
        xp = array_namespace(spot, times, forwards, discounts)
        rates = -xp.log(discounts) / times
        yields = rates - xp.log(forwards / spot) / times
        return cls(spot, Curve(times, rates), Curve(times, yields))

    def discount(self, t: Values) -> Float[Array, "..."]:
        """Today's value of 1 paid in `t` years."""
        return jnp.exp(-_integral(self.rate, t))

    def forward(self, t: Values) -> Float[Array, "..."]:
        """The forward price for delivery in `t` years."""
        carried = self.spot * jnp.exp(_integral(self.rate, t) - _integral(self.dividend, t))
        return carried if self.dividends is None else carried * self._retained(t)

    def growth(self, start: Values, end: Values) -> Float[Array, "..."]:
        """The ratio of the forward price for `end` to that for `start`."""
        carry = self._carry(start, end)
        if self.dividends is None:
            return carry
        return carry * self._retained(end) / self._retained(start)

    def _carry(self, start: Values, end: Values) -> Float[Array, "..."]:
        """`growth` without the drops of the cash dividends. It does not depend on the spot."""
        rate, dividend = (
            _integral(x, end) - _integral(x, start) for x in (self.rate, self.dividend)
        )
        return jnp.exp(rate - dividend)

    def _dividend_times(self) -> Vector:
        """The times of the cash dividends, of which there may be none."""
        return np.zeros(0) if self.dividends is None else self.dividends.times

    def _knots(self) -> Vector:
        """The times at which a rate changes or a cash dividend is paid, in no order."""
        curves = [x.times[:-1] for x in (self.rate, self.dividend) if isinstance(x, Curve)]
        return jnp.concatenate([self._dividend_times(), *curves])

    def _retained(self, t: Values, *, before: bool = False) -> Float[Array, "..."]:
        """The share of the price that the cash dividends leave at `t`, or just `before` it."""
        if self.dividends is None:
            return jnp.ones(np.shape(t))
        left = 1 - self._paid(t * (1 - 2 * SAME_TIME) if before else t) / self.spot
        return jnp.where(left <= 0, 1.0, left)  # that is refused, but if traced must not spread NaN

    def _paid(self, t: Values) -> Float[Array, "..."]:
        """The part of today's spot that pays for the cash dividends up to and including `t`."""
        assert self.dividends is not None
        reached = jnp.asarray(t, float) * (1 + SAME_TIME)

        def worth(time: Scalar, amount: Scalar) -> Float[Array, "..."]:
            return jnp.where(time <= reached, amount / self._carry(0.0, time), 0.0)

        return jax.vmap(worth)(self.dividends.times, self.dividends.amounts).sum(axis=0)

    def _growth_terms(self) -> list[Values]:
        """The terms that `growth` and `discount` depend on."""
        rates = [x for x in (self.rate, self.dividend) if not isinstance(x, Curve)]
        return rates if self.dividends is None else [*rates, self.spot]

    def _shifted(self, spot: Scalar, rate: Scalar, time: Scalar) -> "Market":
        """The market after the moves that define delta, rho and theta."""
        cash = self.dividends
        return replace(
            self,
            spot=self.spot + spot,
            rate=_shift(self.rate, rate, time),
            dividend=_shift(self.dividend, 0.0, time),
            dividends=None if cash is None else replace(cash, times=cash.times - time),
        )


def _integral(rate: Values | Curve, t: Values) -> Float[Array, "..."]:
    return rate.integral(t) if isinstance(rate, Curve) else rate * jnp.asarray(t, float)


def _shift(rate: Values | Curve, level: Scalar, time: Scalar) -> Any:
    return rate._shifted(level, time) if isinstance(rate, Curve) else rate + level
