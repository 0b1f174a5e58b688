"""What a pricer needs to know of a clock, and of a pair of them."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Self

import jax.numpy as jnp
from jaxtyping import Array, Complex, Float

from dtc_jax.array_types import ComplexArray, Scalar
from dtc_jax.core.fields import Checked

Time = Float[Array, "..."]
Factors = Complex[Array, "... factors"]
State = Float[Array, " factors"]


class Exponents(NamedTuple):
    """A point (p, s) = (iz, −iw) of the transform, and the jump law's exponent as a function.

    Most clocks read only the numbers `zeta` and `xi`. One that jumps together with the price
    evaluates `jump_exponent` at points of its own. All arrays broadcast with the maturity.

    >>> dtc.Exponents(p=0.5, s=0.0, jump_exponent=lambda p, s: 0.0).zeta
    0.125
    """

    p: ComplexArray
    s: ComplexArray
    jump_exponent: Callable[[ComplexArray, ComplexArray], ComplexArray]
    #: Whether a bound with no dips is wanted. Only a clock with price jumps of its own reads it.
    envelope: bool = False

    @property
    def zeta(self) -> ComplexArray:
        """The Brownian motion's exponent."""
        return self.p * (1 - self.p) / 2 + self.s

    @property
    def xi(self) -> ComplexArray:
        """The jumps' exponent."""
        return self.jump_exponent(self.p, self.s)


class _Activity(Checked):
    @property
    def sector(self) -> float:
        """How far, in radians, a ray in p from the strip of finite moments may turn from the
        vertical with `log_laplace` analytic along it. The default, 0, is always safe."""
        return 0.0

    @property
    def accuracy(self) -> float:
        """The error of a transform that is solved numerically, which pricers add to their own."""
        return 0.0

    @property
    def state(self) -> State:
        """Today's factors y, for a clock that is affine in them and gives `riccati`."""
        raise self._not_affine()

    def _not_affine(self) -> ValueError:
        return ValueError(
            f"{type(self).__name__} is not affine, so its periods cannot be chained. Forward "
            "starts, VIX contracts and Piecewise need a Lévy model, or one on affine clocks such "
            "as Heston, Fang or Wishart."
        )

    def shift_vol(self, move: Scalar) -> Self:
        """The same with `move` added to the root of today's variance rate. It defines vega."""
        raise NotImplementedError(
            f"greeks needs {type(self).__name__}.shift_vol(move), which defines today's volatility."
        )


class Clock(_Activity):
    """Business time T = ∫v dt, for an activity rate v ≥ 0.

    A subclass declares its fields with `parameter` and gives `log_laplace`. An affine one may also
    give `state` and `riccati`, which forward starts, VIX contracts and `Piecewise` need.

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


class ClockPair(_Activity):
    """The joint law of T, the Brownian motion's clock, and U, the jumps' clock.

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

    def log_laplace_of_jump_clock(self, x: ComplexArray, tau: Time) -> ComplexArray:
        """log E[exp(−xU)]."""
        plain: Any = 0.0  # on the host, where a transform can see that s is 0
        return self.log_laplace(Exponents(0 * x, plain, lambda p, s: x, True), tau)


def dot(b: Factors, state: State) -> ComplexArray:
    """b·y, written out so that it fuses with the arithmetic around it."""
    return sum((b[..., i] * state[i] for i in range(len(state))), jnp.zeros(b.shape[:-1], b.dtype))


def side_by_side(
    clocks: Sequence[tuple[Clock, ComplexArray, ComplexArray]], tau: Time, terminal: Factors | None
) -> tuple[ComplexArray, Factors]:
    """`riccati` for independent clocks, each at its own x and p, with their states in a row."""
    a, columns, first = jnp.zeros((), complex), [], 0
    for clock, x, p in clocks:
        last = first + len(clock.state)
        own, b = clock.riccati(x, p, tau, None if terminal is None else terminal[..., first:last])
        a, first = a + own, last
        columns.append(b)
    columns = [jnp.broadcast_to(b, (*a.shape, b.shape[-1])) for b in columns]
    return a, jnp.concatenate([jnp.zeros((*a.shape, 0), complex), *columns], axis=-1)
