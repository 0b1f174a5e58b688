"""How a fit moves with the quotes, by the implicit function theorem.

At a minimum the gradient of the cost, less the forces of the walls that the fit leans on, is zero,
and it stays zero when the quotes move. So dx = −H⁻¹·∂²cost/∂x∂vol, with H the Hessian along those
walls. H includes the residuals' own curvature, which JᵀJ leaves out.
"""

import functools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from dtc_jax.calibration.problem.constraints import TOUCHING
from dtc_jax.calibration.problem.least_squares import LeastSquares
from dtc_jax.calibration.problem.parameters import Theta
from dtc_jax.calibration.solvers.levenberg_marquardt import Status, initial_state, iterate
from dtc_jax.jax_tools.lapack import pinv
from dtc_jax.jax_tools.products import matmul

_MAX_STEPS = 500
_FLAT = (
    1e-12  # curvature below this share of the largest counts as none, and nothing moves that way
)


def _with_vols(goal: LeastSquares, vol: Array) -> LeastSquares:
    return goal._replace(quotes=goal.quotes._replace(vol=vol))


@functools.partial(jax.jit, static_argnames="exact")
def sensitivity(goal: LeastSquares, theta: Theta, exact: bool) -> Float[Array, "parameters cells"]:
    """dθ/dvol at a minimum."""
    region, chart = goal.region, goal.region.parameters.chart
    free = (region.low < theta) & (theta < region.high)

    def moved(step: Theta) -> Theta:
        return theta + free * (chart.decode(chart.encode(theta) + step) - chart.decode(x))

    def vols(step: Theta) -> tuple[Array, Array]:
        return (goal.smile(moved(step), exact)[0].vol,) * 2

    def first(step: Theta) -> tuple[Array, Any]:
        slopes, vol = jax.jacfwd(vols, has_aux=True)(step)
        return slopes, (slopes, vol)

    # The pricer is differentiated once, here. The rest works on its Taylor polynomial.
    x, zero = chart.encode(theta), jnp.zeros_like(theta)
    bends, (slopes, vol) = jax.jacfwd(first, has_aux=True)(zero)

    def cost(step: Theta, market: Array) -> Array:
        model = vol + matmul(slopes + matmul(bends, step) / 2, step)
        terms = _with_vols(goal, market).terms(moved(step), model)
        return matmul(terms, terms)

    def margins(step: Theta) -> Array:
        return region.margins(moved(step))

    market, leaning = goal.quotes.vol, region.walls(theta)[1] < TOUCHING
    normals = jnp.where(leaning[:, None], jax.jacfwd(margins)(zero), 0.0)
    across = pinv(normals)
    forces = matmul(jax.grad(cost)(zero, market), across)
    hessian = jax.hessian(lambda step: cost(step, market) - matmul(forces, margins(step)))(zero)
    mixed = jax.jacfwd(jax.grad(cost, argnums=1))(zero, market).reshape(market.size, -1).T
    along = jnp.eye(len(theta)) - matmul(across, normals)
    inverse = pinv(matmul(along, hessian, along), rtol=_FLAT, hermitian=True)
    return -(free * chart.slope(theta))[:, None] * matmul(inverse, mixed)


def refit(
    goal: LeastSquares,
    places: Int[Any, " quotes"],
    theta: Theta,
    exact: bool,
    vol: Float[Any, " quotes"],
) -> Theta:
    """The minimum for these volatilities, from `theta`, with the derivative above."""
    shape = goal.quotes.vol.shape

    @jax.custom_jvp
    def minimum(table: Array) -> Theta:
        state = iterate(
            _with_vols(goal, table), initial_state(goal, theta, 0.3), _MAX_STEPS, 1e-12, exact
        )
        found = (state.status == Status.MINIMUM) | (state.status == Status.PLATEAU)
        return jnp.where(found, state.best.theta, np.nan)

    @minimum.defjvp
    def _(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Theta, Theta]:
        found = minimum(*primals)
        slopes = sensitivity(_with_vols(goal, *primals), found, exact)
        slopes = jnp.where(jnp.isnan(found)[:, None], np.nan, slopes)
        return found, matmul(slopes, tangents[0].ravel())

    return minimum(jnp.ravel(goal.quotes.vol).at[places].set(vol).reshape(shape))
