"""Computes tails by the cheapest rule that is accurate: a grid, shared contours, or one an option.

Both the pricer and calibration invert transforms through this class.
"""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp

from dtc_jax.jax_tools.loops import compute_if
from dtc_jax.pricing.quadrature.fallback import Fallback
from dtc_jax.pricing.quadrature.log_price.bounds import sample_bounds
from dtc_jax.pricing.quadrature.log_price.contour_sums import Contours, sum_contours
from dtc_jax.pricing.quadrature.log_price.grid import Grid, plan_grid, sum_grid
from dtc_jax.pricing.quadrature.log_price.law import Law
from dtc_jax.pricing.quadrature.log_price.saddle import plan_saddles, sum_saddles
from dtc_jax.pricing.quadrature.log_price.shared import MOST_NODES, plan_shared, planned_error
from dtc_jax.pricing.quadrature.log_price.strikes import Strikes, Tails
from dtc_jax.pricing.quadrature.payoff import StrikePayoff
from dtc_jax.pricing.quadrature.rows import Table, TableMask

# Shared contours are tried for a row of at least this many strikes and this many nodes on the grid.
_FEWEST_STRIKES, _FEWEST_NODES = 4, 768


class TailPlan(NamedTuple):
    """The rules of a table. One that is `None` is not compiled.

    A strike takes its row's `shared` contours if it is a member, and otherwise the `grid`. If
    planning had to sum those, `summed` holds the result. Members of `saddles` take those instead.
    """

    grid: Grid | None
    shared: Contours | None
    saddles: Contours | None = None
    summed: Tails | None = None


@dataclasses.dataclass(frozen=True)
class Inversion:
    """Plans and sums the tails of one payoff.

    Attributes:
        prefer_shared: Use no grid if the model allows bent contours. They have fewer nodes, which
            pays when the transform has many derivatives.
        forward_only: A promise that no derivative is taken in reverse mode, which saves work.
    """

    payoff: StrikePayoff
    fallback: Fallback = Fallback.NONE
    prefer_shared: bool = False
    forward_only: bool = False

    def plan(
        self,
        law: Law,
        strikes: Strikes,
        accepts: Callable[[Table, Table], TableMask],
        with_order: Callable[..., Any],
        row_allowed: Table | None = None,
    ) -> TailPlan:
        """The rules for these strikes.

        Args:
            accepts: Given tails and their errors, says which of them meet the relative tolerance
                as well as the absolute one. It is called only if the strikes have an `rtol`.
            with_order: `with_order(step, *args)` returns `step(*args, order)`, where `order` is the
                number of derivatives to plan for. A caller that is itself being differentiated
                must also keep its derivatives out of the step.
            row_allowed: The error to plan the rows' rules for, if less than `strikes.allowed`.
        """
        for_rows = strikes if row_allowed is None else strikes._replace(allowed=row_allowed)
        plan, error = with_order(self._plan_rows, law, for_rows)
        if not self.fallback:
            return plan
        summed = None if strikes.rtol is None else self._sum_rows(law, strikes.k, plan)
        met = error <= strikes.allowed if summed is None else accepts(*summed)
        # Long contours are too dear for single options when each node has many derivatives.
        step = functools.partial(plan_saddles, self.payoff, 2**11 if plan.grid is None else 2**15)
        saddles = with_order(step, law, strikes._replace(wanted=strikes.wanted & ~met))
        return plan._replace(saddles=saddles, summed=summed)

    def _plan_rows(self, law: Law, strikes: Strikes, order: int) -> tuple[TailPlan, Table]:
        """Each row's rule, and the error that it is planned to have at each strike."""
        payoff, k, bends = self.payoff, strikes.k, law.model.sector > 0
        bounds, patient = (
            sample_bounds(payoff, law, order, strikes.wanted.any(1)),
            bool(self.fallback),
        )

        def plan_contours(wanted: TableMask) -> Contours:
            chosen = strikes._replace(wanted=wanted)
            return plan_shared(payoff, law, chosen, bounds, order, patient=patient)

        if self.prefer_shared and bends:
            shared = plan_contours(strikes.wanted)
            return TailPlan(None, shared), planned_error(shared, k)
        grid = plan_grid(payoff, law, strikes, bounds, patient=patient or not bends)
        if self.fallback < Fallback.SHARED or not bends or k.shape[1] < _FEWEST_STRIKES:
            return TailPlan(grid, None), grid.error

        too_long = (grid.inside & (grid.error == jnp.inf)).any(axis=1)
        tried = grid.inside & (too_long | (grid.nodes >= _FEWEST_NODES))[:, None]
        shared = compute_if(tried.any(), lambda: plan_contours(tried))
        error, nodes = planned_error(shared, k), shared.hyperbolas.nodes
        accurate = (~tried | (error <= strikes.allowed)).all(axis=1)
        cheaper = tried.any(axis=1) & (12 * nodes.max(axis=1) < grid.nodes)
        chosen = (too_long | (accurate & cheaper))[:, None]
        shared = shared.with_nodes(nodes * chosen)._replace(
            members=shared.members & chosen[:, None]
        )
        grid = grid._replace(blocks=grid.blocks * ~chosen[:, 0])
        return TailPlan(grid, shared), jnp.where(tried & chosen, error, grid.error)

    def _sum_rows(self, law: Law, k: Table, plan: TailPlan, series: Any = None) -> Tails:
        tails = Tails(jnp.zeros_like(k), jnp.zeros_like(k))
        if plan.grid is not None:
            value = sum_grid(self.payoff, law, k, plan.grid, series, self.forward_only)
            tails = Tails(value, plan.grid.error)
        if plan.shared is None:
            return tails
        most = MOST_NODES if self.prefer_shared and not self.fallback else None
        shared = sum_contours(self.payoff, law, k, plan.shared, most, self.forward_only)
        return shared.where(plan.shared.members.any(axis=1), tails)

    def sum(
        self, law: Law, k: Table, plan: TailPlan, series: Any = None, keep_better: bool = False
    ) -> tuple[Tails, TableMask]:
        """The tails at log-strikes k, and which of them came from a contour of their own.

        Args:
            series: A replacement for the grid's Fourier series, as in `sum_grid`.
            keep_better: Keep the row's result where the option's own error is no smaller. This is
                for a caller that still uses a result which misses its tolerance.
        """
        tails = plan.summed or self._sum_rows(law, k, plan, series)
        if plan.saddles is None:
            return tails, jnp.zeros(k.shape, bool)
        own = sum_saddles(self.payoff, law, k, plan.saddles, self.forward_only)
        use = plan.saddles.members.reshape(k.shape)
        if keep_better:
            use &= own.error < jnp.where(jnp.isnan(tails.error), jnp.inf, tails.error)
        return own.where(use, tails), use
