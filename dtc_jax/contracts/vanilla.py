"""Calls, puts and digitals."""

from typing import ClassVar

from dtc_jax.array_types import Values
from dtc_jax.contracts.common.strike import StrikeContract
from dtc_jax.core.domains import BOOLEAN, NON_NEGATIVE
from dtc_jax.core.fields import term


class _Vanilla(StrikeContract):
    strike: Values = term(NON_NEGATIVE, doc="strike price")
    maturity: Values = term(NON_NEGATIVE, doc="years to maturity")


class Call(_Vanilla):
    """A European call: it pays (S − K)⁺ in `maturity` years.

    >>> surface = dtc.Call(strike=[90, 100, 110], maturity=[[0.25], [1.0]])
    """

    asset: ClassVar[float] = 1.0
    cash: ClassVar[float] = -1.0
    above: ClassVar[bool] = True


class Put(_Vanilla):
    """A European put: it pays (K − S)⁺ in `maturity` years.

    >>> print(dtc.Put(strike=100, maturity=1).payoff(spot=90.0, variance=0.0))
    10.0
    """

    asset: ClassVar[float] = -1.0
    cash: ClassVar[float] = 1.0
    above: ClassVar[bool] = False


class Vanilla(_Vanilla):
    """European calls and puts in one array: a call where `is_call` is true, and else a put.

    >>> straddle = dtc.Vanilla(strike=100, maturity=1, is_call=[True, False])
    >>> print(straddle.payoff(spot=90.0, variance=0.0))
    [ 0. 10.]
    """

    is_call: Values = term(BOOLEAN, doc="1 for a call, and 0 for a put")

    asset: ClassVar[float] = 1.0
    cash: ClassVar[float] = -1.0
    above: ClassVar[bool] = True

    def sign(self) -> Values:
        return 2 * self.is_call - 1


class DigitalCall(_Vanilla):
    """A cash-or-nothing call: it pays 1 in `maturity` years if S > K.

    >>> print(dtc.DigitalCall(strike=100, maturity=1).payoff(spot=101.0, variance=0.0))
    1.0
    """

    asset: ClassVar[float] = 0.0
    cash: ClassVar[float] = 1.0
    above: ClassVar[bool] = True


class DigitalPut(_Vanilla):
    """A cash-or-nothing put: it pays 1 in `maturity` years if S < K.

    >>> print(dtc.DigitalPut(strike=100, maturity=1).payoff(spot=101.0, variance=0.0))
    0.0
    """

    asset: ClassVar[float] = 0.0
    cash: ClassVar[float] = 1.0
    above: ClassVar[bool] = False
