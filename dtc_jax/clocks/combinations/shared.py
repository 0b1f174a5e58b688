"""One clock for both the Brownian motion and the jumps (Carr and Wu, 2004)."""

from collections.abc import Iterator
from typing import Any, Self

from dtc_jax.array_types import ComplexArray, RealArray, Scalar
from dtc_jax.clocks.interface import (
    Clock,
    ClockPair,
    Exponents,
    Factors,
    PairStates,
    State,
    Time,
    Weights,
)
from dtc_jax.core.domains import NON_NEGATIVE
from dtc_jax.core.fields import parameter, replace
from dtc_jax.numerics.diffusion.grid import Grid
from dtc_jax.numerics.diffusion.states import Resolution


class SharedClock(ClockPair):
    """One clock for both diffusion and jumps: the jump rate is `intensity` times the variance.

    The variance is the activity rate of `clock`, so L(ζ, ξ) = L_clock(ζ + intensity·ξ). Vega moves
    today's jump rate together with today's variance.

    >>> variance = dtc.CIRClock(v0=0.04, kappa=1.5, theta=0.05, sigma=0.6, rho=-0.7)
    >>> model = dtc.DTCModel(dtc.SharedClock(variance, intensity=20), dtc.NormalJumps(-0.1, 0.1))
    """

    clock: Clock
    intensity: Scalar = parameter(NON_NEGATIVE, doc="jump rate per unit of variance", default=1.0)

    def rules(self) -> Iterator[tuple[Any, str]]:
        yield (
            isinstance(self.clock, Clock),
            f"clock must be a Clock, such as CIRClock(...), not {type(self.clock).__name__}",
        )

    def log_laplace(self, at: Exponents, tau: Time) -> ComplexArray:
        return self.clock.log_laplace(at.zeta + self.intensity * at.xi, at.p, tau)

    @property
    def state(self) -> State:
        return self.clock.state

    def riccati(
        self, at: Exponents, tau: Time, terminal: Factors | None = None
    ) -> tuple[ComplexArray, Factors]:
        return self.clock.riccati(at.zeta + self.intensity * at.xi, at.p, tau, terminal)

    def lowest(self, weights: Weights) -> RealArray:
        return self.clock.lowest(weights)

    @property
    def sector(self) -> float:
        return self.clock.sector

    @property
    def accuracy(self) -> float:
        return self.clock.accuracy

    def _scale_accuracy(self, factor: Scalar, envelope: bool = False) -> Self:
        return replace(self, clock=self.clock._scale_accuracy(factor, envelope))

    @property
    def _diffusions(self) -> float:
        return self.clock._diffusions

    def _states(self, at: Resolution | Grid) -> PairStates:
        plain, leverage, activity, today, grid = self.clock._states(at)
        return PairStates(plain, leverage, activity, self.intensity * activity, today, grid)

    def shift_vol(self, move: Scalar) -> Self:
        return replace(self, clock=self.clock.shift_vol(move))
