"""Quadrature rules for the early-exercise premium, an integral over the time t from today.

Each is a Gauss-Legendre rule after a change of variable. Its error is estimated from null rules,
as Berntsen and Espelid do. They give the integrand's Legendre coefficients in pairs, which unlike
one difference of two rules do not vanish by chance.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float
from numpy.polynomial import legendre

from dtc_jax.array_types import RealArray
from dtc_jax.jax_tools.products import matmul
from dtc_jax.numerics.american.collocation import gauss_legendre
from dtc_jax.numerics.american.put import Put


class TimeRule(NamedTuple):
    """Nodes, as the shares of an interval that have passed and are left, and their weights."""

    passed: Float[Array | np.ndarray, "#strikes nodes"]
    left: Float[Array | np.ndarray, "#strikes nodes"]
    weights: Float[Array | np.ndarray, "#strikes nodes"]


def sums(terms: Float[Array, "... nodes"], size: int) -> Float[Array, "... 5"]:
    """The sum of the terms from panels of this `size`, and then those of the four null rules."""
    degrees = np.array([0, size - 2, size - 1, 3 * size // 4 - 2, 3 * size // 4 - 1])
    factors = legendre.legvander(2 * gauss_legendre(size)[0] - 1, size - 1)[:, degrees]
    return matmul(terms, np.tile(factors * np.sqrt(2 * degrees + 1), (terms.shape[-1] // size, 1)))


def quadrature_error(nulls: Float[Array, "4 ..."]) -> RealArray:
    """The error of a rule, given the sums of its null rules.

    The highest pair is about the error with half the nodes. The rule itself is four steps further
    along the decay from the lower pair to that one, and is credited with one.
    """
    high, low = (jnp.sqrt(nulls[i] ** 2 + nulls[i + 1] ** 2) for i in (0, 2))
    return high * jnp.where(high < low, jnp.maximum(high / low, 0.05), 1.0)


def shared_rule(size: int, stretch: float) -> TimeRule:
    """A rule for all strikes. `stretch` crowds it toward today, for spots near the boundary."""
    nodes, weights = gauss_legendre(size)
    angle = np.pi / 2 * nodes
    root, slope = (f(stretch * np.sin(angle)) / np.sinh(stretch) for f in (np.sinh, np.cosh))
    weights = weights * np.pi * stretch * root * slope * np.cos(angle)
    return TimeRule(root[None] ** 2, 1 - root[None] ** 2, weights[None])


def fitted_rule(
    size: int, put: Put, distance: Float[Array, " strikes"], window: RealArray
) -> TimeRule:
    """A rule for each log-spot at this `distance` from the boundary, over the last `window` years.

    The integrand changes quickly in three places: when the spot can first reach the boundary, when
    its drift takes it across, and at maturity. Four panels of `size` nodes start from those places,
    and their nodes spread out from the scale of that change.
    """
    put, distance, window = lax.stop_gradient((put, distance, window))
    wait, speed = put.maturity - window, abs(put.drift) + 1e-6 * put.vol / jnp.sqrt(put.maturity)
    layer = (put.vol / speed) ** 2  # the time after which the drift outweighs the noise
    arrival = abs(distance) / speed + 4 * layer
    crossing = jnp.clip((arrival - wait) / window, 1e-30, 2.0)
    crossing = jnp.where(crossing < 1, crossing, 0.5)
    width = jnp.sqrt(layer * arrival)
    first = wait + 0.1 * (distance / put.vol) ** 2 + 1e-20 * jnp.minimum(layer, window)
    last = 0.1 * jnp.maximum(layer, 1e-3 * width) * jnp.ones_like(distance)

    nodes, weights = gauss_legendre(size)
    # The axes are strikes, panels and nodes.
    length = jnp.stack([crossing, crossing, 1 - crossing, 1 - crossing], axis=1)[..., None] / 2
    scale = jnp.stack([first, width, width, last], axis=1)[..., None] / window
    stretch = jnp.arcsinh(jnp.sqrt(length / scale)) + 0.5
    growth = jnp.exp(stretch * nodes[None, None])
    sinh, cosh = ((growth + sign / growth) / (2 * jnp.sinh(stretch)) for sign in (-1, 1))
    offset = length * sinh**2 * np.array([1, -1, 1, -1])[None, :, None]
    anchor = jnp.stack([0 * crossing, crossing, crossing, 0 * crossing + 1], axis=1)[..., None]
    rule = anchor + offset, (1 - anchor) - offset, 2 * length * stretch * sinh * cosh
    passed, left, jacobian = (x.reshape(len(distance), -1) for x in rule)
    return TimeRule(passed, left, jacobian * np.tile(weights, 4)[None])
