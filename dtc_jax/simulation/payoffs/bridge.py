"""The chance that the price stayed between two barriers from one simulated date to the next.

Given its ends, the diffusion of log-price over a short period is nearly a Brownian bridge. At
distances a and b from a barrier, and with variance v, that crosses it with probability exp(−2ab/v).
"""

import jax.numpy as jnp

from dtc_jax.contracts.barrier import BarrierContract
from dtc_jax.simulation.payoffs.timeline import ByDate, Path, Timeline


def chance_of_staying(contract: BarrierContract, line: Timeline, path: Path) -> ByDate:
    """The chance for the period that ends on each date. The first date is today."""
    after, before = line.forward * path.growth, line.forward_before * path.growth
    inside = ~(contract.is_outside(after) | contract.is_outside(before))
    log_growth = jnp.log(path.growth)
    start = (jnp.log(line.forward) + log_growth)[:-1]
    end = (jnp.log(line.forward_before) + log_growth)[1:]

    # A large jump is in the quadratic variation, but makes no bridge. So the variance is limited to
    # twice what the diffusion's rate explains, which leaves a period without one as it is.
    rates = path.variance_rate[:-1] + path.variance_rate[1:]
    variance = jnp.fmin(jnp.diff(path.variance, axis=0), rates * jnp.diff(line.times, axis=0))

    def crosses(barrier: ByDate) -> ByDate:
        product = (start - barrier) * (end - barrier)
        return jnp.where((product > 0) & (variance > 0), jnp.exp(-2 * product / variance), 0.0)

    # The chance of crossing both barriers within one period is left out.
    stays = jnp.maximum(1 - crosses(jnp.log(contract.low)) - crosses(jnp.log(contract.high)), 0.0)
    return jnp.where(inside, jnp.concatenate([jnp.ones_like(stays[:1]), stays]), 0.0)
