"""The cost that `calibrate` minimizes, for loops of your own."""

from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from dtc_jax.calibration.problem.build import prepare
from dtc_jax.calibration.problem.constraints import TOUCHING, Constraints
from dtc_jax.calibration.problem.least_squares import LeastSquares
from dtc_jax.calibration.problem.options import fractions, settle
from dtc_jax.calibration.problem.parameters import Theta, parameters_of
from dtc_jax.calibration.starts.scatter import off_the_edge
from dtc_jax.chains.chain import Chain
from dtc_jax.core.percent import warn_if_percent
from dtc_jax.jax_tools.derivatives import nan_derivative, with_value
from dtc_jax.jax_tools.lapack import pinv
from dtc_jax.jax_tools.products import matmul
from dtc_jax.models.composition.model import Model


class Objective(eqx.Module):
    """`objective(model)` is the cost of a model on a chain, for `jit`, `grad` and `vmap`.

    It takes a model or a class, a chain, and the options of `calibrate` from `also` to `feller`.
    With none, the cost is the mean squared error in implied volatility. It is NaN for a model
    outside its domain, or one that cannot be priced. To search without bounds, start from `start`
    and minimize `objective(objective.model(x))`.

    >>> chain = dtc.Chain(maturity=1, strike=[90, 110], forward=100, discount=1, implied_vol=0.2)
    >>> objective = dtc.Objective(dtc.BlackScholes, chain)
    >>> print(f"{jax.grad(objective)(dtc.BlackScholes(0.25)).sigma:.3f}")
    0.100
    """

    #: The starting model's coordinates.
    start: Theta
    _goal: LeastSquares
    _places: Any

    def __init__(self, model: Model | type[Model], chain: Chain, **options: Any) -> None:
        model = prepare(model, chain)
        self._goal, self._places = settle(model, chain, **options).goal(model, chain)
        warn_if_percent(fractions(model, options.get("fixed", ()), options.get("robust")))
        region = self._goal.region
        self.start = region.parameters.chart.encode(
            off_the_edge(region, region.parameters.flatten(model))
        )

    def __call__(self, model: Model) -> Float[Array, ""]:
        return _measure(self._goal, self._flatten(model))[0]

    def residuals(self, model: Model) -> Float[Array, " quotes"]:
        """Model minus market implied volatility, as in `Fit.residuals`."""
        return _measure(self._goal, self._flatten(model))[1].ravel()[self._places]

    def model(self, x: Theta) -> Any:
        """The model at coordinates `x`. Any real vector gives one that keeps to the bounds."""
        if np.shape(x) != self.start.shape:
            raise ValueError(f"x must have shape {self.start.shape}, but has shape {np.shape(x)}.")
        return self._goal.region.parameters.build(_decode(self._goal.region, x))

    def _flatten(self, model: Model) -> Theta:
        if not isinstance(model, Model) or parameters_of(model) is not self._goal.region.parameters:
            raise ValueError(
                "This objective was built for a model of another class or shape than the "
                f"{type(model).__name__} given. For coordinates, use objective(objective.model(x))."
            )
        model.check()
        return self._goal.region.parameters.flatten(model)


@jax.jit
def _measure(goal: LeastSquares, theta: Theta) -> tuple[Array, Array]:
    found, lawful = goal.smile(theta, exact=True)
    terms, bad = goal.terms(theta, found.vol), ~(lawful & found.priced)

    def checked(x: Array) -> Array:
        return with_value(x + nan_derivative(theta.sum(), bad), jnp.where(bad, jnp.nan, x))

    return checked(matmul(terms, terms)), checked(found.vol - goal.quotes.vol)


@jax.jit
def _decode(region: Constraints, x: Theta) -> Theta:
    """Reflects x at its bounds, which unlike clipping leaves a gradient everywhere."""
    chart = region.parameters.chart
    low, high = (jnp.clip(chart.encode(end), -300.0, 300.0) for end in (region.low, region.high))
    width = jnp.where(low < high, high - low, 1.0)
    phase = (x - low) % (2 * width)
    folded = low + jnp.where(phase > width, 2 * width - phase, phase)
    theta = region.clamp(chart.decode(jnp.where((low <= x) & (x <= high), x, folded)))
    # A point that breaks a condition is put back on it, and then moves only along it.
    kept = region.restore(jax.lax.stop_gradient(theta))
    normals, distances = region.walls(kept)
    normals = jnp.where(((distances < TOUCHING) & (kept != theta).any())[:, None], normals, 0.0)
    slope = chart.slope(kept)
    step = (theta - jax.lax.stop_gradient(theta)) / chart.slope(jax.lax.stop_gradient(theta))
    inward = matmul(pinv(normals), matmul(normals, step))
    return with_value(slope * (step - inward), kept)
