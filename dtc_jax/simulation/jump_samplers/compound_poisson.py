"""Finitely many jumps, drawn one after another: exact for any law of their sizes."""

from abc import abstractmethod
from collections.abc import Callable

import jax
import jax.numpy as jnp
from jaxtyping import PRNGKeyArray

from dtc_jax.array_types import Scalar
from dtc_jax.jumps.kou import KouJumps
from dtc_jax.jumps.normal import NormalJumps
from dtc_jax.simulation.common import random_numbers as draws
from dtc_jax.simulation.interface import MOST_EVENTS, JumpSampler, PerPath, register_sampler


def add_jumps(
    key: PRNGKeyArray, expected: PerPath, size: Callable[[PerPath], PerPath]
) -> tuple[PerPath, PerPath]:
    """The sum, and the sum of squares, of a Poisson number of jumps `size`(uniform)."""

    def arrive(carry: tuple) -> tuple:
        n, left, total, squares = carry
        wait, level = draws.uniforms(jax.random.fold_in(key, n), 2, len(expected))
        left = left - draws.exponential_quantile(wait)
        jump = jnp.where(left > 0, size(level), 0.0)
        return n + 1, left, total + jump, squares + jump**2

    feasible = expected <= MOST_EVENTS
    zero = jnp.where(feasible, jnp.zeros_like(expected), jnp.nan)
    start = 0, expected + zero, zero, zero
    return jax.lax.while_loop(lambda carry: (carry[1] > 0).any(), arrive, start)[2:]


class CompoundPoissonSampler(JumpSampler):
    """The sampler of a law with one jump a unit of time. Give `quantile` and `mean_return`.

    >>> class Uniform(dtc.CompoundPoissonSampler):  # log jumps between −0.2 and 0
    ...     def quantile(self, u):
    ...         return 0.2 * (u - 1)
    ...     def mean_return(self):
    ...         return -jnp.expm1(-0.2) / 0.2 - 1
    """

    @abstractmethod
    def quantile(self, u: PerPath) -> PerPath:
        """The log jump J that a uniform number u stands for."""

    @abstractmethod
    def mean_return(self) -> Scalar:
        """E[exp(J)] − 1."""

    def sample(self, key: PRNGKeyArray, time: PerPath) -> tuple[PerPath, PerPath]:
        total, squares = add_jumps(key, time, self.quantile)
        return total - time * self.mean_return(), squares


@register_sampler(NormalJumps)
class NormalSampler(CompoundPoissonSampler):
    law: NormalJumps

    def quantile(self, u: PerPath) -> PerPath:
        return self.law.mean + self.law.std * draws.normal_quantile(u)

    def mean_return(self) -> Scalar:
        return jnp.expm1(self.law.mean + self.law.std**2 / 2)


@register_sampler(KouJumps)
class KouSampler(CompoundPoissonSampler):
    law: KouJumps

    def quantile(self, u: PerPath) -> PerPath:
        law = self.law
        up = 1 - u < law.p_up
        size = draws.exponential_quantile(jnp.where(up, (1 - u) / law.p_up, u / (1 - law.p_up)))
        return size * jnp.where(up, 1 / law.eta_up, -1 / law.eta_down)

    def mean_return(self) -> Scalar:
        law = self.law
        return law.p_up / (law.eta_up - 1) - (1 - law.p_up) / (law.eta_down + 1)
