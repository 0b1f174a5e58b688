"""Futures and options on the VIX."""

from typing import ClassVar

import jax.numpy as jnp
from jaxtyping import Array, Float

from dtc_jax.array_types import Values
from dtc_jax.contracts.interface import Contract, Fixings
from dtc_jax.core.domains import NON_NEGATIVE, VOLATILITY
from dtc_jax.core.fields import term


class VixContract(Contract):
    """A claim on the VIX at maturity. Its `payoff` takes the VIX in place of the price."""

    default_tol: ClassVar[float] = 1e-8
    reads_spot: ClassVar[bool] = False
    reads_vix: ClassVar[bool] = True

    def settle(self, seen: Fixings) -> Float[Array, "..."]:
        return self.payoff(seen.vix[-1], 0.0)

    def scale(self, spot: Values) -> Values:
        return 1.0


class VixFuture(VixContract):
    """A future on the VIX, whose price is the undiscounted mean of the VIX at maturity.

    The VIX is a fraction: 0.2 for an index of 20. It is defined by VIX² = −(2/Δ)·E[log(S/F)] over
    the Δ = 30/365 years after maturity, jumps included.

    >>> future = dtc.VixFuture(maturity=0.25)
    >>> print(f"{dtc.price(dtc.BlackScholes(sigma=0.2), future, dtc.Market(100, 0.03)):.6f}")
    0.200000
    """

    discounted: ClassVar[bool] = False

    maturity: Values = term(NON_NEGATIVE, doc="years to maturity")

    def payoff(self, spot: Values, variance: Values) -> Float[Array, "..."]:
        return jnp.asarray(spot)


class VixOption(VixContract):
    """A call on the VIX if `above`, and otherwise a put."""

    above: ClassVar[bool]

    strike: Values = term(VOLATILITY, doc="strike, as a volatility")
    maturity: Values = term(NON_NEGATIVE, doc="years to maturity")

    def payoff(self, spot: Values, variance: Values) -> Float[Array, "..."]:
        return jnp.maximum(spot - self.strike if self.above else self.strike - spot, 0.0)


class VixCall(VixOption):
    """A call on the VIX: it pays (VIX − K)⁺.

    The VIX is as in `VixFuture`, and the strike is a fraction too.

    >>> print(f"{dtc.VixCall(strike=0.2, maturity=0.25).payoff(0.25, variance=0.0):.2f}")
    0.05
    """

    above: ClassVar[bool] = True


class VixPut(VixOption):
    """A put on the VIX: it pays (K − VIX)⁺.

    The VIX is as in `VixFuture`, and the strike is a fraction too.

    >>> print(f"{dtc.VixPut(strike=0.2, maturity=0.25).payoff(0.15, variance=0.0):.2f}")
    0.05
    """

    above: ClassVar[bool] = False
