"""Prices a contract whose value is the sum or difference of two windowed sums.

The two sums are stacked as one with twice as many rows, so that `plan_sum` is compiled once and
refines them together.
"""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Shaped

from dtc_jax.array_types import RealArray, Values
from dtc_jax.jax_tools.derivatives import with_value
from dtc_jax.pricing.interface import Prices
from dtc_jax.pricing.problem import Problem
from dtc_jax.pricing.quadrature.rows import Tree
from dtc_jax.pricing.quadrature.variance.windowed import WindowedSum
from dtc_jax.pricing.tolerance import check_prices, transform_error


def stack_twice(rows: Tree) -> Tree:
    """The rows of each array, followed by the same rows again."""
    return jax.tree.map(lambda x: jnp.concatenate([x, x]), rows)


def unstack_pair(
    problem: Problem, table: Shaped[Array, "2*rows width"]
) -> list[Shaped[Array, "..."]]:
    """The first and second halves of a stacked table, each in the problem's shape."""
    return [problem.layout.from_table(half) for half in jnp.split(table, 2)]


def price_pair(
    problem: Problem, sums: WindowedSum, unit: Values, value: RealArray, error: RealArray
) -> Prices:
    """The prices, from the combined `value` of the two sums and its `error`.

    Both are fractions of `unit`, which is the most that the contract can be worth.
    """
    price = unit * with_value(value, jnp.clip(value, 0.0, 1.0))
    error = unit * error + transform_error(problem)
    converged = jnp.logical_and(*unstack_pair(problem, sums.ok))
    return check_prices(problem, price, error, time_value=price, converged=converged)
