"""A variance clock and a jump clock that are independent of each other."""

import math
from collections.abc import Iterator
from typing import Any, Self

import jax.numpy as jnp

from dtc_jax.array_types import ComplexArray, RealArray, Scalar
from dtc_jax.clocks.common.affine_state import stacked_lowest, stacked_riccati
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
from dtc_jax.core.fields import replace
from dtc_jax.numerics.diffusion.grid import Grid
from dtc_jax.numerics.diffusion.states import Resolution, single_state


class IndependentClocks(ClockPair):
    """A variance clock and a jump clock that are independent of each other.

    Their joint transform is L(ζ, ξ) = L_variance(ζ)·L_jumps(ξ). Leave out `variance` for a model
    with no diffusion, or `jumps` for one with no jumps.

    >>> clocks = dtc.IndependentClocks(variance=dtc.ConstantClock(0.04), jumps=dtc.ConstantClock(1))
    """

    variance: Clock | None = None
    jumps: Clock | None = None

    def rules(self) -> Iterator[tuple[Any, str]]:
        for name, clock in (("variance", self.variance), ("jumps", self.jumps)):
            yield (
                isinstance(clock, Clock | None),
                f"{name} must be a Clock, such as ConstantClock(rate), not {type(clock).__name__}",
            )

    def log_laplace(self, at: Exponents, tau: Time) -> ComplexArray:
        total = jnp.zeros(
            jnp.broadcast_shapes(at.p.shape, jnp.shape(at.s), jnp.shape(tau)), complex
        )
        if self.variance is not None:
            total += self.variance.log_laplace(at.zeta, at.p, tau)
        if self.jumps is not None:
            total += self.log_laplace_of_jump_clock(at.xi, tau)
        return total

    @property
    def state(self) -> State:
        return jnp.concatenate([jnp.zeros(0), *(clock.state for clock in self._present())])

    def riccati(
        self, at: Exponents, tau: Time, terminal: Factors | None = None
    ) -> tuple[ComplexArray, Factors]:
        arguments = [] if self.variance is None else [(self.variance, at.zeta, at.p)]
        if self.jumps is not None:
            arguments.append((self.jumps, at.xi, jnp.zeros((), complex)))
        return stacked_riccati(arguments, tau, terminal)

    def log_laplace_of_jump_clock(self, x: ComplexArray, tau: Time) -> ComplexArray:
        return (
            0 * x if self.jumps is None else self.jumps.log_laplace(x, jnp.zeros((), complex), tau)
        )

    def lowest(self, weights: Weights) -> RealArray:
        return stacked_lowest(self._present(), weights)

    @property
    def sector(self) -> float:
        return min((clock.sector for clock in self._present()), default=math.pi / 2)

    @property
    def accuracy(self) -> float:
        return sum(clock.accuracy for clock in self._present())

    def _present(self) -> list[Clock]:
        return [clock for clock in (self.variance, self.jumps) if clock is not None]

    def _scale_accuracy(self, factor: Scalar, envelope: bool = False) -> Self:
        variance, jumps = (
            x and x._scale_accuracy(factor, envelope) for x in (self.variance, self.jumps)
        )
        return replace(self, variance=variance, jumps=jumps)

    @property
    def _diffusions(self) -> float:
        return sum(clock._diffusions for clock in self._present())

    @property
    def _has_brownian_motion(self) -> bool:
        return self.variance is not None

    def _states(self, at: Resolution | Grid) -> PairStates:
        first, second = (
            single_state(0.0) if x is None else x._states(at) for x in (self.variance, self.jumps)
        )
        # One of the two has a single state, which broadcasts. The jumps' clock has no leverage.
        plain, today = first.plain + second.plain, first.today * second.today
        variance, rate = jnp.broadcast_arrays(first.activity, second.activity)
        leverage = jnp.broadcast_to(first.leverage, plain.shape)
        grid = (first if len(first.today) > 1 else second).grid
        return PairStates(plain, leverage, variance, rate, today, grid)

    def shift_vol(self, move: Scalar) -> Self:
        if self.variance is None:
            return self
        return replace(self, variance=self.variance.shift_vol(move))
