"""American and Bermudan calls and puts."""

from typing import ClassVar

from dtc_jax.contracts.common.option import PathOption
from dtc_jax.contracts.common.schedule import Scheduled


class EarlyExercise(PathOption):
    """A call or a put that its holder may exercise before maturity, and is then paid at once."""


class American(EarlyExercise):
    """An option that may be exercised at any time, today included."""


class Bermudan(EarlyExercise, Scheduled):
    """An option that may be exercised on the dates of its schedule, and at maturity."""

    needs_schedule: ClassVar[bool] = True


class AmericanCall(American):
    """A call that pays (S − K)⁺ at any time up to `maturity` that its holder chooses.

    >>> call, market = dtc.AmericanCall(100, maturity=1), dtc.Market(100, rate=0.02, dividend=0.06)
    >>> print(f"{dtc.price(dtc.BlackScholes(sigma=0.2), call, market):.2f}")
    6.33
    """

    side: ClassVar[float] = 1.0


class AmericanPut(American):
    """A put that pays (K − S)⁺ at any time up to `maturity` that its holder chooses.

    >>> put, market = dtc.AmericanPut(strike=100, maturity=1), dtc.Market(spot=100, rate=0.05)
    >>> print(f"{dtc.price(dtc.BlackScholes(sigma=0.2), put, market):.2f}")
    6.09
    """

    side: ClassVar[float] = -1.0


class BermudanCall(Bermudan):
    """A call that pays (S − K)⁺ on one date that its holder chooses.

    The dates are the ends of `periods` equal periods, or else `times` and the maturity.

    >>> call = dtc.BermudanCall(strike=100, maturity=1, times=[0.4, 0.9])
    >>> print(call.dates())
    [0.4 0.9 1. ]
    """

    side: ClassVar[float] = 1.0


class BermudanPut(Bermudan):
    """A put that pays (K − S)⁺ on one date that its holder chooses.

    The dates are the ends of `periods` equal periods, or else `times` and the maturity.

    >>> put = dtc.BermudanPut(strike=100, maturity=1, periods=4)
    >>> print(put.dates())
    [0.25 0.5  0.75 1.  ]
    """

    side: ClassVar[float] = -1.0
