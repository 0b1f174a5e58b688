"""Samples jumps from any Lévy density, whether it has finitely or infinitely many.

Between two dates, a path draws its largest jumps one by one, about 24 on each side, from a table of
the density. The smaller ones are replaced, as Asmussen and Rosiński do, by a nearly normal variable
with their variance and skew. Their squares are replaced by a lognormal one with the same mean and
variance, correlated with the first. So only the small jumps' fourth and higher cumulants are lost.
"""

import math
from abc import abstractmethod
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, PRNGKeyArray

from dtc_jax.array_types import Scalar
from dtc_jax.jax_tools.constants import fresh
from dtc_jax.simulation.common import random_numbers
from dtc_jax.simulation.interface import JumpSampler, PerPath
from dtc_jax.simulation.jump_samplers.compound_poisson import add_jumps
from dtc_jax.simulation.limits import TINY

_JUMPS_PER_SIDE = 24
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
    """The base class of samplers for laws with a smooth Lévy density.

    A subclass defines `log_density`. The largest jumps are drawn one by one, and the rest are
    replaced by a variable with their variance and skew.

    >>> class Gamma(dtc.DensitySampler):  # downward jumps, exp(−10|x|)/|x|
    ...     def log_density(self, x):
    ...         return jnp.where(x < 0, 10 * x - jnp.log(abs(x)), -jnp.inf)
    """

    @abstractmethod
    def log_density(self, x: Float[Array, " n"]) -> Float[Array, " n"]:
        """log ν(x), for log jumps x of either sign with |x| from 1e-12 to 1e6."""

    def sample(self, key: PRNGKeyArray, time: PerPath) -> tuple[PerPath, PerPath]:
        large_key, small_key = jax.random.split(key)
        max_rate = _JUMPS_PER_SIDE / jnp.maximum(jnp.nanmean(time), 1e-30)
        sides = jax.vmap(lambda sign: self._side(sign, max_rate))(jnp.array([-1.0, 1.0]))
        rate, table = sides.rate.sum(), sides.table.ravel()
        p_down = sides.rate[0] / jnp.maximum(rate, TINY)

        def size(u: PerPath) -> PerPath:
            down = u < p_down
            depth = random_numbers.exponential_quantile(
                jnp.where(down, u / p_down, (1 - u) / (1 - p_down))
            )
            position = jnp.sqrt(jnp.sqrt(jnp.clip(depth / _DEPTH, 0.0, 1 - 1e-9))) * (_ROWS - 1)
            row = position.astype(jnp.int32) + jnp.where(down, 0, _ROWS).astype(jnp.int32)
            low, high = (table.at[i].get(mode="clip") for i in (row, row + 1))
            return low + (high - low) * (position - jnp.floor(position))

        total, squares = add_jumps(large_key, rate * time, size)
        small, small_squares = _small_jumps(small_key, time, *sides.moments.sum(0))
        return total - time * sides.compensator.sum() + small, squares + small_squares

    def _side(self, sign: Scalar, max_rate: Scalar) -> _Side:
        x = sign * np.exp(_CENTRES)
        log_mass = self.log_density(x) + fresh(_CENTRES) + math.log(_WIDTH)
        mass = jnp.exp(log_mass)
        tail_mass = jnp.cumsum(mass[::-1])[::-1]
        large = tail_mass <= max_rate
        rate = jnp.where(large, tail_mass, 0.0).max()

        depths = jnp.log(jnp.maximum(rate, TINY) / jnp.maximum(tail_mass, TINY**2))
        wanted = _DEPTH * np.linspace(0, 1, _ROWS) ** 4
        table = sign * jnp.exp(jnp.interp(wanted, depths, _EDGES[:-1]))
        growth = jnp.where(x < 1, mass * jnp.expm1(jnp.minimum(x, 1)), jnp.exp(log_mass + x) - mass)

        moments = jnp.where(large, 0.0, mass * jnp.stack([x**2, x**3, x**4])).sum(1)
        # Below the first cell the density is a power law, whose variance is a geometric series.
        log_ratio = log_mass[1] - log_mass[0] + 2 * _WIDTH
        below = jnp.where(mass[0] > 0, mass[0] * x[0] ** 2 / jnp.expm1(log_ratio), 0.0)
        return _Side(rate, table, jnp.where(large, growth, 0.0).sum(), moments.at[0].add(below))


def _small_jumps(
    key: PRNGKeyArray, time: PerPath, second: Scalar, third: Scalar, fourth: Scalar
) -> tuple[PerPath, PerPath]:
    """The approximate sum, and sum of squares, of jumps with these moments per unit of time."""
    z, other = map(random_numbers.normal_quantile, random_numbers.uniforms(key, 2, len(time)))
    variance, second = second * time, jnp.maximum(second, TINY)
    bound = jnp.minimum(jnp.sqrt(variance), 1.0) / 4
    quadratic = jnp.clip(third / (6 * second), -bound, bound)
    move = random_numbers.quadratic_martingale(z, jnp.sqrt(variance - 2 * quadratic**2), quadratic)

    log_variance = jnp.log1p(fourth / second / jnp.maximum(variance, TINY))
    correlation = jnp.clip(third / jnp.sqrt(second * jnp.maximum(fourth, TINY)), -1.0, 1.0)
    shock = correlation * z + jnp.sqrt(1 - correlation**2) * other
    return move, variance * jnp.exp(jnp.sqrt(log_variance) * shock - log_variance / 2)
