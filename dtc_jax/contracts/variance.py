"""Swaps and options on realized variance and on realized volatility."""

from collections.abc import Iterator
from typing import Any, ClassVar

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float

from dtc_jax.array_types import Values
from dtc_jax.contracts.common.realized import RealizedContract
from dtc_jax.contracts.common.schedule import Scheduled
from dtc_jax.contracts.interface import Fixings
from dtc_jax.core.domains import NON_NEGATIVE, VARIANCE
from dtc_jax.core.fields import term
from dtc_jax.jax_tools.derivatives import safe_sqrt

# The default `tol` of a sampled contract, where a few states or a few functions of them stand for
# the model. Only a variance swap under an affine model needs neither.
_TOL_ON_STATES, _TOL_ON_BASIS = 1e-6, 1e-5


class VarianceContract(Scheduled, RealizedContract):
    """A contract on variance alone. Its underlying is RV, or √RV if `on_volatility`."""

    on_volatility: ClassVar[bool] = False
    shared_terms: ClassVar[tuple[str, ...]] = ("maturity", "accrued_variance")
    reads_spot: ClassVar[bool] = False

    strike: Values = term(VARIANCE, doc="strike, as a variance or a volatility")
    maturity: Values = term(NON_NEGATIVE, doc="years to maturity")
    annualized: bool = eqx.field(default=True, static=True, kw_only=True)

    def __check_init__(self) -> None:
        if self.annualized not in (True, False):
            name = type(self).__name__
            raise ValueError(f"{name}.annualized must be True or False, not {self.annualized!r}.")

    @property
    def period(self) -> Values:
        return super().period if self.annualized else 1.0

    def rules(self) -> Iterator[tuple[Any, str]]:
        yield from self._schedule_rules()
        if self.annualized:
            yield from RealizedContract.rules(self)

    def underlying(self, variance: Values) -> Values:
        """What is compared with the strike, given the quadratic variation still to come."""
        realized = self.realized(variance)
        return safe_sqrt(realized) if self.on_volatility else realized

    def settle(self, seen: Fixings) -> Float[Array, "..."]:
        if not self.is_discrete:
            return super().settle(seen)
        returns = jnp.diff(seen.log_return[: len(self.schedule())], axis=0, prepend=0.0)
        return self.payoff(seen.spot[-1], (returns**2).sum(axis=0))

    def scale(self, spot: Values) -> Values:
        return 1.0

    def _least_tol(self, is_affine: bool, needs_basis: bool) -> float:
        if isinstance(self, Swap) and not self.on_volatility:
            return 0.0 if is_affine else _TOL_ON_STATES
        return _TOL_ON_BASIS if needs_basis else _TOL_ON_STATES


class Swap(VarianceContract):
    """Pays the underlying less the strike."""

    def payoff(self, spot: Values, variance: Values) -> Float[Array, "..."]:
        return self.underlying(variance) - self.strike


class VarianceOption(VarianceContract):
    """A call on the underlying if `above`, and otherwise a put."""

    above: ClassVar[bool]

    def payoff(self, spot: Values, variance: Values) -> Float[Array, "..."]:
        gain = self.underlying(variance) - self.strike
        return jnp.maximum(gain if self.above else -gain, 0.0)


class VarianceSwap(Swap):
    """A swap on the realized variance RV: it pays RV − K.

    RV = (`accrued_variance` + V)/(`elapsed` + `maturity`), where V is the quadratic variation of
    log-price from now to maturity. With `annualized=False`, this and the other contracts on
    variance alone do not divide by `elapsed` + `maturity`.

    With `periods` or `times`, V is sampled: it is the sum of the squared log returns from today to
    the first date, and from each date to the next. The returns include the drift but no cash
    dividend's drop, and no mean is taken out. Every contract on variance alone takes these too.

    >>> swap = dtc.VarianceSwap(strike=0.04, maturity=1.5, elapsed=0.5, accrued_variance=0.03)
    >>> print(f"{swap.payoff(spot=100.0, variance=0.07):.4f}")
    0.0100
    """


class VarianceCall(VarianceOption):
    """A call on realized variance: it pays (RV − K)⁺, with RV as in `VarianceSwap`.

    >>> print(f"{dtc.VarianceCall(strike=0.04, maturity=2).payoff(100.0, variance=0.1):.4f}")
    0.0100
    """

    above: ClassVar[bool] = True


class VariancePut(VarianceOption):
    """A put on realized variance: it pays (K − RV)⁺, with RV as in `VarianceSwap`.

    >>> print(f"{dtc.VariancePut(strike=0.04, maturity=2).payoff(100.0, variance=0.06):.4f}")
    0.0100
    """

    above: ClassVar[bool] = False


class VolatilitySwap(Swap):
    """A swap on realized volatility: it pays √RV − K, with RV as in `VarianceSwap`.

    The strike is a volatility, as a fraction.

    >>> print(f"{dtc.VolatilitySwap(strike=0.2, maturity=1).payoff(100.0, variance=0.09):.4f}")
    0.1000
    """

    on_volatility: ClassVar[bool] = True


class VolatilityCall(VarianceOption):
    """A call on realized volatility: it pays (√RV − K)⁺, with RV as in `VarianceSwap`.

    >>> call = dtc.VolatilityCall(strike=0.2, maturity=4, annualized=False)
    >>> print(f"{call.payoff(100.0, variance=0.09):.4f}")
    0.1000
    """

    on_volatility: ClassVar[bool] = True
    above: ClassVar[bool] = True


class VolatilityPut(VarianceOption):
    """A put on realized volatility: it pays (K − √RV)⁺, with RV as in `VarianceSwap`.

    >>> print(f"{dtc.VolatilityPut(strike=0.2, maturity=1).payoff(100.0, variance=0.01):.4f}")
    0.1000
    """

    on_volatility: ClassVar[bool] = True
    above: ClassVar[bool] = False
