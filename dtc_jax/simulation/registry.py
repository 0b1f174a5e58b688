"""The table that says which sampler simulates each class of clock or jump law."""

from collections.abc import Callable
from typing import Any, TypeVar

Factory = TypeVar("Factory", bound=Callable[..., Any])

_SAMPLERS: dict[type, Callable[..., Any]] = {}


def register_sampler(cls: type) -> Callable[[Factory], Factory]:
    """A decorator that registers how to simulate a class of clock, clock pair or jump law.

    It decorates a `ClockSampler` or `JumpSampler` class, or a function that returns an instance of
    one. That is called with the clock or law, and for a clock pair also with the model's jump law
    (or `None`).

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
    """The sampler of a clock or a law. A subclass inherits one unless it changes the transform."""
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
