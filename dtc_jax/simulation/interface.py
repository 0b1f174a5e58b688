"""The base classes of samplers, which say what the engine needs to simulate a clock or a law."""

from abc import abstractmethod
from typing import Any, NamedTuple

import equinox as eqx
from jaxtyping import Array, Float, PRNGKeyArray

from dtc_jax.array_types import Scalar
from dtc_jax.simulation.limits import MIN_STEPS

PerPath = Float[Array, " paths"]


class Tick(NamedTuple):
    """The increments of a clock, and of the price that it drives, over one simulated step.

    Each field has one value for each path, or is one number if all paths share it.

    - `time` is the quadratic variation of log-price. For a single clock it is the business time.
    - `free` is the variance of the part of the price's Brownian motion that is independent of the
      clock: (1 − ρ²)·`time` under a correlation ρ. The engine draws that part itself.
    - `log_price` is the rest of the move, compensated so that its exponential has mean 1.
    - `jump_time` is the business time of the jump clock, for a pair of clocks.

    >>> no_leverage = dtc.Tick(time=0.01, free=0.01)
    """

    time: PerPath | Scalar
    free: PerPath | Scalar
    log_price: PerPath | Scalar = 0.0
    jump_time: PerPath | Scalar = 0.0


class ClockSampler(eqx.Module):
    """The base class of schemes that simulate a clock, or a pair of clocks, on many paths.

    A subclass defines `start` and `step`, and is tied to its clock by `register_sampler`.
    """

    @abstractmethod
    def start(self, paths: int) -> Any:
        """Today's state: any pytree of arrays."""

    @abstractmethod
    def step(self, state: Any, key: PRNGKeyArray, dt: Scalar) -> tuple[Any, Tick]:
        """The state after `dt` > 0 years, and the increments over that time."""

    def activity(self, state: Any) -> Any:
        """A clock's activity rate. For a pair, the variance rate and the jump clock's rate."""
        return state

    def factors(self, state: Any) -> list[PerPath]:
        """An affine clock's factors, in the order of its `state`. The VIX depends on them."""
        return []

    def steps(self, horizon: Scalar) -> Scalar:
        """How many steps keep the bias small over `horizon` years: 1 for an exact scheme."""
        return MIN_STEPS + 64 * horizon


class JumpSampler(eqx.Module):
    """The base class of schemes that simulate a jump law on many paths.

    A subclass defines `sample`, and is tied to its law by `register_sampler`.
    """

    @abstractmethod
    def sample(self, key: PRNGKeyArray, time: PerPath) -> tuple[PerPath, PerPath]:
        """The move in log-price over each path's business `time`, and the sum of squared jumps.

        The move is compensated, so that its exponential has mean 1.
        """
