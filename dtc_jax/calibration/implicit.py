"""Differentiates a fit in the quotes, by the implicit function theorem.

At a minimum the gradient of the Lagrangian, which is the cost less the multipliers times the active
constraints, is zero, and it stays zero when the quotes move. So dx = −H⁻¹·∂²cost/∂x∂vol, where H is
the Lagrangian's Hessian in the tangent space of the active constraints. H includes the curvature of
the residuals themselves, which JᵀJ omits.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from dtc_jax.calibration.problem.build import FitProblem
from dtc_jax.calibration.problem.constraints import ACTIVE_DISTANCE, Margins
from dtc_jax.calibration.problem.least_squares import LeastSquares
from dtc_jax.calibration.problem.parameters import Theta
from dtc_jax.calibration.problem.quotes import Table
from dtc_jax.calibration.solvers.levenberg_marquardt import WARM_RADIUS, minimize
from dtc_jax.calibration.solvers.stopping import REFIT_MAX_STEPS, REFIT_TOL, has_converged
from dtc_jax.jax_tools.compilation.programs import Program
from dtc_jax.jax_tools.lapack import pinv
from dtc_jax.jax_tools.products import matmul
from dtc_jax.jax_tools.tangent_rules import Tangents, with_tangent

# Curvature below this fraction of the largest counts as none, and the fit does not move that way.
_MIN_CURVATURE = 1e-12


@Program
def sensitivity(
    least_squares: LeastSquares, theta: Theta, *, fallback: bool
) -> Float[Array, "parameters cells"]:
    """dθ/dvol at the minimum `theta`, for the market volatility in each cell of the table.

    It is NaN if the volatilities' own derivatives cannot be computed accurately.
    """
    constraints, coordinates = least_squares.constraints, least_squares.parameters.coordinates
    interior = (constraints.low < theta) & (theta < constraints.high)

    def moved(step: Theta) -> Theta:
        after = coordinates.decode(coordinates.encode(theta) + step)
        return theta + interior * (after - coordinates.decode(x))

    def model_vol(step: Theta) -> tuple[Table, Table]:
        smile = least_squares.smile(moved(step), fallback)[0]
        return smile.vol, jnp.where(smile.priced, smile.vol, jnp.nan)

    def vol_jacobian(step: Theta) -> tuple[Array, Any]:
        first, vol = jax.jacfwd(model_vol, has_aux=True)(step)
        return first, (first, vol)

    # The pricer is differentiated only here. The rest works on its second-order Taylor polynomial.
    x, zero = coordinates.encode(theta), jnp.zeros_like(theta)
    second, (first, vol) = jax.jacfwd(vol_jacobian, has_aux=True)(zero)

    def cost(step: Theta, market: Table) -> Float[Array, ""]:
        model = jnp.nan_to_num(vol) + matmul(first + matmul(second, step) / 2, step)
        residuals = least_squares.with_market_vol(market).residuals(moved(step), model)
        return matmul(residuals, residuals)

    def margins(step: Theta) -> Margins:
        return constraints.margins(moved(step))

    market = least_squares.quotes.vol
    active = constraints.linearize(theta).distances < ACTIVE_DISTANCE
    normals = jnp.where(active[:, None], jax.jacfwd(margins)(zero), 0.0)
    inverse_normals = pinv(normals)
    multipliers = matmul(jax.grad(cost)(zero, market), inverse_normals)

    def lagrangian(step: Theta) -> Float[Array, ""]:
        return cost(step, market) - matmul(multipliers, margins(step))

    hessian = jax.hessian(lagrangian)(zero)
    mixed = jax.jacfwd(jax.grad(cost, argnums=1))(zero, market).reshape(market.size, -1).T
    projection = jnp.eye(len(theta)) - matmul(inverse_normals, normals)
    inverse = pinv(matmul(projection, hessian, projection), rtol=_MIN_CURVATURE, hermitian=True)
    slopes = -(interior * coordinates.derivative(theta))[:, None] * matmul(inverse, mixed)
    return jnp.where(jnp.isnan(vol).any(), jnp.nan, slopes)


def refit(problem: FitProblem, fallback: bool, vol: Float[Any, " quotes"]) -> Theta:
    """The minimum for other market volatilities, or NaN, with `sensitivity` as its derivative.

    The search starts from the problem's model.
    """
    least_squares, start = problem.least_squares, problem.theta

    def tangent(theta: Theta, table: Table, tangents: Tangents) -> Theta:
        jacobian = sensitivity(least_squares.with_market_vol(table), theta, fallback=fallback)
        jacobian = jnp.where(jnp.isnan(theta)[:, None], np.nan, jacobian)
        return matmul(jacobian, tangents[0].ravel())

    table = least_squares.quotes.vol
    table = jnp.ravel(table).at[problem.cells].set(vol).reshape(table.shape)
    shifted = least_squares.with_market_vol(jax.lax.stop_gradient(table))
    state = minimize(shifted, start, REFIT_MAX_STEPS, REFIT_TOL, fallback, WARM_RADIUS)
    minimum = jnp.where(has_converged(state.status), state.best.theta, np.nan)
    return with_tangent(minimum, tangent, table)
