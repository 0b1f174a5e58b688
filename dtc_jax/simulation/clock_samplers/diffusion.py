"""Any one-factor diffusion, stepped as the square-root process that matches it at its present v.

That keeps v from turning negative, and gives the price an exact martingale. Each path shortens its
steps where the match would not last, as in a spike of the 3/2 process.
"""

from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import PRNGKeyArray

from dtc_jax.array_types import Scalar
from dtc_jax.clocks.diffusion import DiffusionClock
from dtc_jax.numerics.diffusion.reach import find_reach
from dtc_jax.simulation.common import random_numbers
from dtc_jax.simulation.common.square_root import cir_step
from dtc_jax.simulation.interface import ClockSampler, PerPath, Tick
from dtc_jax.simulation.limits import MAX_EVENTS
from dtc_jax.simulation.registry import register_sampler

#: The fewest steps to a date, and the limit on a step's length times v's rate of relative change.
_FEWEST_STEPS, _MAX_RELATIVE_STEP = 128, 0.04
_SMALLEST = 1e-12


@register_sampler(DiffusionClock)
class DiffusionSampler(ClockSampler):
    clock: DiffusionClock

    def start(self, paths: int) -> tuple[PerPath, Scalar]:
        return jnp.full(paths, self.clock.v0), jnp.zeros(())

    def step(self, state: Any, key: PRNGKeyArray, dt: Scalar) -> tuple[Any, Tick]:
        v, now = state
        longest = (now + dt) / _FEWEST_STEPS

        def substep(carry: tuple) -> tuple:
            n, remaining, v, total = carry
            level, kappa, sigma, speed = self._square_root_match(v, longest)
            h = jnp.minimum(jnp.minimum(remaining, longest), _MAX_RELATIVE_STEP / speed)
            (u,) = random_numbers.uniforms(jax.random.fold_in(key, n), 1, len(v))
            rho = jnp.where(sigma < 0, -self.clock.rho, self.clock.rho)
            v, tick = cir_step(u, v, h, level, kappa, abs(sigma), rho)
            return n + 1, remaining - h, v, jax.tree.map(jnp.add, total, tick)

        clock, zero = self.clock, jnp.zeros_like(v)
        undefined = clock._faults(find_reach(clock._coefficients, clock.v0, now + dt)).any()
        _, remaining, v, total = jax.lax.while_loop(
            lambda carry: (carry[1] > 0).any() & ~undefined & (carry[0] < MAX_EVENTS),
            substep,
            (0, zero + dt, v, Tick(zero, zero, zero, zero)),
        )
        failed = (remaining > 0) | undefined
        return (v, now + dt), total._replace(time=jnp.where(failed, jnp.nan, total.time))

    def _square_root_match(self, v: PerPath, longest: Scalar) -> tuple[PerPath, ...]:
        """The a, κ and σ of dv = (a − κv)dt + σ√v dW that match at v, and how fast v changes."""
        v = jnp.maximum(v, _SMALLEST)
        (drift, diffusion, _), slopes = jax.jvp(self.clock._coefficients, (v,), (jnp.ones_like(v),))
        kappa = jnp.maximum(-slopes.drift, -drift / v)
        level = jnp.maximum(drift + kappa * v, 0.0)
        # The match lasts if the diffusion grows as √v. Nor do values matter that the drift leaves
        # behind within a step.
        mismatch = jnp.minimum(abs(2 * slopes.diffusion * v - diffusion), abs(diffusion))
        speed = abs(kappa) + mismatch * abs(diffusion) / (v + level * longest) ** 2
        return level, kappa, diffusion / jnp.sqrt(v), speed

    def activity(self, state: Any) -> PerPath:
        return state[0]

    def steps(self, horizon: Scalar) -> Scalar:
        return 1.0
