"""The 3/2 clock, by the second-order splitting of Ninomiya and Victoir.

In Stratonovich's form, dv = v(κθ − bv)dt + σv^{3/2}∘dW with b = κ + 3σ²/4, and each of the two
terms alone has a closed solution. The rate spikes, so each path shortens its steps as it rises.
"""

from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import PRNGKeyArray

from dtc_jax.array_types import Scalar
from dtc_jax.clocks.three_halves import ThreeHalvesClock
from dtc_jax.simulation.common import random_numbers as draws
from dtc_jax.simulation.interface import (
    LEAST_STEPS,
    MOST_EVENTS,
    ClockSampler,
    PerPath,
    Tick,
    register_sampler,
)

#: A step times the rate of relative change. Under 1/8, no normal draw takes v to infinity.
_STRIDE = 0.1


@register_sampler(ThreeHalvesClock)
class ThreeHalvesSampler(ClockSampler):
    clock: ThreeHalvesClock

    def start(self, paths: int) -> tuple[PerPath, Scalar]:
        return jnp.full(paths, self.clock.v0), jnp.zeros(())

    def step(self, state: Any, key: PRNGKeyArray, dt: Scalar) -> tuple[Any, Tick]:
        (v, now), c = state, self.clock
        longest = jnp.minimum((now + dt) / LEAST_STEPS, _STRIDE / (c.kappa * c.theta))

        def substep(carry: tuple) -> tuple:
            n, left, v, time, noise = carry
            h = jnp.minimum(jnp.minimum(left, longest), _STRIDE / ((c.sigma**2 + c.kappa) * v))
            (u,) = draws.uniforms(jax.random.fold_in(key, n), 1, len(v))
            v, first = self._drift(v, h / 2)
            shock = jnp.sqrt(v * h) * draws.normal_quantile(u)
            v, second = self._drift(v / (1 - c.sigma * shock / 2) ** 2, h / 2)
            noise += shock * _log_ratio(-c.sigma * shock / 2)
            return n + 1, left - h, v, time + first + second, noise

        zero = jnp.zeros_like(v)
        _, left, v, time, noise = jax.lax.while_loop(
            lambda carry: (carry[1] > 0).any() & (carry[0] < MOST_EVENTS),
            substep,
            (0, zero + dt, v, zero, zero),
        )
        time = jnp.where(left > 0, jnp.nan, time)
        log_price = c.rho * (noise - (c.sigma / 4 + c.rho / 2) * time)  # back to Itô's integral
        return (v, now + dt), Tick(time, (1 - c.rho**2) * time, log_price)

    def _drift(self, v: PerPath, h: PerPath) -> tuple[PerPath, PerPath]:
        """v after logistic growth for a time h, and its integral."""
        rate, b = self.clock.kappa * self.clock.theta, self.clock.kappa + 0.75 * self.clock.sigma**2
        x = rate * h
        span = h * (1 + x / 2 * (1 + x / 3 * (1 + x / 4 * (1 + x / 5))))  # (eˣ − 1)/rate, x ≤ 0.05
        crowding = b * v * span
        return v * (1 + rate * span) / (1 + crowding), v * span * _log_ratio(crowding)

    def activity(self, state: Any) -> PerPath:
        return state[0]

    def steps(self, horizon: Scalar) -> Scalar:
        return 1.0


def _log_ratio(x: PerPath) -> PerPath:
    """log(1 + x)/x."""
    small = abs(x) < 1e-12
    return jnp.where(small, 1.0, draws.log1p(x) / jnp.where(small, 1.0, x))
