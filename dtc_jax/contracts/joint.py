"""Contracts on the price and its realized volatility together (Torricelli, section 8.1)."""

import dataclasses
from abc import abstractmethod
from collections.abc import Iterator
from typing import Any, ClassVar

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from dtc_jax.array_types import Values
from dtc_jax.contracts.common.realized import RealizedContract
from dtc_jax.contracts.common.strike import StrikeContract
from dtc_jax.contracts.vanilla import Call, DigitalCall
from dtc_jax.core.domains import NON_NEGATIVE, VARIANCE, VOLATILITY, UsualInterval
from dtc_jax.core.fields import term
from dtc_jax.jax_tools.derivatives import safe_sqrt

_VARIANCE_TERMS = ("maturity", "elapsed", "accrued_variance")
_NO_CAP = 1e8  # no variance comes near this volatility's square, and a larger one might overflow


class TargetVolOption(RealizedContract, StrikeContract):
    """Pays `target_vol`/√RV times the payoff of a vanilla option."""

    shared_terms: ClassVar[tuple[str, ...]] = ("maturity", "accrued_variance")

    strike: Values = term(NON_NEGATIVE, doc="strike price")
    target_vol: Values = term(VOLATILITY, doc="volatility at which one vanilla is paid")
    maturity: Values = term(NON_NEGATIVE, doc="years to maturity")

    def payoff(self, spot: Values, variance: Values) -> Float[Array, "..."]:
        gain = self.target_vol * StrikeContract.payoff(self, spot, variance)
        return gain / jnp.sqrt(jnp.where(gain > 0, self.realized(variance), 1.0))


class TargetVolCall(TargetVolOption):
    """A call scaled by target over realized volatility: it pays `target_vol`/√RV × (S − K)⁺.

    RV is the realized variance, as in `VarianceSwap`.

    >>> call = dtc.TargetVolCall(strike=100, target_vol=0.1, maturity=1)
    >>> print(f"{call.payoff(spot=110.0, variance=0.04):.4f}")
    5.0000
    """

    asset: ClassVar[float] = 1.0
    cash: ClassVar[float] = -1.0
    above: ClassVar[bool] = True


class TargetVolPut(TargetVolOption):
    """A put scaled by target over realized volatility: it pays `target_vol`/√RV × (K − S)⁺.

    RV is the realized variance, as in `VarianceSwap`.

    >>> put = dtc.TargetVolPut(strike=100, target_vol=0.1, maturity=1)
    >>> print(f"{put.payoff(spot=90.0, variance=0.04):.4f}")
    5.0000
    """

    asset: ClassVar[float] = -1.0
    cash: ClassVar[float] = 1.0
    above: ClassVar[bool] = False


class CorridorContract(RealizedContract):
    """Has the payoff of the class `vanilla` if RV ends between two levels, and otherwise none."""

    vanilla: ClassVar[type[StrikeContract]]

    @abstractmethod
    def levels(self) -> tuple[Values, Values, Values]:
        """The lower and upper levels of RV, both finite, and whether the upper one applies."""

    @property
    def open_below(self) -> Values:
        """Whether there is no lower level, so that even RV = 0 pays."""
        return False

    def scale(self, spot: Values) -> Values:
        return jnp.maximum(spot, self.strike) if self.vanilla.asset else 1.0


class DoubleDigital(CorridorContract):
    """Pays 1 if the price ends above `strike` and realized variance above `variance_strike`.

    Realized variance is RV, as in `VarianceSwap`.

    >>> digital = dtc.DoubleDigital(strike=100, variance_strike=0.04, maturity=1)
    >>> print(digital.payoff(spot=110.0, variance=0.05))
    1.0
    """

    vanilla: ClassVar[type[StrikeContract]] = DigitalCall
    shared_terms: ClassVar[tuple[str, ...]] = (*_VARIANCE_TERMS, "variance_strike")

    strike: Values = term(NON_NEGATIVE, doc="strike price")
    variance_strike: Values = term(VARIANCE, doc="strike on annualized realized variance")
    maturity: Values = term(NON_NEGATIVE, doc="years to maturity")

    def payoff(self, spot: Values, variance: Values) -> Float[Array, "..."]:
        paid = (spot > self.strike) & (self.realized(variance) > self.variance_strike)
        return jnp.where(paid, 1.0, 0.0)

    def levels(self) -> tuple[Values, Values, Values]:
        return self.variance_strike, 1.0, False


@dataclasses.dataclass(frozen=True)
class _UpperLimit(UsualInterval):
    """An upper limit, which may be infinite."""

    def contains(self, x: Float[Array, "..."]) -> Bool[Array, "..."]:
        return x >= self.low

    def __str__(self) -> str:
        return f"in [{self.low:g}, inf]"


class VolCappedCall(CorridorContract):
    """A call that pays (S − K)⁺ only if realized volatility ends between `low` and `high`.

    The condition is `low` ≤ √RV ≤ `high`, with RV as in `VarianceSwap`. `high` may be infinite.

    >>> call = dtc.VolCappedCall(strike=100, low=0.1, high=0.25, maturity=1)
    >>> print(call.payoff(spot=110.0, variance=jnp.array([0.04, 0.09])))
    [10.  0.]
    """

    vanilla: ClassVar[type[StrikeContract]] = Call
    shared_terms: ClassVar[tuple[str, ...]] = (*_VARIANCE_TERMS, "low", "high")

    strike: Values = term(NON_NEGATIVE, doc="strike price")
    low: Values = term(VOLATILITY, doc="least realized volatility that pays")
    high: Values = term(_UpperLimit(0.0), doc="greatest realized volatility that pays")
    maturity: Values = term(NON_NEGATIVE, doc="years to maturity")

    def rules(self) -> Iterator[tuple[Any, str]]:
        yield from super().rules()
        yield self.low <= self.high, "low must not exceed high"

    def payoff(self, spot: Values, variance: Values) -> Float[Array, "..."]:
        vol = safe_sqrt(self.realized(variance))
        inside = (self.low <= vol) & (vol <= self.high)
        return jnp.where(inside, jnp.maximum(spot - self.strike, 0.0), 0.0)

    def levels(self) -> tuple[Values, Values, Values]:
        capped = self.high < _NO_CAP
        return self.low**2, jnp.where(capped, self.high, 1.0) ** 2, capped

    @property
    def open_below(self) -> Values:
        return self.low == 0


class VolStruckCall(RealizedContract):
    """A call whose strike is a multiple of realized volatility: it pays (S − `notional`·√RV)⁺.

    RV is the realized variance, as in `VarianceSwap`.

    >>> print(f"{dtc.VolStruckCall(notional=500, maturity=1).payoff(110.0, variance=0.04):.4f}")
    10.0000
    """

    shared_terms: ClassVar[tuple[str, ...]] = ("maturity", "accrued_variance")

    notional: Values = term(NON_NEGATIVE, doc="strike price per unit of realized volatility")
    maturity: Values = term(NON_NEGATIVE, doc="years to maturity")

    def payoff(self, spot: Values, variance: Values) -> Float[Array, "..."]:
        return jnp.maximum(spot - self.notional * safe_sqrt(self.realized(variance)), 0.0)

    def scale(self, spot: Values) -> Values:
        return spot
