"""Today's spot, interest rate and dividend yield."""

from typing import Any

import jax.numpy as jnp
from jaxtyping import Array, Float

from dtc_jax.array_types import Scalar, Values, Vector
from dtc_jax.core.domains import POSITIVE, RATE, array_namespace
from dtc_jax.core.fields import Checked, replace, term
from dtc_jax.core.validation import as_floats, check_value
from dtc_jax.market.curve import Curve


class Market(Checked):
    """Today's spot price, interest rate and dividend yield.

    The rate and the yield are annual and continuously compounded. Each may be a number, an array
    or a `Curve`.

    >>> market = dtc.Market(spot=100.0, rate=0.03, dividend=0.01)
    >>> print(f"{market.forward(1.0):.4f} {market.discount(1.0):.4f}")
    102.0201 0.9704
    """

    spot: Values = term(POSITIVE)
    rate: Values | Curve = term(RATE, default=0.0)
    dividend: Values | Curve = term(RATE, default=0.0)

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
        return self.spot * jnp.exp(_integral(self.rate, t) - _integral(self.dividend, t))

    def growth(self, start: Values, end: Values) -> Float[Array, "..."]:
        """The ratio of the forward price for `end` to that for `start`."""
        rate, dividend = (
            _integral(x, end) - _integral(x, start) for x in (self.rate, self.dividend)
        )
        return jnp.exp(rate - dividend)

    def _growth_terms(self) -> list[Values]:
        """The terms that `growth` and `discount` depend on."""
        return [x for x in (self.rate, self.dividend) if not isinstance(x, Curve)]

    def _shifted(self, spot: Scalar, rate: Scalar, time: Scalar) -> "Market":
        """The market after the moves that define delta, rho and theta."""
        return replace(
            self,
            spot=self.spot + spot,
            rate=_shift(self.rate, rate, time),
            dividend=_shift(self.dividend, 0.0, time),
        )


def _integral(rate: Values | Curve, t: Values) -> Float[Array, "..."]:
    return rate.integral(t) if isinstance(rate, Curve) else rate * jnp.asarray(t, float)


def _shift(rate: Values | Curve, level: Scalar, time: Scalar) -> Any:
    return rate._shifted(level, time) if isinstance(rate, Curve) else rate + level
