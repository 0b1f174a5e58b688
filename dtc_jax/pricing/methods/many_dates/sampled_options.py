"""Prices swaps on sampled volatility, and options on sampled variance and volatility.

Each comes from the transform of the sum of squared returns, and a call from the put by parity. All
is computed at two levels, which differ in every resolution, so their difference shows every error.
"""

from collections.abc import Callable
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.flatten_util import ravel_pytree
from jaxtyping import Array, Float

from dtc_jax.array_types import Vector
from dtc_jax.contracts.variance import Swap, VarianceOption
from dtc_jax.jax_tools.derivatives import with_value
from dtc_jax.jax_tools.solver_derivatives import differentiate_as
from dtc_jax.models.composition.model import DTCModel
from dtc_jax.pricing.induction.exponential_basis import MOST_FACTORS
from dtc_jax.pricing.induction.sampled_sums import LEVELS, Task, Terms, with_slopes
from dtc_jax.pricing.induction.transition import require_one_factor
from dtc_jax.pricing.interface import Bump, Method, Prices, register
from dtc_jax.pricing.methods.common.realized_mean import annualization
from dtc_jax.pricing.methods.common.row_sampling import sampling_of
from dtc_jax.pricing.methods.common.sampled_mean import (
    evaluate_sampled_mean,
    is_sampled,
    plan_sampled_mean,
)
from dtc_jax.pricing.problem import Problem
from dtc_jax.pricing.quadrature.fallback import Fallback
from dtc_jax.pricing.quadrature.probe import GREEK_TOL_FACTOR
from dtc_jax.pricing.quadrature.rows import Table, TableMask, take_rows
from dtc_jax.pricing.quadrature.variance.axes import cutoff_past_dips
from dtc_jax.pricing.quadrature.variance.extrapolation import Extrapolation
from dtc_jax.pricing.tolerance import allowed_error, check_prices, target_error

_SAFETY = 2.0
_FARTHEST_DIP = 1500.0  # as a cutoff in s times the gap, which some 25 such jumps need
_FEW = 3  # sums in a row, up to which a pass back for each beats a pass forward for each input


class _Plan(NamedTuple):
    """Each row's sums, with their errors, and whether their derivatives are accurate."""

    task: Task
    sums: Table
    errors: Table
    smooth: TableMask
    volga: Table  # only in a plan for second derivatives
    mean: Extrapolation | None  # of variance, for put-call parity


class SampledOptions(Method):
    """The strikes of a row share the periods' matrices, and those of like size share a line."""

    def plan(self, problem: Problem, order: int, fallback: Fallback) -> _Plan:
        contract, model = problem.contract, problem.model.parts()
        if isinstance(contract, VarianceOption) and model._factors != 0:
            require_one_factor(model, "options on sampled variance or volatility")
        elif model._factors is None or model._factors > MOST_FACTORS:
            affine = f"an affine model of at most {MOST_FACTORS} factors, "
            require_one_factor(model, "sampled volatility swaps", affine)
        coarse, fine = (
            Task(level, bool(contract.on_volatility), order > 0)
            for level in LEVELS[2 * bool(fallback) :][:2]
        )

        def compare(row: Terms) -> tuple[Array, Array, Array, Array]:
            (sums, slopes), (before, slopes_before) = (
                with_slopes(task, model, row, order) for task in (fine, coarse)
            )
            error = sums.error + _SAFETY * abs(sums.value - before.value)
            excess = (abs(slopes - slopes_before) - 1e-6 * abs(slopes)).max(axis=0, initial=0.0)
            return sums.value, error, excess, slopes[2:].sum(axis=0)

        rows = _rows(problem)
        sums, errors, excess, volga = jax.lax.map(compare, rows)
        discount = problem.market.discount(contract.maturity)
        allowed = GREEK_TOL_FACTOR * allowed_error(problem) * annualization(contract) / discount
        smooth = sum(_unpack(problem, excess)) <= allowed
        if rows.strikes is not None and model.dips:
            errors = errors.at[:, : rows.strikes.shape[1]].add(_hidden_lattice(model, rows))
        mean = None
        if not contract.on_volatility and (contract.above or problem.rtol is not None):
            mean = plan_sampled_mean(problem, target_error(problem) / discount / 2)
        found = jnp.isfinite(errors)
        sums, errors = jnp.where(found, sums, 0.0), jnp.where(found, errors, jnp.inf)
        return _Plan(Task(fine.level, fine.on_volatility, True), sums, errors, smooth, volga, mean)

    def evaluate(self, problem: Problem, plan: _Plan) -> Prices:
        inputs = plan.task, problem.model.parts(), _rows(problem)
        return _prices(problem, plan, differentiate_as(plan.sums, _sum_rows, inputs))

    def expand(
        self, bumped: Callable[[Bump], Problem], zero: Bump, plan: _Plan
    ) -> Callable[[Bump], Prices]:
        flat, rebuild = ravel_pytree((jnp.zeros(()), jnp.zeros(()), zero.others))
        few = plan.sums.shape[1] <= _FEW

        def of_row(index: Array) -> Float[Array, "sums inputs"]:
            def sums(x: Vector) -> Vector:
                problem = bumped(Bump(0.0, *rebuild(x)))
                return plan.task(
                    problem.model.parts(), take_rows(_rows(problem), index), not few
                ).value

            return (jax.jacrev if few else jax.jacfwd)(sums)(flat)

        slopes = jax.lax.map(of_row, jnp.arange(len(plan.sums)))

        def prices(bump: Bump) -> Prices:
            others = zero.others if bump.others is None else bump.others
            x = ravel_pytree((bump.vol, bump.rate, others))[0]
            sums = plan.sums + (slopes * x[None, None]).sum(axis=2) + plan.volga * bump.vol**2 / 2
            return _prices(bumped(bump), plan, sums)

        return prices


def _rows(problem: Problem) -> Terms:
    contract, layout, periods = problem.contract, problem.layout, sampling_of(problem)
    # An expired contract needs no sums, but they must not spread NaN.
    ends = jnp.where(
        periods.ends[:, -1:] > 0, periods.ends, np.arange(1.0, periods.count + 1)[None]
    )
    strikes = None
    if isinstance(contract, VarianceOption):
        power = 2 if contract.on_volatility else 1
        strikes = layout.to_table(contract.period * contract.strike**power)
    periods = eqx.tree_at(lambda x: x.ends, periods, ends)
    return Terms(periods, layout.to_rows(contract.accrued_variance), strikes)


def _hidden_lattice(model: DTCModel, rows: Terms) -> Table:
    """Infinite where dozens of jumps of nearly one size could ripple a put, and otherwise 0.

    The transform then vanishes and returns only beyond both levels' lines, so they would agree.
    """
    assert rows.strikes is not None
    gaps = rows.strikes - rows.accrued[:, None]
    gap = jnp.where(gaps > 0, gaps, 1.0).ravel()
    maturity = jnp.repeat(rows.periods.ends[:, -1], gaps.shape[1])
    needed = cutoff_past_dips(model, maturity, 0 * gap, 10 / gap, jnp.pi / gap, axis=1)
    return jnp.where(needed.reshape(gaps.shape) * gaps > _FARTHEST_DIP, jnp.inf, 0.0)


def _sum_rows(inputs: tuple[Task, DTCModel, Terms]) -> Table:
    task, model, rows = inputs
    return jax.lax.map(jax.checkpoint(lambda row: task(model, row).value), rows)


def _unpack(problem: Problem, sums: Table) -> tuple[Array, Array]:
    """Each element's put, and its mean square root if its price includes that. Or else zeros."""
    contract, layout, zeros = problem.contract, problem.layout, jnp.zeros(problem.layout.shape)
    is_option = isinstance(contract, VarianceOption)
    width = sums.shape[1] - int(contract.on_volatility)
    put = layout.from_table(sums[:, :width]) if is_option else zeros
    has_root = contract.on_volatility and (not is_option or contract.above)
    return put, layout.from_rows(sums[:, -1]) if has_root else zeros


def _prices(problem: Problem, plan: _Plan, sums: Table) -> Prices:
    contract, unit = problem.contract, annualization(problem.contract)
    put, error = _unpack(problem, sums)[0] / unit, sum(_unpack(problem, plan.errors)) / unit
    mean = problem.layout.from_rows(sums[:, -1]) / unit if contract.on_volatility else None
    if plan.mean is not None:
        mean, mean_error = evaluate_sampled_mean(problem, plan.mean)
        error += mean_error if contract.above else 0.0
    value = put if mean is None else put + mean - contract.strike
    if isinstance(contract, VarianceOption):
        time_value, value = jnp.minimum(put, value), value if contract.above else put
        value = with_value(value, jnp.maximum(value, 0.0))
    else:
        time_value = value + contract.strike
    discount = problem.market.discount(contract.maturity)
    return check_prices(
        problem,
        discount * value,
        discount * error,
        time_value=discount * time_value,
        converged=plan.smooth & (contract.maturity > 0),
    )


register(Swap, SampledOptions(), when=lambda x: is_sampled(x) and bool(x.contract.on_volatility))
register(VarianceOption, SampledOptions(), when=is_sampled)
