"""Matrices that take fractional integrals of order α in [1/2, 1] on 0 ≤ t ≤ 1.

A solution of a fractional differential equation is singular in t but analytic in z = t^α, and a
stiff one falls like 1/z after a boundary layer of some width 1/A. So (1 + Az)·f is interpolated
by a polynomial in w = (1 + A)z/(1 + Az), at the Radau points. The matrices are computed once, in
NumPy, for a geometric sequence of A and as a Chebyshev series in log α.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev, legendre

DEGREE = 11  # in log α, which leaves an error near 1e-12


class Grid(NamedTuple):
    """The nodes, in w and in z, and the integration matrices.

    A matrix's rows map f at the nodes to I^α f at each node, then to I¹f and I^{1+α}f at t = 1.
    """

    w: np.ndarray  # [node]
    z: np.ndarray  # [A, node]
    integrals: np.ndarray  # [term of the Chebyshev series, A, row, node]


@functools.cache
def make_grid(size: int, layers: tuple[float, ...]) -> Grid:
    """The grid of `size` nodes, for each A in `layers`."""
    w = (np.sort(legendre.legroots([0] * (size - 1) + [-1, 1]).real) + 1) / 2
    z = np.stack([w / (1 + layer * (1 - w)) for layer in layers])

    # I^β f = (z^{β/α}/Γ(β))∫(1 − u)^{β−1} f(z·r) du, with r = u^α, by the tanh-sinh rule in r.
    k = 0.03 * np.arange(-120, 132)
    log_r, log_rest = (-np.log1p(np.exp(sign * np.pi * np.sinh(k))) for sign in (-1, 1))
    points = chebyshev.chebpts1(DEGREE + 1)
    alpha = 2 ** ((points[:, None] - 1) / 2)
    du = 0.03 * np.pi * np.cosh(k) * np.exp(log_r / alpha + log_rest) / alpha
    rest, gamma = -np.expm1(log_r / alpha), np.vectorize(math.gamma)
    order_alpha, order_one, order_sum = (
        chebyshev.chebfit(points, du * rest ** (order - 1) / gamma(order), DEGREE)
        for order in (alpha, np.ones_like(alpha), 1 + alpha)
    )

    def rows(layer: float, z: np.ndarray) -> np.ndarray:
        inner = z[:, None] * np.exp(log_r)
        values = interpolation(w, (1 + layer) * inner / (1 + layer * inner))
        values *= (1 + layer * z) / (1 + layer * inner[..., None])
        at_nodes = z[:, None, None] * (order_alpha @ values)
        at_end = np.stack([order_one, order_sum]) @ values[-1]
        return np.stack([*at_nodes, *at_end], 1)

    return Grid(w, z, np.stack([rows(*pair) for pair in zip(layers, z, strict=True)], axis=1))


def interpolation(nodes: np.ndarray, points: np.ndarray) -> np.ndarray:
    """The Lagrange basis of the nodes at the points, by the barycentric formula."""
    weights = 1 / np.prod(4 * (nodes[:, None] - nodes) + np.eye(len(nodes)), axis=1)
    gaps = points[..., None] - nodes
    terms = weights / np.where(gaps == 0, 1e-100, gaps)
    return terms / terms.sum(axis=-1, keepdims=True)
