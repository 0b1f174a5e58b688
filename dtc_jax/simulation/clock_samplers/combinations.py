"""Clocks made of other clocks: independent, shared and summed."""

from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import PRNGKeyArray

from dtc_jax.array_types import Scalar
from dtc_jax.clocks.combinations.independent import IndependentClocks
from dtc_jax.clocks.combinations.shared import SharedClock
from dtc_jax.clocks.combinations.sum import SumClock
from dtc_jax.clocks.constant import ConstantClock
from dtc_jax.jumps.interface import JumpLaw
from dtc_jax.simulation.interface import ClockSampler, PerPath, Tick
from dtc_jax.simulation.registry import register_sampler, sampler_for


class _Composite(ClockSampler):
    """Single clocks that run side by side, each with its own random numbers."""

    members: tuple[ClockSampler, ...]

    def start(self, paths: int) -> list[Any]:
        return [member.start(paths) for member in self.members]

    def factors(self, state: Any) -> list[PerPath]:
        pairs = zip(self.members, state, strict=True)
        return [factor for member, own in pairs for factor in member.factors(own)]

    def steps(self, horizon: Scalar) -> Scalar:
        return jnp.array([member.steps(horizon) for member in self.members]).max()

    def _step_each(self, state: Any, key: PRNGKeyArray, dt: Scalar) -> tuple[list[Any], list[Tick]]:
        keys = jax.random.split(key, len(state))
        moves = [member.step(state[i], keys[i], dt) for i, member in enumerate(self.members)]
        return [move[0] for move in moves], [move[1] for move in moves]

    def _activities(self, state: Any) -> list[PerPath]:
        return [member.activity(own) for member, own in zip(self.members, state, strict=True)]


class IndependentSampler(_Composite):
    def step(self, state: Any, key: PRNGKeyArray, dt: Scalar) -> tuple[Any, Tick]:
        state, (variance, jumps) = self._step_each(state, key, dt)
        return state, variance._replace(jump_time=jumps.time)

    def activity(self, state: Any) -> list[PerPath]:
        return self._activities(state)


class SharedSampler(_Composite):
    intensity: Scalar

    def step(self, state: Any, key: PRNGKeyArray, dt: Scalar) -> tuple[Any, Tick]:
        state, (tick,) = self._step_each(state, key, dt)
        return state, tick._replace(jump_time=self.intensity * tick.time)

    def activity(self, state: Any) -> tuple[PerPath, PerPath]:
        (rate,) = self._activities(state)
        return rate, self.intensity * rate


class SumSampler(_Composite):
    def step(self, state: Any, key: PRNGKeyArray, dt: Scalar) -> tuple[Any, Tick]:
        state, ticks = self._step_each(state, key, dt)
        return state, Tick(*map(sum, zip(*ticks, strict=True)))

    def activity(self, state: Any) -> Any:
        return sum(self._activities(state))


@register_sampler(IndependentClocks)
def _independent(clocks: IndependentClocks, law: JumpLaw | None) -> ClockSampler:
    both = [ConstantClock(0.0) if c is None else c for c in (clocks.variance, clocks.jumps)]
    return IndependentSampler(tuple(map(sampler_for, both)))


@register_sampler(SharedClock)
def _shared(clocks: SharedClock, law: JumpLaw | None) -> ClockSampler:
    return SharedSampler((sampler_for(clocks.clock),), clocks.intensity)


@register_sampler(SumClock)
def _sum(clock: SumClock) -> ClockSampler:
    return SumSampler(tuple(map(sampler_for, clock.factors)))
