"""The square-root clock, by Andersen's quadratic-exponential scheme with martingale correction.

The scheme is written for the noise e = (v′ − E[v′])/σ and not for v′, so σ = 0 is no special case.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import PRNGKeyArray

from dtc_jax.array_types import Scalar
from dtc_jax.clocks.cir import CIRClock
from dtc_jax.simulation.common import random_numbers as draws
from dtc_jax.simulation.interface import LEAST_STEPS, ClockSampler, PerPath, Tick, register_sampler

TINY = 1e-150


class Draw(NamedTuple):
    value: PerPath
    #: loading·e less its cumulant, so that the exponential has mean 1.
    log_martingale: PerPath


def quadratic_exponential(
    u: PerPath, mean: PerPath, spread: PerPath, sigma: Scalar, loading: Scalar
) -> Draw:
    """A value ≥ 0 with this mean and the variance σ²·spread, from the uniform u.

    Far from zero it is a squared normal. Near zero it is 0 or an exponential.
    """
    level = jnp.maximum(mean, TINY)
    psi = jnp.minimum(sigma**2 * spread / level**2, 1 / TINY)
    far = psi <= 1.5

    z = draws.normal_quantile(u)
    root = jnp.sqrt(1 - jnp.minimum(psi, 1.5) / 2)
    linear = jnp.sqrt(2 * spread * root / (1 + root))
    quadratic = sigma * spread / (2 * level * (1 + root))

    alive, size = 2 / (psi + 1), level * (psi + 1) / 2
    per_sigma = 1 / jnp.where(sigma > 0, sigma, 1.0)
    near = size * draws.exponential_quantile(jnp.minimum((1 - u) / alive, 1.0))
    x = loading * size * per_sigma

    noise = jnp.where(far, linear * z + quadratic * (z * z - 1), (near - mean) * per_sigma)
    log_martingale = jnp.where(
        far,
        draws.quadratic_martingale(z, loading * linear, loading * quadratic),
        loading * near * per_sigma - draws.log1p(alive * x / (1 - x)),
    )
    # With ρ > 0 and a very long step no correction exists, since the mean is infinite.
    finite = jnp.where(far, 2 * loading * quadratic, x) < 1
    log_martingale = jnp.where(finite, log_martingale, loading * noise - loading**2 * spread / 2)
    return Draw(jnp.where(far, jnp.maximum(mean + sigma * noise, 0.0), near), log_martingale)


def decayed_time(kappa: Scalar, t: Scalar) -> Scalar:
    """(1 − exp(−κt))/κ, with its limit at κ = 0."""
    small = abs(kappa * t) < 1e-12
    return jnp.where(small, t, -jnp.expm1(-kappa * t) / jnp.where(small, 1.0, kappa))


def cir_step(
    u: PerPath,
    v: PerPath,
    dt: Scalar,
    inflow: Scalar,
    kappa: Scalar,
    sigma: Scalar,
    rho: Scalar,
    share: Scalar = 1.0,
) -> tuple[PerPath, Tick]:
    """One step of dv = (inflow − κv)dt + σ√v dW. The time ∫v dt has its exact mean.

    The price has the variance rate share·v, of which it takes ρ√v dW.
    """
    span = decayed_time(kappa, dt)
    decay = 1 - kappa * span
    mean = v * decay + inflow * span
    spread = span * (v * decay + inflow * span / 2)
    # The trapezoid rule, with the weight that the bridge of a mean-reverting process gives.
    weight = span / (1 + decay)
    slow = abs(kappa * dt) < 1e-4
    base = inflow * jnp.where(
        slow, kappa * dt**3 / 12, (dt - 2 * weight) / jnp.where(slow, 1, kappa)
    )
    # ∫√v dW is gain·e. The price takes ρ times that, less half its variance.
    gain = 1 + kappa * weight
    draw = quadratic_exponential(u, mean, spread, sigma, rho * gain - rho**2 * weight * sigma / 2)
    time = weight * (v + draw.value) + base
    unexplained = jnp.maximum(weight * (v + mean) + base - gain**2 * spread, 0.0)
    return draw.value, Tick(
        time, jnp.maximum(share - rho**2, 0.0) * time + rho**2 * unexplained, draw.log_martingale
    )


def cir_steps(horizon: Scalar, level: Scalar, kappa: Scalar, sigma: Scalar) -> Scalar:
    """Steps short against mean reversion, and against the time in which noise moves `level`."""
    noise = jnp.where(level > 0, 4 * sigma**2 / level, 0.0)  # a rate of 0 stays there
    pace = jnp.maximum(8 * abs(kappa) + 4 * sigma, noise)
    return jnp.maximum(LEAST_STEPS, pace * horizon)


@register_sampler(CIRClock)
class CIRSampler(ClockSampler):
    clock: CIRClock

    def start(self, paths: int) -> PerPath:
        return jnp.full(paths, self.clock.v0)

    def step(self, state: PerPath, key: PRNGKeyArray, dt: Scalar) -> tuple[PerPath, Tick]:
        c = self.clock
        (u,) = draws.uniforms(key, 1, len(state))
        return cir_step(u, state, dt, c.kappa * c.theta, c.kappa, c.sigma, c.rho)

    def factors(self, state: PerPath) -> list[PerPath]:
        return [state]

    def steps(self, horizon: Scalar) -> Scalar:
        c = self.clock
        memory = decayed_time(c.kappa * horizon, 1.0)
        return cir_steps(horizon, c.theta + (c.v0 - c.theta) * memory, c.kappa, c.sigma)
