"""The nodes at which the boundary's equation is imposed, and those of its integrals.

The boundary is a polynomial in z = (τ/H)^¼, for the time τ to maturity and a horizon H. That power
crowds the nodes near maturity, where the boundary moves like √(τ log τ).
"""

import functools
from typing import NamedTuple

import numpy as np
from jaxtyping import Float
from numpy.polynomial import chebyshev, legendre


class Resolution(NamedTuple):
    """The numbers of nodes and of points in each node's integral.

    The boundary is taken as flat once it is within a factor of exp(−`settling`) of its limit.
    """

    nodes: int
    points: int
    settling: float


class Collocation(NamedTuple):
    """The constants of a resolution. Spare nodes and points have no weight."""

    active: Float[np.ndarray, "... nodes"]
    #: τ/H at the nodes.
    times: Float[np.ndarray, "... nodes"]
    #: At the points of a node's integral, the share of its τ that has passed.
    passed: Float[np.ndarray, "... points"]
    weights: Float[np.ndarray, "... points"]
    #: The maps from values at the nodes to values at the points, and to a Chebyshev series.
    to_points: Float[np.ndarray, "... nodes points nodes"]
    to_series: Float[np.ndarray, "... nodes nodes"]
    settling: Float[np.ndarray, "..."]


@functools.cache
def gauss_legendre(size: int) -> tuple[Float[np.ndarray, " size"], Float[np.ndarray, " size"]]:
    """The nodes and weights on the interval from 0 to 1."""
    nodes, weights = legendre.leggauss(size)
    return (nodes + 1) / 2, weights / 2


def collocations(resolutions: tuple[Resolution, ...]) -> Collocation:
    """The resolutions along a first axis, padded to the first, so that one program solves all."""
    each = [_collocation(resolution, resolutions[0]) for resolution in resolutions]
    return Collocation(*map(np.stack, zip(*each, strict=True)))


def _radau_nodes(size: int) -> Float[np.ndarray, " size"]:
    """Radau's nodes for the weight z⁴, which end at 1.

    A price weighs the boundary by about that power of z, so its errors of interpolation cancel.
    Chebyshev's nodes would leave errors a hundred times as large.
    """
    z, weights = gauss_legendre(size + 2)
    root = np.sqrt(weights * z**4 * (1 - z))[:, None]
    basis = np.linalg.qr(root * chebyshev.chebvander(2 * z - 1, size - 2))[0]
    return np.append(np.linalg.eigvalsh(np.matmul(basis.T, z[:, None] * basis)), 1.0)


@functools.cache
def _collocation(resolution: Resolution, largest: Resolution) -> Collocation:
    size, count, settling = resolution
    z = _radau_nodes(size)
    w, weights = gauss_legendre(count)
    # This change of variable removes the square roots at both ends of the integral.
    angle = np.pi / 2 * w
    passed, left = np.sin(angle) ** 2, np.cos(angle) ** 2
    weights = weights * np.pi / 2 * np.sin(2 * angle)
    to_series = np.linalg.inv(chebyshev.chebvander(2 * z - 1, size - 1))
    inner = np.outer(z, left**0.25)
    to_points = np.matmul(chebyshev.chebvander(2 * inner - 1, size - 1), to_series)
    # The polynomial is poor near z = 0, where it could upset the first nodes' equations. So they
    # interpolate its ratio to z², and the very first take that ratio as constant.
    early, first = slice(size // 3), slice(size // 12)
    to_points[first] = np.eye(size)[first, None]
    to_points[early] *= (inner[early, :, None] / z) ** 2
    nodes, points = (0, largest.nodes - size), (0, largest.points - count)
    return Collocation(
        np.pad(np.ones(size), nodes),
        np.pad(z**4, nodes, "edge"),
        np.pad(passed, points, "edge"),
        np.pad(weights, points),
        np.pad(to_points, (nodes, points, nodes)),
        np.pad(to_series, (nodes, nodes)),
        np.array(settling, float),
    )
