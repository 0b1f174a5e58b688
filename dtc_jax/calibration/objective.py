"""`Objective`, the cost that `calibrate` minimizes, as a function for other optimizers."""

from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from dtc_jax.calibration.problem.build import build_problem
from dtc_jax.calibration.problem.constraints import ACTIVE_DISTANCE, Constraints
from dtc_jax.calibration.problem.least_squares import LeastSquares
from dtc_jax.calibration.problem.options import possible_percentages
from dtc_jax.calibration.problem.parameters import Theta, parameters_of
from dtc_jax.calibration.problem.quotes import Cells, Table
from dtc_jax.calibration.starts.scatter import single_start
from dtc_jax.chains.chain import Chain
from dtc_jax.core.percent import warn_if_percent
from dtc_jax.jax_tools.compilation.memory_maps import bounded_jit
from dtc_jax.jax_tools.derivatives import nan_derivative, with_value
from dtc_jax.jax_tools.lapack import pinv
from dtc_jax.jax_tools.products import matmul
from dtc_jax.models.composition.model import Model


class Objective(eqx.Module):
    """The cost that `calibrate` minimizes, as a function of the model for your own optimizer.

    It takes a model or a class, a chain, and the options of `calibrate` from `also` to `feller`.
    `objective(model)` works under `jit`, `grad` and `vmap`. With no options it is the mean squared
    error in implied volatility. It is NaN for a model outside its domain, or one that cannot be
    priced. To use an optimizer that knows no bounds, minimize `objective(objective.model(x))` over
    x, starting from `objective.start`.

    >>> chain = dtc.Chain(maturity=1, strike=[90, 110], forward=100, discount=1, implied_vol=0.2)
    >>> objective = dtc.Objective(dtc.BlackScholes, chain)
    >>> print(f"{jax.grad(objective)(dtc.BlackScholes(0.25)).sigma:.3f}")
    0.100
    """

    #: The starting model's coordinates.
    start: Theta
    _least_squares: LeastSquares
    _cells: Cells

    def __init__(self, model: Model | type[Model], chain: Chain, **options: Any) -> None:
        problem = build_problem(model, chain, **options)
        fixed, robust = options.get("fixed", ()), options.get("robust")
        warn_if_percent(possible_percentages(problem.parameters, fixed, robust))
        self.start = problem.parameters.coordinates.encode(single_start(problem))
        self._least_squares, self._cells = problem.least_squares, problem.cells

    def __call__(self, model: Model) -> Float[Array, ""]:
        return _cost_and_errors(self._least_squares, self._flatten(model))[0]

    def residuals(self, model: Model) -> Float[Array, " quotes"]:
        """Model minus market implied volatility, as in `Fit.residuals`."""
        return _cost_and_errors(self._least_squares, self._flatten(model))[1].ravel()[self._cells]

    def model(self, x: Theta) -> Any:
        """The model at coordinates `x`. Any real vector gives a model within the bounds."""
        if np.shape(x) != self.start.shape:
            raise ValueError(f"x must have shape {self.start.shape}, but has shape {np.shape(x)}.")
        constraints = self._least_squares.constraints
        return constraints.parameters.build(_feasible_theta(constraints, x))

    def _flatten(self, model: Model) -> Theta:
        parameters = self._least_squares.parameters
        if not isinstance(model, Model) or parameters_of(model) is not parameters:
            raise ValueError(
                "This objective was built for a model of another class or shape than the "
                f"{type(model).__name__} given. For coordinates, use objective(objective.model(x))."
            )
        model.check()
        return parameters.flatten(model)


@bounded_jit
def _cost_and_errors(least_squares: LeastSquares, theta: Theta) -> tuple[Float[Array, ""], Table]:
    """The cost and the errors in volatility. For a bad model they and their derivatives are NaN."""
    smile, feasible = least_squares.smile(theta, fallback=True)
    residuals, bad = least_squares.residuals(theta, smile.vol), ~(feasible & smile.priced)

    def nan_if_bad(x: Array) -> Array:
        return with_value(x + nan_derivative(theta.sum(), bad), jnp.where(bad, jnp.nan, x))

    cost = nan_if_bad(matmul(residuals, residuals))
    return cost, nan_if_bad(smile.vol - least_squares.quotes.vol)


@bounded_jit
def _feasible_theta(constraints: Constraints, x: Theta) -> Theta:
    """Maps any coordinates to parameters that meet the constraints."""
    # x is reflected at its bounds, which unlike clipping leaves a gradient everywhere.
    coordinates, ends = constraints.parameters.coordinates, (constraints.low, constraints.high)
    low, high = (jnp.clip(coordinates.encode(end), -300.0, 300.0) for end in ends)
    width = jnp.where(low < high, high - low, 1.0)
    phase = (x - low) % (2 * width)
    reflected = low + jnp.where(phase > width, 2 * width - phase, phase)
    theta = constraints.clip(coordinates.decode(jnp.where((low <= x) & (x <= high), x, reflected)))

    # A point that violates an inequality is projected onto it, and so is its derivative.
    constant = jax.lax.stop_gradient(theta)
    feasible = constraints.restore_feasibility(constant)
    normals, distances = constraints.linearize(feasible)
    active = (distances < ACTIVE_DISTANCE) & (feasible != theta).any()
    normals = jnp.where(active[:, None], normals, 0.0)
    derivative = coordinates.derivative(feasible)
    step = (theta - constant) / coordinates.derivative(constant)
    normal_part = matmul(pinv(normals), matmul(normals, step))
    return with_value(derivative * (step - normal_part), feasible)
