"""Computes tails by the cheapest rule that is accurate: a grid, shared contours, or one an option.

Both the pricer and calibration invert transforms through these two functions.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp

from dtc_jax.jax_tools.loops import compute_if, ragged_sum
from dtc_jax.pricing.quadrature.log_price.bounds import sample_bounds
from dtc_jax.pricing.quadrature.log_price.grid import Grid, plan_grid, sum_grid
from dtc_jax.pricing.quadrature.log_price.hyperbola import Contours
from dtc_jax.pricing.quadrature.log_price.law import Law
from dtc_jax.pricing.quadrature.log_price.saddle import plan_saddles, sum_saddles
from dtc_jax.pricing.quadrature.log_price.shared import Shared, plan_shared, sum_shared
from dtc_jax.pricing.quadrature.log_price.strikes import Strikes
from dtc_jax.pricing.quadrature.payoff import StrikePayoff
from dtc_jax.pricing.quadrature.rows import Table, TableMask

# Shared contours are tried for a row of at least this many strikes and this many nodes on the grid.
_FEWEST_STRIKES, _FEWEST_NODES = 4, 768


class Tails(NamedTuple):
    """The tails, and bounds on their errors."""

    value: Table
    error: Table


class TailPlan(NamedTuple):
    """The rules of a table. One that is `None` is not compiled.

    Attributes:
        on_shared: The strikes that take their row's shared contours instead of its grid.
        unmet: The strikes whose tolerance neither meets. They get the `saddles`.
        summed: The tails from those first two rules, if planning had to sum them.
    """

    grid: Grid | None
    shared: Shared | None
    on_shared: TableMask
    unmet: TableMask
    saddles: Contours | None = None
    summed: Tails | None = None


def plan_tails(
    payoff: StrikePayoff,
    law: Law,
    strikes: Strikes,
    fallback: bool,
    *,
    accepts: Callable[[Table, Table], TableMask],
    with_order: Callable[..., Any],
    row_allowed: Table | None = None,
    prefer_shared: bool = False,
    forward_only: bool = False,
) -> TailPlan:
    """Plans a rule for each row and, with `fallback`, further rules for the strikes that it misses.

    Args:
        accepts: Given tails and their errors, says which of them meet the relative tolerance as
            well as the absolute one. It is called only if the strikes have an `rtol`.
        with_order: `with_order(step, *args)` returns `step(*args, order)`, where `order` is the
            number of derivatives to plan for. A caller that is itself being differentiated must
            also keep its derivatives out of the step.
        row_allowed: The error to plan the rows' rules for, if less than `strikes.allowed`.
        prefer_shared: Use no grid if the model allows bent contours. They have fewer nodes, which
            pays when the transform has many derivatives, or a row has few strikes.
    """
    bends = law.model.sector > 0
    use_grid = not (prefer_shared and bends)
    use_shared = bends and (prefer_shared or (fallback and strikes.k.shape[1] >= _FEWEST_STRIKES))
    for_rows = strikes if row_allowed is None else strikes._replace(allowed=row_allowed)
    step = functools.partial(_plan_rows, payoff, use_grid, use_shared, fallback)
    plan = with_order(step, law, for_rows)
    if strikes.rtol is None:
        met = _planned_error(plan, strikes.k) <= strikes.allowed
    else:
        plan = plan._replace(
            summed=_sum_rows(payoff, law, strikes.k, plan, None, fallback, forward_only)
        )
        met = accepts(*plan.summed or ())
    plan = plan._replace(unmet=strikes.wanted & ~met)
    if not fallback:
        return plan
    # A caller that prefers shared contours pays for many derivatives at each node of each option.
    step = functools.partial(plan_saddles, payoff, 2**15 if use_grid else 2**11)
    return plan._replace(saddles=with_order(step, law, strikes, plan.unmet))


def _plan_rows(
    payoff: StrikePayoff,
    use_grid: bool,
    use_shared: bool,
    fallback: bool,
    law: Law,
    strikes: Strikes,
    order: int,
) -> TailPlan:
    wanted = strikes.wanted
    if law.model.accuracy:  # a transform that is solved numerically is too dear for empty rows
        live, chunk = (
            wanted.any(axis=1).astype(jnp.int32),
            max(min(len(wanted), 2), len(wanted) // 8),
        )
        bounds = ragged_sum(
            lambda rows, _: sample_bounds(payoff, law.take(rows), order), live, chunk
        )
    else:
        bounds = sample_bounds(payoff, law, order)
    if not use_grid:
        return TailPlan(
            None, plan_shared(payoff, law, strikes, bounds, order, fallback), wanted, wanted
        )
    grid = plan_grid(payoff, law, strikes, bounds, patient=fallback or not law.model.sector)
    if not use_shared:
        return TailPlan(grid, None, jnp.zeros_like(wanted), wanted)

    too_long = (grid.inside & (grid.error == jnp.inf)).any(axis=1)
    tried = grid.inside & (too_long | (grid.nodes >= _FEWEST_NODES))[:, None]
    shared = compute_if(
        tried.any(),
        lambda: plan_shared(payoff, law, strikes._replace(wanted=tried), bounds, order, True),
    )
    accurate = (~tried | (shared.error(strikes.k) <= strikes.allowed)).all(axis=1)
    cheaper = 12 * shared.contours.nodes.max(axis=1) < grid.nodes
    chosen = tried.any(axis=1) & (too_long | (accurate & cheaper))
    contours = shared.contours._replace(nodes=shared.contours.nodes * chosen[:, None])
    shared = shared._replace(contours=contours)
    return TailPlan(grid.without(chosen), shared, tried & chosen[:, None], wanted)


def _planned_error(plan: TailPlan, k: Table) -> Table:
    error = jnp.zeros_like(k) if plan.grid is None else plan.grid.error
    return error if plan.shared is None else jnp.where(plan.on_shared, plan.shared.error(k), error)


def _sum_rows(
    payoff: StrikePayoff,
    law: Law,
    k: Table,
    plan: TailPlan,
    series: Callable[[Table], Table] | None,
    fallback: bool,
    forward_only: bool,
) -> Tails:
    tails = Tails(jnp.zeros_like(k), jnp.zeros_like(k))
    if plan.grid is not None:
        tails = Tails(sum_grid(payoff, law, k, plan.grid, series, forward_only), plan.grid.error)
    if plan.shared is None:
        return tails
    return _select(
        plan.on_shared, sum_shared(payoff, law, k, plan.shared, fallback, forward_only), tails
    )


def sum_tails(
    payoff: StrikePayoff,
    law: Law,
    k: Table,
    plan: TailPlan,
    *,
    series: Callable[[Table], Table] | None = None,
    keep_better: bool = False,
    forward_only: bool = False,
) -> tuple[Tails, TableMask]:
    """The tails at log-strikes k, and which of them came from a contour of their own.

    Args:
        series: A replacement for the grid's Fourier series, as in `sum_grid`.
        keep_better: Keep the row's result where the option's own error is no smaller. This is for a
            caller that still uses a result which misses its tolerance.
        forward_only: A promise that no derivative is taken in reverse mode, which saves work.
    """
    fallback = plan.saddles is not None
    tails = plan.summed or _sum_rows(payoff, law, k, plan, series, fallback, forward_only)
    if plan.saddles is None:
        return tails, jnp.zeros_like(plan.unmet)
    own, use = sum_saddles(payoff, law, k, plan.saddles, forward_only), plan.unmet
    if keep_better:
        use &= own[1] < jnp.where(jnp.isnan(tails.error), jnp.inf, tails.error)
    return _select(use, own, tails), use


def _select(mask: TableMask, new: tuple[Table, Table], old: Tails) -> Tails:
    return Tails(*(jnp.where(mask, x, y) for x, y in zip(new, old, strict=True)))
