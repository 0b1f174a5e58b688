"""What the simulation needs to know of a clock and of a jump law, and where it finds that."""

from abc import abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import equinox as eqx
from jaxtyping import Array, Float, PRNGKeyArray

from dtc_jax.array_types import Scalar

PerPath = Float[Array, " paths"]
Factory = TypeVar("Factory", bound=Callable[..., Any])

#: No discretized clock takes fewer steps than this to a maturity, however short.
LEAST_STEPS = 32
#: A path that needs more jumps or steps of its own than this in one call is NaN, so nothing hangs.
MOST_EVENTS = 100_000


class Tick(NamedTuple):
    """What passes on each path in one step. A field that is the same on all may be one number.

    `time` is the quadratic variation of log-price, which for a lone clock is its own time. `free`
    is the variance of the part of the price's Brownian motion that is independent of the clock,
    and `log_price` is the rest of the move, compensated so that its exponential has mean 1.
    `jump_time` is how long the jump law runs.

    >>> no_leverage = dtc.Tick(time=0.01, free=0.01)
    """

    time: PerPath | Scalar
    free: PerPath | Scalar
    log_price: PerPath | Scalar = 0.0
    jump_time: PerPath | Scalar = 0.0


class ClockSampler(eqx.Module):
    """Steps a clock, or a pair of clocks, on many paths at once. See `register_sampler`."""

    @abstractmethod
    def start(self, paths: int) -> Any:
        """Today's state: any pytree of arrays."""

    @abstractmethod
    def step(self, state: Any, key: PRNGKeyArray, dt: Scalar) -> tuple[Any, Tick]:
        """The state after `dt` > 0 years, and what passed meanwhile."""

    def activity(self, state: Any) -> Any:
        """A clock's activity rate. For a pair, the variance rate and the jump clock's rate."""
        return state

    def factors(self, state: Any) -> list[PerPath]:
        """An affine clock's factors, in the order of its `state`. The VIX is read from them."""
        return []

    def steps(self, horizon: Scalar) -> Scalar:
        """How many steps keep the bias small over `horizon` years: 1 for an exact scheme."""
        return LEAST_STEPS + 64 * horizon


class JumpSampler(eqx.Module):
    """Runs a jump law on many paths at once. See `register_sampler`."""

    @abstractmethod
    def sample(self, key: PRNGKeyArray, time: PerPath) -> tuple[PerPath, PerPath]:
        """The move in log-price over each path's `time`, compensated so that its exponential has
        mean 1, and the sum of the squared jumps."""


_SAMPLERS: dict[type, Callable[..., Any]] = {}


def register_sampler(cls: type) -> Callable[[Factory], Factory]:
    """A decorator that gives a class of clock, clock pair or jump law its sampler.

    It decorates a `ClockSampler` or `JumpSampler` class, or a function that returns one. That is
    called with the part, and for a clock pair also with the model's jump law (or `None`).

    >>> class FixedJumps(dtc.JumpLaw):
    ...     size: float = dtc.parameter()
    ...     def exponent(self, p, s):
    ...         return p * jnp.expm1(self.size) - jnp.expm1(p * self.size - s * self.size**2)
    >>> @dtc.register_sampler(FixedJumps)
    ... class FixedSampler(dtc.JumpSampler):
    ...     law: FixedJumps
    ...     def sample(self, key, time):
    ...         size, count = self.law.size, jax.random.poisson(key, time)
    ...         return count * size - time * jnp.expm1(size), count * size**2
    """

    def register(factory: Factory) -> Factory:
        _SAMPLERS[cls] = factory
        return factory

    return register


def sampler_for(part: Any, *context: Any) -> Any:
    """The sampler of a part. A subclass inherits one unless it changes the law."""
    for cls in type(part).__mro__:
        if cls in _SAMPLERS:
            return _SAMPLERS[cls](part, *context)
        if {"exponent", "log_laplace", "riccati"} & vars(cls).keys():
            break
    name = type(part).__name__
    raise ValueError(
        f"{name} has no sampler, so this model cannot be simulated. "
        f"Price it with dtc.price, or supply one with dtc.register_sampler({name})."
    )
