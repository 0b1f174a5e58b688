"""Loops over a problem's rows, each as a problem of its own whose shared terms are numbers."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax.custom_batching import sequential_vmap

from dtc_jax.core.fields import Spec, map_fields
from dtc_jax.pricing.layout import Layout
from dtc_jax.pricing.problem import Problem, shared_terms


def map_rows(function: Callable[..., Any], problem: Problem, *per_row: Any) -> Any:
    """`function(row, *its share of per_row)` for each row, with the results stacked."""
    layout, shared = problem.layout, shared_terms(problem.contract, problem.market)
    width = layout.to_table(0.0).shape[1]

    def one(i: Any) -> Any:
        def take(term: Any) -> Any:
            if jnp.size(term) == 1:
                return jnp.reshape(term, ())
            return layout.to_table(term)[(i, 0) if any(term is x for x in shared) else i]

        def own(value: Any, spec: Spec) -> Any:
            return take(value) if spec.shape is None else value

        contract, market = map_fields(own, problem.contract), map_fields(own, problem.market)
        tol, rtol = jax.tree.map(take, (problem.tol, problem.rtol))
        row = Problem(problem.model, contract, market, tol, rtol, Layout((width,), ()))
        return function(row, *jax.tree.map(lambda x: x[i], per_row))

    return jax.lax.map(one, jnp.arange(layout.rows))


def each_row(function: Callable[..., Any], problem: Problem, *per_row: Any) -> Any:
    """`map_rows` with no derivatives, for a function that chooses its own work.

    Rows take different levels, so even under `vmap` they run one after another.
    """

    @sequential_vmap
    def run(problem: Problem, per_row: Any) -> Any:
        return map_rows(function, problem, *per_row)

    return run(*jax.lax.stop_gradient((problem, per_row)))
