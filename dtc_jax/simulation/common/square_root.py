"""One step of a square-root process, by Andersen's quadratic-exponential scheme.

It includes his martingale correction. The scheme is written for the noise e = (v′ − E[v′])/σ and
not for the new value v′, so σ = 0 is no special case.
"""

from typing import NamedTuple

import jax.numpy as jnp

from dtc_jax.array_types import Scalar
from dtc_jax.simulation.common import random_numbers
from dtc_jax.simulation.interface import PerPath, Tick
from dtc_jax.simulation.limits import MIN_STEPS, TINY


class Draw(NamedTuple):
    """The process after one step, and the part of the move in log-price that it explains."""

    value: PerPath
    #: loading·e less its cumulant, so that the exponential has mean 1.
    log_martingale: PerPath


def quadratic_exponential(
    u: PerPath, mean: PerPath, noise_variance: PerPath, sigma: Scalar, loading: Scalar
) -> Draw:
    """A value ≥ 0 with this mean and the variance σ²·`noise_variance`, from the uniform u.

    Far from zero it is a squared normal. Near zero it is 0 or an exponential. `loading` is the
    coefficient of the noise e in log-price.
    """
    level = jnp.maximum(mean, TINY)
    psi = jnp.minimum(sigma**2 * noise_variance / level**2, 1 / TINY)
    use_quadratic = psi <= 1.5

    z = random_numbers.normal_quantile(u)
    root = jnp.sqrt(1 - jnp.minimum(psi, 1.5) / 2)
    linear = jnp.sqrt(2 * noise_variance * root / (1 + root))
    quadratic = sigma * noise_variance / (2 * level * (1 + root))

    p_positive, size = 2 / (psi + 1), level * (psi + 1) / 2
    per_sigma = 1 / jnp.where(sigma > 0, sigma, 1.0)
    exponential = size * random_numbers.exponential_quantile(jnp.minimum((1 - u) / p_positive, 1.0))
    x = loading * size * per_sigma

    noise = jnp.where(
        use_quadratic, linear * z + quadratic * (z * z - 1), (exponential - mean) * per_sigma
    )
    log_martingale = jnp.where(
        use_quadratic,
        random_numbers.quadratic_martingale(z, loading * linear, loading * quadratic),
        loading * exponential * per_sigma - random_numbers.log1p(p_positive * x / (1 - x)),
    )
    # With ρ > 0 and a very long step no correction exists, since the mean is infinite.
    finite = jnp.where(use_quadratic, 2 * loading * quadratic, x) < 1
    log_martingale = jnp.where(
        finite, log_martingale, loading * noise - loading**2 * noise_variance / 2
    )
    return Draw(
        jnp.where(use_quadratic, jnp.maximum(mean + sigma * noise, 0.0), exponential),
        log_martingale,
    )


def decay_integral(kappa: Scalar, t: Scalar) -> Scalar:
    """∫₀ᵗ exp(−κs) ds = (1 − exp(−κt))/κ, with its limit at κ = 0."""
    small = abs(kappa * t) < 1e-12
    return jnp.where(small, t, -jnp.expm1(-kappa * t) / jnp.where(small, 1.0, kappa))


def cir_step(
    u: PerPath,
    v: PerPath,
    dt: Scalar,
    drift: Scalar,
    kappa: Scalar,
    sigma: Scalar,
    rho: Scalar,
    variance_weight: Scalar = 1.0,
) -> tuple[PerPath, Tick]:
    """One step of dv = (drift − κv)dt + σ√v dW. The business time ∫v dt has its exact mean.

    The price's variance rate is `variance_weight`·v, and its noise includes the term ρ√v dW.
    """
    span = decay_integral(kappa, dt)
    decay = 1 - kappa * span
    mean = v * decay + drift * span
    noise_variance = span * (v * decay + drift * span / 2)
    # The trapezoid rule, with the weight that the bridge of a mean-reverting process gives.
    weight = span / (1 + decay)
    slow = abs(kappa * dt) < 1e-4
    base = drift * jnp.where(
        slow, kappa * dt**3 / 12, (dt - 2 * weight) / jnp.where(slow, 1, kappa)
    )
    # ∫√v dW is gain·e. The price takes ρ times that, less half its variance.
    gain = 1 + kappa * weight
    draw = quadratic_exponential(
        u, mean, noise_variance, sigma, rho * gain - rho**2 * weight * sigma / 2
    )
    time = weight * (v + draw.value) + base
    unexplained = jnp.maximum(weight * (v + mean) + base - gain**2 * noise_variance, 0.0)
    free = jnp.maximum(variance_weight - rho**2, 0.0) * time + rho**2 * unexplained
    return draw.value, Tick(time, free, draw.log_martingale)


def cir_step_count(horizon: Scalar, level: Scalar, kappa: Scalar, sigma: Scalar) -> Scalar:
    """Enough steps that, in one, mean reversion is slight and noise is small beside `level`."""
    noise = jnp.where(level > 0, 4 * sigma**2 / level, 0.0)  # a rate of 0 stays there
    per_year = jnp.maximum(8 * abs(kappa) + 4 * sigma, noise)
    return jnp.maximum(MIN_STEPS, per_year * horizon)
