"""The base class of clocks whose transform is refined until it is as accurate as a price needs."""

from abc import abstractmethod
from typing import Any, ClassVar, NamedTuple, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool

from dtc_jax.array_types import ComplexArray, RealArray, Scalar, Values
from dtc_jax.clocks.interface import Clock, Factors, State, Time
from dtc_jax.core.fields import replace, unchecked
from dtc_jax.numerics.ode.accuracy import attainable_accuracy, meets_accuracy

# Below this |x| a transform is read for the mean of T, so its error is judged against log M.
# Lewis's line has |x| ≥ 1/8.
_SMALL_X = 0.1
_COARSEST = 1e-2


class Target(NamedTuple):
    """The error allowed in M. An `envelope` only bounds M, so it may also be 1% off."""

    accuracy: Scalar
    envelope: bool = False

    def judge(
        self, x: ComplexArray, log_m: ComplexArray, error: RealArray
    ) -> tuple[Bool[Array, "..."], Bool[Array, "..."]]:
        """Where log M is accurate, and where a finer level could make it so.

        `error` is its distance from the level before, which is several times less accurate.
        """
        size, rounding = abs(log_m), 1e4 * np.finfo(error.dtype).eps
        accurate = meets_accuracy(log_m, error, 2 * self.accuracy) & (size < jnp.inf)
        accurate &= (abs(x) >= _SMALL_X) | (error <= 2 * self.accuracy * size + rounding)
        if self.envelope:
            accurate |= (error <= _COARSEST) & (size < jnp.inf)
        # Past the explosion of a moment the levels disagree widely, even if both give a tiny M.
        may_explode = (x.imag == 0) & (x.real < 0)
        accurate &= ~may_explode | (error <= _COARSEST * size + rounding)
        return accurate, ~may_explode | ((error <= _COARSEST / 10 * size) & (not self.envelope))


def off_zero(x: ComplexArray) -> ComplexArray:
    """x, but small in place of 0. M is 1 there at any level, which says nothing of its slope."""
    return jnp.where(x == 0, _SMALL_X / 100, x)


class NumericalClock(Clock):
    """A clock that solves for its transform to a given accuracy, and gives NaN where it cannot."""

    #: The accuracy by default, and the best that can be asked for.
    _USUAL: ClassVar[float]
    _FINEST: ClassVar[float]

    @abstractmethod
    def _log_laplace(
        self, x: ComplexArray, p: ComplexArray, tau: Time, target: Target
    ) -> ComplexArray:
        """`log_laplace`, to this accuracy."""

    def _riccati(
        self, x: ComplexArray, p: ComplexArray, tau: Time, terminal: Factors | None, target: Target
    ) -> tuple[ComplexArray, Factors]:
        raise self._not_affine()

    def _why_undefined(self, tau: Scalar) -> str | None:
        """Why the clock gives no prices at this maturity, whatever the accuracy, if that is so."""
        return None

    def log_laplace(self, x: ComplexArray, p: ComplexArray, tau: Time) -> ComplexArray:
        return self._log_laplace(x, p, tau, Target(self.accuracy))

    def riccati(
        self, x: ComplexArray, p: ComplexArray, tau: Time, terminal: Factors | None = None
    ) -> tuple[ComplexArray, Factors]:
        return self._riccati(x, p, tau, terminal, Target(self.accuracy))

    @property
    def accuracy(self) -> float:
        return attainable_accuracy(self._USUAL)

    def _scale_accuracy(self, factor: Scalar, envelope: bool = False) -> Clock:
        kind = type(self)
        if (kind.log_laplace, kind.riccati) != (NumericalClock.log_laplace, NumericalClock.riccati):
            return self  # a subclass has a transform of its own
        return unchecked(_Rescaled, clock=self, factor=factor, envelope=envelope)


class _Rescaled(Clock):
    """A numerical clock, solved to `factor` times its usual accuracy."""

    clock: NumericalClock
    factor: Scalar
    envelope: bool = eqx.field(static=True)

    def log_laplace(self, x: ComplexArray, p: ComplexArray, tau: Time) -> ComplexArray:
        return self.clock._log_laplace(x, p, tau, Target(self.accuracy, self.envelope))

    def riccati(
        self, x: ComplexArray, p: ComplexArray, tau: Time, terminal: Factors | None = None
    ) -> tuple[ComplexArray, Factors]:
        return self.clock._riccati(x, p, tau, terminal, Target(self.accuracy, self.envelope))

    @property
    def state(self) -> State:
        return self.clock.state

    @property
    def accuracy(self) -> Scalar:
        usual = self.clock.accuracy
        finest = min(attainable_accuracy(self.clock._FINEST), usual)
        if isinstance(self.factor, float):
            return min(max(usual * self.factor, finest), _COARSEST)
        return jax.lax.stop_gradient(jnp.clip(usual * self.factor, finest, _COARSEST))

    def _scale_accuracy(self, factor: Scalar, envelope: bool = False) -> Self:
        return replace(self, factor=self.accuracy / self.clock.accuracy * factor, envelope=envelope)

    def shift_vol(self, move: Scalar) -> Self:
        return replace(self, clock=self.clock.shift_vol(move))


def numerical_clocks(parts: Any) -> list[NumericalClock]:
    """Those among a model's parts."""
    leaves = jax.tree.leaves(parts, is_leaf=lambda x: isinstance(x, NumericalClock))
    return [leaf for leaf in leaves if isinstance(leaf, NumericalClock)]


def why_undefined(clocks: list[NumericalClock], maturity: Values) -> str | None:
    """A sentence on why one of these clocks gives no prices, if there is such a clock."""
    for clock in clocks:
        if reason := clock._why_undefined(float(np.max(maturity))):
            return f"{type(clock).__name__}'s {reason}"
    return None
