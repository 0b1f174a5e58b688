"""Any Lévy density, with infinitely many jumps or not.

Between two dates, a path draws its largest jumps one by one, about 24 on each side, from a table of
the density. The smaller ones are replaced, as Asmussen and Rosiński do, by a nearly normal variable
with their variance and skew. Their squares are replaced by a lognormal one with the same mean and
variance, correlated with the first. So what is lost is the small jumps' fourth cumulant and above.
"""

import math
from abc import abstractmethod
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, PRNGKeyArray

from dtc_jax.array_types import Scalar
from dtc_jax.simulation.clock_samplers.cir import TINY
from dtc_jax.simulation.common import random_numbers as draws
from dtc_jax.simulation.interface import JumpSampler, PerPath
from dtc_jax.simulation.jump_samplers.compound_poisson import add_jumps

_JUMPS_A_SIDE = 24
# Cells of equal width in log|x|.
_EDGES = np.linspace(math.log(1e-12), math.log(1e6), 4097)
_WIDTH = _EDGES[1] - _EDGES[0]
_CENTRES = _EDGES[1:] - _WIDTH / 2
# A table holds the size exceeded with probability exp(−_DEPTH·t⁴), for t evenly from 0 to 1.
_DEPTH, _ROWS = 30.0, 2048


class _Side(NamedTuple):
    """One sign of jump: the large ones' rate, table and ∫(eˣ − 1)ν, and the small ones' moments."""

    rate: Scalar
    table: Float[Array, " rows"]
    compensator: Scalar
    moments: Float[Array, "3"]


class DensitySampler(JumpSampler):
    """The sampler of a law with a smooth Lévy density. Give `log_density`.

    The largest jumps are drawn one by one, and the rest are matched in their moments.

    >>> class Gamma(dtc.DensitySampler):  # downward jumps, exp(−10|x|)/|x|
    ...     def log_density(self, x):
    ...         return jnp.where(x < 0, 10 * x - jnp.log(abs(x)), -jnp.inf)
    """

    @abstractmethod
    def log_density(self, x: Float[Array, " n"]) -> Float[Array, " n"]:
        """log ν(x), for log jumps x of either sign with |x| from 1e-12 to 1e6."""

    def sample(self, key: PRNGKeyArray, time: PerPath) -> tuple[PerPath, PerPath]:
        large_key, small_key = jax.random.split(key)
        most = _JUMPS_A_SIDE / jnp.maximum(jnp.nanmean(time), 1e-30)
        sides = jax.vmap(lambda sign: self._side(sign, most))(jnp.array([-1.0, 1.0]))
        rate, table = sides.rate.sum(), sides.table.ravel()
        share = sides.rate[0] / jnp.maximum(rate, TINY)

        def size(u: PerPath) -> PerPath:
            down = u < share
            depth = draws.exponential_quantile(jnp.where(down, u / share, (1 - u) / (1 - share)))
            place = jnp.sqrt(jnp.sqrt(jnp.clip(depth / _DEPTH, 0.0, 1 - 1e-9))) * (_ROWS - 1)
            row = place.astype(jnp.int32) + jnp.where(down, 0, _ROWS).astype(jnp.int32)
            low, high = (table.at[i].get(mode="clip") for i in (row, row + 1))
            return low + (high - low) * (place - jnp.floor(place))

        total, squares = add_jumps(large_key, rate * time, size)
        small, small_squares = _small_jumps(small_key, time, *sides.moments.sum(0))
        return total - time * sides.compensator.sum() + small, squares + small_squares

    def _side(self, sign: Scalar, most: Scalar) -> _Side:
        x = sign * np.exp(_CENTRES)
        log_mass = self.log_density(x) + _CENTRES + math.log(_WIDTH)
        mass = jnp.exp(log_mass)
        beyond = jnp.cumsum(mass[::-1])[::-1]
        large = beyond <= most
        rate = jnp.where(large, beyond, 0.0).max()

        depths = jnp.log(jnp.maximum(rate, TINY) / jnp.maximum(beyond, TINY**2))
        wanted = _DEPTH * np.linspace(0, 1, _ROWS) ** 4
        table = sign * jnp.exp(jnp.interp(wanted, depths, _EDGES[:-1]))
        growth = jnp.where(x < 1, mass * jnp.expm1(jnp.minimum(x, 1)), jnp.exp(log_mass + x) - mass)

        moments = jnp.where(large, 0.0, mass * jnp.stack([x**2, x**3, x**4])).sum(1)
        # Below the first cell the density is a power law, whose variance is a geometric series.
        fall = log_mass[1] - log_mass[0] + 2 * _WIDTH
        below = jnp.where(mass[0] > 0, mass[0] * x[0] ** 2 / jnp.expm1(fall), 0.0)
        return _Side(rate, table, jnp.where(large, growth, 0.0).sum(), moments.at[0].add(below))


def _small_jumps(
    key: PRNGKeyArray, time: PerPath, second: Scalar, third: Scalar, fourth: Scalar
) -> tuple[PerPath, PerPath]:
    """Stand-ins for the sum and the sum of squares of jumps with these moments a unit of time."""
    z, other = map(draws.normal_quantile, draws.uniforms(key, 2, len(time)))
    variance, second = second * time, jnp.maximum(second, TINY)
    bound = jnp.minimum(jnp.sqrt(variance), 1.0) / 4
    quadratic = jnp.clip(third / (6 * second), -bound, bound)
    move = draws.quadratic_martingale(z, jnp.sqrt(variance - 2 * quadratic**2), quadratic)

    spread = jnp.log1p(fourth / second / jnp.maximum(variance, TINY))
    link = jnp.clip(third / jnp.sqrt(second * jnp.maximum(fourth, TINY)), -1.0, 1.0)
    shock = link * z + jnp.sqrt(1 - link**2) * other
    return move, variance * jnp.exp(jnp.sqrt(spread) * shock - spread / 2)
