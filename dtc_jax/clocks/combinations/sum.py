"""A clock that is the sum of several independent ones."""

from collections.abc import Iterator
from typing import Any, Self

import equinox as eqx
import jax.numpy as jnp

from dtc_jax.array_types import ComplexArray, RealArray, Scalar
from dtc_jax.clocks.common.affine_state import stacked_lowest, stacked_riccati
from dtc_jax.clocks.interface import Clock, Factors, State, Time, Weights
from dtc_jax.core.fields import replace
from dtc_jax.jax_tools.derivatives import safe_sqrt


def _as_tuple(value: Any) -> Any:
    return tuple(value) if isinstance(value, list) else value


class SumClock(Clock):
    """The sum T = T₁ + T₂ + … of independent clocks, each with its own leverage.

    Vega scales all factors in proportion. For that, each must have today's activity rate in an
    attribute named `v0` or `rate`.

    >>> fast = dtc.CIRClock(v0=0.02, kappa=6.0, theta=0.02, sigma=0.9, rho=-0.8)
    >>> clock = dtc.SumClock([fast, dtc.ConstantClock(0.01)])
    >>> print(f"{clock.v0:.2f}")
    0.03
    """

    factors: tuple[Clock, ...] = eqx.field(converter=_as_tuple)

    def rules(self) -> Iterator[tuple[Any, str]]:
        listed = isinstance(self.factors, tuple) and len(self.factors) > 0
        yield (
            listed and all(isinstance(factor, Clock) for factor in self.factors),
            "factors must be a list of one or more clocks, such as [CIRClock(...), CIRClock(...)]",
        )

    def log_laplace(self, x: ComplexArray, p: ComplexArray, tau: Time) -> ComplexArray:
        first, *rest = (factor.log_laplace(x, p, tau) for factor in self.factors)
        return sum(rest, first)

    @property
    def state(self) -> State:
        return jnp.concatenate([factor.state for factor in self.factors])

    def riccati(
        self, x: ComplexArray, p: ComplexArray, tau: Time, terminal: Factors | None = None
    ) -> tuple[ComplexArray, Factors]:
        return stacked_riccati([(factor, x, p) for factor in self.factors], tau, terminal)

    @property
    def v0(self) -> Scalar:
        """Today's activity."""
        return sum(map(_activity, self.factors))

    def lowest(self, weights: Weights) -> RealArray:
        return stacked_lowest(self.factors, weights)

    @property
    def sector(self) -> float:
        return min(factor.sector for factor in self.factors)

    @property
    def accuracy(self) -> float:
        return sum(factor.accuracy for factor in self.factors)

    def _scale_accuracy(self, factor: Scalar, envelope: bool = False) -> Self:
        return replace(
            self, factors=tuple(x._scale_accuracy(factor, envelope) for x in self.factors)
        )

    def shift_vol(self, move: Scalar) -> Self:
        all_zero = self.v0 == 0
        total = jnp.where(all_zero, len(self.factors), self.v0)
        factors = tuple(
            factor.shift_vol(move * safe_sqrt(jnp.where(all_zero, 1.0, _activity(factor)) / total))
            for factor in self.factors
        )
        return replace(self, factors=factors)


def _activity(clock: Clock) -> Scalar:
    for name in ("v0", "rate"):
        if hasattr(clock, name):
            return getattr(clock, name)
    raise NotImplementedError(
        f"The vega of a SumClock needs today's activity as {type(clock).__name__}.v0."
    )
