"""Samples finitely many jumps one after another, which is exact for any law of their sizes."""

from abc import abstractmethod
from collections.abc import Callable

import jax
import jax.numpy as jnp
from jaxtyping import PRNGKeyArray

from dtc_jax.array_types import Scalar
from dtc_jax.simulation.common import random_numbers
from dtc_jax.simulation.interface import JumpSampler, PerPath
from dtc_jax.simulation.limits import MAX_EVENTS


def add_jumps(
    key: PRNGKeyArray, expected: PerPath, size: Callable[[PerPath], PerPath]
) -> tuple[PerPath, PerPath]:
    """The sum, and the sum of squares, of a Poisson number of jumps with mean `expected`.

    `size` maps a uniform number to one jump.
    """

    def arrive(carry: tuple) -> tuple:
        n, remaining, total, squares = carry
        wait, level = random_numbers.uniforms(jax.random.fold_in(key, n), 2, len(expected))
        remaining = remaining - random_numbers.exponential_quantile(wait)
        jump = jnp.where(remaining > 0, size(level), 0.0)
        return n + 1, remaining, total + jump, squares + jump**2

    feasible = expected <= MAX_EVENTS
    zero = jnp.where(feasible, jnp.zeros_like(expected), jnp.nan)
    start = 0, expected + zero, zero, zero
    return jax.lax.while_loop(lambda carry: (carry[1] > 0).any(), arrive, start)[2:]


class CompoundPoissonSampler(JumpSampler):
    """The base class of exact samplers for laws with one jump per unit of time.

    A subclass defines `quantile` and `mean_return`.

    >>> class Uniform(dtc.CompoundPoissonSampler):  # log jumps between −0.2 and 0
    ...     def quantile(self, u):
    ...         return 0.2 * (u - 1)
    ...     def mean_return(self):
    ...         return -jnp.expm1(-0.2) / 0.2 - 1
    """

    @abstractmethod
    def quantile(self, u: PerPath) -> PerPath:
        """The quantile function of the log jump J, at uniform numbers u."""

    @abstractmethod
    def mean_return(self) -> Scalar:
        """E[exp(J)] − 1."""

    def sample(self, key: PRNGKeyArray, time: PerPath) -> tuple[PerPath, PerPath]:
        total, squares = add_jumps(key, time, self.quantile)
        return total - time * self.mean_return(), squares
