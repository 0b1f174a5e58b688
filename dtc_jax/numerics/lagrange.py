"""Local polynomial interpolation, and the rule for integrals up to a point that it gives."""

import functools
import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from dtc_jax.array_types import Floats, RealArray
from dtc_jax.jax_tools.elementary import polynomial


def interpolation_matrix(nodes: Floats, points: Floats, order: int) -> Floats:
    """The matrix, nodes by points, that interpolates from the `order` nodes nearest each point."""
    first = np.clip(np.searchsorted(nodes, points) - order // 2, 0, len(nodes) - order)
    near = first[None] + np.arange(order)[:, None]
    matrix = np.zeros((len(nodes), len(points)))
    matrix[near, np.arange(len(points))[None]] = _weights(list(nodes[near]), points)
    return matrix


def interpolate(
    values: Float[Array, "rows n"], index: Float[Array, " points"], order: int
) -> Float[Array, "rows points"]:
    """Evenly spaced values at fractional indices, which must be `order`/2 or more from the ends."""
    first = jax.lax.stop_gradient(jnp.floor(index)) - (order // 2 - 1)
    weights, first = _weights(list(range(order)), index - first), first.astype(jnp.int32)
    terms = [w[None] * values.take(first + k, axis=1, mode="clip") for k, w in enumerate(weights)]
    return sum(terms[1:], terms[0])


def smooth_step(z: RealArray, order: int) -> RealArray:
    """The weight of a node that lies z spacings above b, in a rule for the integral from b on.

    The rule integrates the interpolating polynomials of an even `order`, so it keeps that order
    wherever b falls between the nodes. The weight is 0 for z ≤ −`order`/2, and 1 for z ≥ `order`/2.
    """
    # The branches of `where` keep the derivative at 0, which those of `abs` and `sign` would lose.
    distance, half = jnp.where(z < 0, -z, z), jnp.full_like(z, 0.5)
    distance = jnp.minimum(distance, order)
    for cell, coefficients in reversed(list(enumerate(_integrals(order)))):
        half = jnp.where(distance < cell + 1, polynomial(distance - cell, coefficients), half)
    return 0.5 + jnp.where(z < 0, -half, half)


def _weights(nodes: list[Any], x: Any) -> list[Any]:
    def weight(k: int) -> Any:
        others = nodes[:k] + nodes[k + 1 :]
        return math.prod(x - y for y in others) * (1 / math.prod(nodes[k] - y for y in others))

    return [weight(k) for k in range(len(nodes))]


@functools.cache
def _integrals(order: int) -> list[list[float]]:
    """The integral from 0 of the polynomials that are 1 at node 0, cell by cell."""
    nodes, pieces, total = list(range(1 - order // 2, order // 2 + 1)), [], 0.0
    weights = _weights(nodes, np.polynomial.Polynomial([0.0, 1.0]))
    for cell in range(order // 2):
        piece = weights[nodes.index(-cell)].integ(k=total)
        pieces.append(piece.coef.tolist())
        total = piece(1.0)
    return pieces
