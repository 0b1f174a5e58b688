"""The base classes `Clock` and `ClockPair`, which say what a pricer needs from a clock."""

import math
from abc import abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple, Self

import jax.numpy as jnp
from jaxtyping import Array, Complex, Float

from dtc_jax.array_types import ComplexArray, RealArray, Scalar
from dtc_jax.core.fields import Checked
from dtc_jax.numerics.diffusion.grid import Grid
from dtc_jax.numerics.diffusion.states import Matrix, PerState, Resolution, States

#: Times in years.
Time = Float[Array, "..."]
#: One coefficient for each factor of an affine clock, such as b in exp(−a − b·y).
Factors = Complex[Array, "... factors"]
#: The values y of those factors.
State = Float[Array, " factors"]
#: One real number for each factor.
Weights = Float[Array, "... factors"]


class Exponents(NamedTuple):
    """The arguments at which a `ClockPair` evaluates its transform.

    They are a point (p, s) = (iz, −iw), and the jump law's exponent as a function of such points.
    Most clocks read only the numbers `zeta` and `xi`. A clock that jumps together with the price
    may evaluate `jump_exponent` at other points. All arrays broadcast with the maturity.

    >>> dtc.Exponents(p=0.5, s=0.0, jump_exponent=lambda p, s: 0.0).zeta
    0.125
    """

    p: ComplexArray
    s: ComplexArray
    jump_exponent: Callable[[ComplexArray, ComplexArray], ComplexArray]
    #: Whether the pricer wants the envelope: a bound on the transform that does not oscillate.
    #: Only a clock that makes the price jump needs to read it.
    envelope: bool = False

    @property
    def zeta(self) -> ComplexArray:
        """The Brownian motion's exponent, ζ = (p − p²)/2 + s."""
        return self.p * (1 - self.p) / 2 + self.s

    @property
    def xi(self) -> ComplexArray:
        """The jump law's exponent ξ at (p, s)."""
        return self.jump_exponent(self.p, self.s)


class PairStates(NamedTuple):
    """A pair of clocks on a few states: `States`, with the activity rate of each clock."""

    plain: Matrix
    leverage: Matrix
    variance: PerState
    jump_rate: PerState
    today: PerState
    grid: Grid


class _ClockBase(Checked):
    """The optional members that a single clock and a pair of clocks have in common."""

    @property
    def sector(self) -> float:
        """The angle, in radians, by which a contour in p may turn away from the vertical.

        `log_laplace` must be analytic along every ray that leaves the strip of finite moments
        within this angle. The default, 0, is always safe.
        """
        return 0.0

    @property
    def accuracy(self) -> Any:
        """The error of a transform that is solved numerically, which pricers add to their own."""
        return 0.0

    def _scale_accuracy(self, factor: Scalar, envelope: bool = False) -> Any:
        """The clock with its `accuracy` multiplied by `factor`, as far as it can choose that.

        With `envelope`, its transform will serve only as a bound, and may be rougher still.
        """
        return self

    @property
    def state(self) -> State:
        """Today's factors y, for a clock that is affine in them and defines `riccati`."""
        raise self._not_affine()

    def lowest(self, weights: Weights) -> RealArray:
        """The least value of weights·y over all states y, for the `weights` of a mean variance.

        The VIX's floor depends on it. Only a clock whose factors can make it negative defines it.
        """
        return jnp.zeros(weights.shape[:-1])

    @property
    def _diffusions(self) -> float:
        """How many diffusions make up the state. It is infinite if the state is anything else."""
        return math.inf

    def _not_affine(self) -> ValueError:
        return ValueError(
            f"{type(self).__name__} is not affine, so it has no transform from a future date. "
            "Forward starts, VIX contracts and Piecewise need a Lévy model, or a model with affine "
            "clocks such as Heston, Fang or Wishart."
        )

    def shift_vol(self, move: Scalar) -> Self:
        """A copy with `move` added to the square root of today's variance rate, for vega."""
        raise NotImplementedError(
            f"greeks needs {type(self).__name__}.shift_vol(move) for vega. Define it to return "
            "the clock with move added to today's volatility."
        )


class Clock(_ClockBase):
    """The base class of clocks: business time T = ∫v dt, for an activity rate v ≥ 0.

    A subclass declares its fields with `parameter` and defines `log_laplace`. An affine one may
    also define `state` and `riccati`, which forward starts, VIX contracts and `Piecewise` need.

    >>> class Steady(dtc.Clock):
    ...     rate: float = dtc.parameter(dtc.Interval(0))
    ...     def log_laplace(self, x, p, tau):
    ...         return -x * self.rate * tau
    >>> model = dtc.DTCModel(dtc.IndependentClocks(Steady(0.04)))
    """

    @abstractmethod
    def log_laplace(self, x: ComplexArray, p: ComplexArray, tau: Time) -> ComplexArray:
        """log E[exp(−xT)] at time `tau`, under the leverage-neutral measure of p.

        That measure adds p times the clock's covariance with the price to the drift of v, so a
        clock with no leverage ignores p. At real x and p where the mean is infinite, return NaN or
        a number that is not real.
        """

    def riccati(
        self, x: ComplexArray, p: ComplexArray, tau: Time, terminal: Factors | None = None
    ) -> tuple[ComplexArray, Factors]:
        """a and b such that E[exp(−xT − terminal·y(τ))] = exp(−a − b·y), from any state y."""
        raise self._not_affine()

    def _states(self, at: Resolution | Grid) -> States:
        """The clock on a few states, if it has at most one of `_diffusions`."""
        raise NotImplementedError


class ClockPair(_ClockBase):
    """The base class of pairs of clocks: T for the Brownian motion, and U for the jumps.

    A subclass declares its fields with `parameter`, and gives the joint law of T and U by defining
    `log_laplace`. The optional members are those of `Clock`.

    >>> class Lockstep(dtc.ClockPair):
    ...     rate: float = dtc.parameter(dtc.Interval(0))
    ...     def log_laplace(self, at, tau):
    ...         return -(at.zeta + 10 * at.xi) * self.rate * tau
    >>> model = dtc.DTCModel(Lockstep(0.04), dtc.NormalJumps(mean=-0.1, std=0.15))
    """

    @abstractmethod
    def log_laplace(self, at: Exponents, tau: Time) -> ComplexArray:
        """log E[exp(−ζT − ξU)] at time `tau`, under the leverage-neutral measure."""

    def riccati(
        self, at: Exponents, tau: Time, terminal: Factors | None = None
    ) -> tuple[ComplexArray, Factors]:
        """a and b such that E[exp(−ζT − ξU − terminal·y(τ))] = exp(−a − b·y), from any state y."""
        raise self._not_affine()

    @property
    def _has_brownian_motion(self) -> bool:
        return True

    def _states(self, at: Resolution | Grid) -> PairStates:
        """The clocks on a few states, if they have at most one of `_diffusions`."""
        raise NotImplementedError

    def log_laplace_of_jump_clock(self, x: ComplexArray, tau: Time) -> ComplexArray:
        """log E[exp(−xU)], the transform of the jumps' clock alone."""
        static_zero: Any = 0.0  # a Python float, so that a transform can tell that s is 0
        return self.log_laplace(Exponents(0 * x, static_zero, lambda p, s: x, True), tau)
