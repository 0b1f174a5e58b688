"""Computes the expected sum of squared returns over a schedule.

An affine model gives each return's transform, whose first two cumulants are its slopes near 0. Any
other model goes through its states, at rising resolutions whose differences show the error.
"""

from typing import Any

import jax
import jax.numpy as jnp

from dtc_jax.array_types import Scalar, Values
from dtc_jax.contracts.variance import VarianceContract
from dtc_jax.jax_tools.solver_derivatives import differentiate_as
from dtc_jax.jumps.interface import STATIC_ZERO
from dtc_jax.models.composition.model import DTCModel
from dtc_jax.numerics.diffusion.states import Resolution
from dtc_jax.pricing.induction.linear_sums import mean_squares
from dtc_jax.pricing.induction.sampling import Sampling
from dtc_jax.pricing.induction.transition import require_one_factor
from dtc_jax.pricing.methods.common.row_sampling import sampling_of
from dtc_jax.pricing.problem import Problem
from dtc_jax.pricing.quadrature.rows import Nodes, Row
from dtc_jax.pricing.quadrature.variance.extrapolation import (
    Extrapolation,
    Slopes,
    extrapolate,
    plan_extrapolation,
)

# The number of states, their depth, and the number of lengths. The mean of a square depends on far
# tails, so the states reach further than an option's do.
_COARSE_SIZE, _COARSE_DEPTHS, _COARSE_LENGTHS = 54, (16.0, 21.0), 12
_FINE = 72, 26.0, 16
_ROUNDING = 1e-9  # of so stiff a matrix's exponential


def is_sampled(problem: Problem) -> bool:
    """Whether a contract on variance has a schedule."""
    return isinstance(problem.contract, VarianceContract) and problem.contract.is_discrete


def plan_sampled_mean(problem: Problem, allowed: Values) -> Extrapolation:
    """Plans the mean of RV to within `allowed`."""
    model, periods = problem.parts(), sampling_of(problem)
    allowed = problem.layout.to_table(allowed * problem.contract.period).min(axis=1)
    if model._factors is not None:
        noise = jnp.minimum(periods.ends[:, -1], 1.0) * periods.count**0.5
        plan = plan_extrapolation(_return_slopes(model, periods), noise, allowed)
        return plan._replace(error=plan.error + model.accuracy * abs(plan.mean))
    model = problem.model.parts()
    require_one_factor(model, "sampled variance swaps", "an affine model, ")
    shallow, coarse = jax.lax.map(
        lambda depth: _on_states((model, periods), (_COARSE_SIZE, depth, _COARSE_LENGTHS)),
        jnp.array(_COARSE_DEPTHS),
    )
    fine = _on_states((model, periods))
    # Under a heavy tail each step in depth adds nearly as much as the last, and many are left.
    ratio = jnp.minimum(abs(fine - coarse) / (abs(coarse - shallow) + 1e-30), 0.98)
    error = 2 * abs(fine - coarse) / (1 - ratio) + (_jump_cumulants(model)[1] + _ROUNDING) * fine
    found = jnp.isfinite(error)
    return Extrapolation(0 * allowed, jnp.where(found, fine, 0.0), jnp.where(found, error, jnp.inf))


def evaluate_sampled_mean(problem: Problem, plan: Extrapolation) -> tuple[Values, Values]:
    """The mean of RV, and its error."""
    contract, layout = problem.contract, problem.layout
    model, periods = problem.parts(), sampling_of(problem)
    if model._factors is not None:
        mean = extrapolate(_return_slopes(model, periods), plan)
    else:
        mean = differentiate_as(plan.mean, _on_states, (problem.model.parts(), periods))
    total = contract.accrued_variance + layout.from_rows(mean)
    return total / contract.period, layout.from_rows(plan.error) / contract.period


def _return_slopes(model: DTCModel, periods: Sampling) -> Slopes:
    """Σ(variance + mean²) of the returns, as their transforms at the frequency √s show them."""

    def slopes(s: Nodes) -> Nodes:
        u = jnp.sqrt(s)[:, None]
        p = jnp.broadcast_to(1j * u, (*periods.ends.shape, s.shape[1]))
        log_m = model.log_forward(p, periods.starts[..., None], periods.ends[..., None])
        return (-2 * log_m.real / u**2 + (periods.drifts[..., None] + log_m.imag / u) ** 2).sum(1)

    return slopes


def _jump_cumulants(model: DTCModel) -> tuple[Row, Scalar]:
    """The mean and variance of the compensated jumps in unit time, and their relative error."""

    def slopes(law: DTCModel) -> Slopes:
        def at(s: Nodes) -> Nodes:
            xi = law.exponents(1j * jnp.sqrt(s), STATIC_ZERO).xi
            return jnp.stack([-xi[0].imag / jnp.sqrt(s[0]), 2 * xi[1].real / s[1]])

        return at

    plan = plan_extrapolation(slopes(jax.lax.stop_gradient(model)), jnp.zeros(2), jnp.full(2, 1e-9))
    return extrapolate(slopes(model), plan), plan.error.sum() / (abs(plan.mean).sum() + 1e-12)


def _on_states(inputs: tuple[DTCModel, Sampling], level: tuple[int, Any, int] = _FINE) -> Row:
    (model, rows), (size, depth, kinds) = inputs, level
    jumps = _jump_cumulants(model)[0]

    @jax.checkpoint
    def of_row(periods: Sampling) -> Scalar:
        states = model.clocks._states(Resolution(periods.ends[-1], size, depth))
        return mean_squares(states, jumps, periods, kinds)

    return jax.lax.map(of_row, rows)
