"""The 3/2 clock, by the second-order splitting of Ninomiya and Victoir.

In Stratonovich's form, dv = v(κθ − bv)dt + σv^{3/2}∘dW with b = κ + 3σ²/4, and each of the two
terms alone has an exact solution. The rate spikes, so each path shortens its steps as it rises.
"""

from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import PRNGKeyArray

from dtc_jax.array_types import Scalar
from dtc_jax.clocks.three_halves import ThreeHalvesClock
from dtc_jax.simulation.common import random_numbers
from dtc_jax.simulation.interface import ClockSampler, PerPath, Tick
from dtc_jax.simulation.limits import MAX_EVENTS, MIN_STEPS
from dtc_jax.simulation.registry import register_sampler

#: The limit on a step's length times v's rate of relative change. Below 1/8, no normal draw can
#: take v to infinity.
_MAX_RELATIVE_STEP = 0.1


@register_sampler(ThreeHalvesClock)
class ThreeHalvesSampler(ClockSampler):
    clock: ThreeHalvesClock

    def start(self, paths: int) -> tuple[PerPath, Scalar]:
        return jnp.full(paths, self.clock.v0), jnp.zeros(())

    def step(self, state: Any, key: PRNGKeyArray, dt: Scalar) -> tuple[Any, Tick]:
        (v, now), c = state, self.clock
        longest = jnp.minimum((now + dt) / MIN_STEPS, _MAX_RELATIVE_STEP / (c.kappa * c.theta))

        def substep(carry: tuple) -> tuple:
            n, remaining, v, time, noise = carry
            h = jnp.minimum(
                jnp.minimum(remaining, longest), _MAX_RELATIVE_STEP / ((c.sigma**2 + c.kappa) * v)
            )
            (u,) = random_numbers.uniforms(jax.random.fold_in(key, n), 1, len(v))
            v, first = self._drift(v, h / 2)
            shock = jnp.sqrt(v * h) * random_numbers.normal_quantile(u)
            v, second = self._drift(v / (1 - c.sigma * shock / 2) ** 2, h / 2)
            noise += shock * _log_ratio(-c.sigma * shock / 2)
            return n + 1, remaining - h, v, time + first + second, noise

        zero = jnp.zeros_like(v)
        _, remaining, v, time, noise = jax.lax.while_loop(
            lambda carry: (carry[1] > 0).any() & (carry[0] < MAX_EVENTS),
            substep,
            (0, zero + dt, v, zero, zero),
        )
        time = jnp.where(remaining > 0, jnp.nan, time)
        log_price = c.rho * (noise - (c.sigma / 4 + c.rho / 2) * time)  # back to Itô's integral
        return (v, now + dt), Tick(time, (1 - c.rho**2) * time, log_price)

    def _drift(self, v: PerPath, h: PerPath) -> tuple[PerPath, PerPath]:
        """v after logistic growth for a time h, and its integral."""
        rate, b = self.clock.kappa * self.clock.theta, self.clock.kappa + 0.75 * self.clock.sigma**2
        x = rate * h
        span = h * (1 + x / 2 * (1 + x / 3 * (1 + x / 4 * (1 + x / 5))))  # (eˣ − 1)/rate, x ≤ 0.05
        saturation = b * v * span
        return v * (1 + rate * span) / (1 + saturation), v * span * _log_ratio(saturation)

    def activity(self, state: Any) -> PerPath:
        return state[0]

    def steps(self, horizon: Scalar) -> Scalar:
        return 1.0


def _log_ratio(x: PerPath) -> PerPath:
    """log(1 + x)/x."""
    small = abs(x) < 1e-12
    return jnp.where(small, 1.0, random_numbers.log1p(x) / jnp.where(small, 1.0, x))
