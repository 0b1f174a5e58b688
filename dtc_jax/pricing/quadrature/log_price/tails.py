"""Computes tails on a shared grid, and falls back on contours where the grid is not accurate.

Both the pricer and calibration invert transforms through these two functions.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from dtc_jax.pricing.quadrature.log_price.contour import Contours, plan_contours, sum_contours
from dtc_jax.pricing.quadrature.log_price.grid import Grid, plan_grid, sum_grid
from dtc_jax.pricing.quadrature.log_price.law import Law
from dtc_jax.pricing.quadrature.log_price.strikes import Strikes
from dtc_jax.pricing.quadrature.payoff import StrikePayoff
from dtc_jax.pricing.quadrature.rows import Table, TableMask


class TailPlan(NamedTuple):
    """A grid for every row, and contours for the strikes whose tolerance it leaves `unmet`.

    If planning had to sum the grid, `on_grid` holds the result, and `sum_tails` reuses it.
    """

    grid: Grid
    unmet: TableMask
    contours: Contours | None
    on_grid: Table | None


class Tails(NamedTuple):
    """The tails, bounds on their errors, and which of them came from a contour."""

    value: Table
    error: Table
    from_contour: TableMask


def plan_tails(
    payoff: StrikePayoff,
    law: Law,
    strikes: Strikes,
    fallback: bool,
    *,
    accepts: Callable[[Table, Table], TableMask],
    with_order: Callable[..., Any],
    grid_allowed: Table | None = None,
) -> TailPlan:
    """Plans the grid and, with `fallback`, a contour for each strike that the grid misses.

    Args:
        accepts: Given the grid's tails and errors, says which of them meet the relative tolerance
            as well as the absolute one. It is called only if the strikes have an `rtol`.
        with_order: `with_order(step, *args)` returns `step(*args, order)`, where `order` is the
            number of derivatives to plan for. A caller that is itself being differentiated must
            also keep its derivatives out of the step.
        grid_allowed: The error to plan the grid for, if less than `strikes.allowed`.
    """
    on_grid, contours = None, None
    for_grid = strikes if grid_allowed is None else strikes._replace(allowed=grid_allowed)
    grid = with_order(functools.partial(plan_grid, payoff), law, for_grid)
    if strikes.rtol is None:
        met = grid.error <= strikes.allowed
    else:
        on_grid = sum_grid(payoff, law, strikes.k, grid)
        met = accepts(on_grid, grid.error)
    unmet = strikes.wanted & ~met
    if fallback:
        contours = with_order(functools.partial(plan_contours, payoff), law, strikes, unmet)
    return TailPlan(grid, unmet, contours, on_grid)


def sum_tails(
    payoff: StrikePayoff,
    law: Law,
    k: Table,
    plan: TailPlan,
    *,
    series: Callable[[Table], Table] | None = None,
    keep_better: bool = False,
) -> Tails:
    """The tails at log-strikes k, from a contour where the plan has one and otherwise the grid.

    Args:
        series: A replacement for the grid's Fourier series, as in `sum_grid`.
        keep_better: Keep the grid's result where the contour's error is no smaller. This is for a
            caller that still uses a result which misses its tolerance.
    """
    value = sum_grid(payoff, law, k, plan.grid, series) if plan.on_grid is None else plan.on_grid
    error = plan.grid.error
    if plan.contours is None:
        return Tails(value, error, jnp.zeros_like(plan.unmet))
    contour_value, contour_error = sum_contours(payoff, law, k, plan.contours)
    contour_error = jax.lax.stop_gradient(contour_error)
    use = plan.unmet
    if keep_better:
        use &= contour_error < jnp.where(jnp.isnan(error), jnp.inf, error)
    return Tails(jnp.where(use, contour_value, value), jnp.where(use, contour_error, error), use)
