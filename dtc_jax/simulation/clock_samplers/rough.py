"""The rough clock, by the integrated Volterra implicit scheme of Abi Jaber and Attal (2025).

A step's drift and noise Z enter the factors at its start. Its business time U is then m + cZ, and
Z is a Brownian motion at time U. So U is a first passage time, which is inverse Gaussian and never
negative, however rough v is. The bias falls about in proportion to the step.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float, PRNGKeyArray

from dtc_jax.array_types import Scalar
from dtc_jax.clocks.rough import KERNEL, RoughClock
from dtc_jax.jax_tools.constants import fresh
from dtc_jax.jax_tools.products import matmul
from dtc_jax.simulation.common import random_numbers
from dtc_jax.simulation.common.square_root import decay_integral
from dtc_jax.simulation.interface import ClockSampler, PerPath, Tick
from dtc_jax.simulation.limits import TINY
from dtc_jax.simulation.registry import register_sampler


class _State(NamedTuple):
    """The factors in the middle of the last step, and the share of each that lasts to its end.

    Each push comes half a step early. So these, and not the later ones, stand for the step's end.
    """

    factors: Float[Array, "factors paths"]
    lasting: Float[Array, " factors"]


@register_sampler(RoughClock)
class RoughSampler(ClockSampler):
    clock: RoughClock

    def start(self, paths: int) -> _State:
        today = self.clock.state
        return _State(jnp.tile(today[:, None], (1, paths)), jnp.ones_like(today))

    def step(self, state: _State, key: PRNGKeyArray, dt: Scalar) -> tuple[_State, Tick]:
        c, rates = self.clock, jnp.asarray(fresh(KERNEL.rates))
        weights, spans = KERNEL.weights(c.hurst + 0.5), jnp.asarray(decay_integral(rates, dt))
        gain = (weights * spans).sum()
        damping = 1 / (1 + c.kappa * gain)
        remembered = matmul(spans * state.lasting, state.factors)
        mean = jnp.maximum(remembered + gain * c.kappa * c.theta * dt, 0.0) * damping
        time, noise = _first_passage(key, mean, gain * c.sigma * damping)
        push = c.kappa * (c.theta * dt - time) + c.sigma * noise
        pushed = state.lasting[:, None] * state.factors + weights[:, None] * push[None]
        lasting = jnp.exp(-rates * dt / 2)
        state = _State(lasting[:, None] * pushed, lasting)
        return state, Tick(time, (1 - c.rho**2) * time, c.rho * (noise - c.rho * time / 2))

    def activity(self, state: _State) -> PerPath:
        return jnp.maximum(state.factors.sum(axis=0), 0.0)

    def factors(self, state: _State) -> list[PerPath]:
        return list(state.factors)

    def steps(self, horizon: Scalar) -> Scalar:
        return 512 + 32 * self.clock.kappa * horizon


def _first_passage(key: PRNGKeyArray, mean: PerPath, slope: Scalar) -> tuple[PerPath, PerPath]:
    """The first U for which U = mean + slope·Z(U), and Z(U) (Michael, Schucany and Haas)."""
    u, choice = random_numbers.uniforms(key, 2, len(mean))
    square = random_numbers.normal_quantile(u) ** 2
    # The two roots of Z² = square·U.
    half = square * slope / 2
    high = half + jnp.sqrt(half**2 + square * mean)
    late = mean + slope * high
    low, early = -square * mean / jnp.maximum(high, TINY), mean**2 / jnp.maximum(late, TINY)
    take_early = choice * (mean + early) <= mean
    return jnp.where(take_early, early, late), jnp.where(take_early, low, high)
