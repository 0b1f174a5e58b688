"""Polynomials that vanish at both ends of [−1, 1], as a basis for Galerkin's method.

    φₖ = (Pₖ − Pₖ₊₂)/√(4k + 6)

The Pₖ are Legendre's polynomials. In this basis, which is Shen's (1994), a differential operator
with constant coefficients is a matrix with five diagonals.
"""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from dtc_jax.array_types import Floats, Scalar

Matrix = Float[np.ndarray, "size size"]


class Integrals(NamedTuple):
    """Entry (j, k) is the integral of φⱼ times φₖ, or times its first or second derivative."""

    mass: Matrix
    first: Matrix
    second: Matrix


def integrals(size: int) -> Integrals:
    """The matrices of the first `size` polynomials."""
    k = np.arange(size)
    scale = 1 / np.sqrt(4 * k + 6)
    mass = np.diag(2 / (2 * k + 1) + 2 / (2 * k + 5))
    beside = np.diag(-2 / (2 * k[:-2] + 5), 2)
    first = 2 * (np.eye(size, k=1) - np.eye(size, k=-1))
    scales = scale[:, None] * scale[None]
    return Integrals(scales * (mass + beside + beside.T), scales * first, -np.eye(size))


def basis(t: Float[Array, " points"], size: int) -> Float[Array, "size points"]:
    """The polynomials at these points."""

    def step(last: tuple[Array, Array], k: Array) -> tuple[tuple[Array, Array], Array]:
        following = ((2 * k + 3) * t * last[1] - (k + 1) * last[0]) / (k + 2)
        return (last[1], following), (last[0] - following) / jnp.sqrt(4 * k + 6)

    return jax.lax.scan(step, (jnp.ones_like(t), t), jnp.arange(size, dtype=float))[1]


def gauss(low: Scalar, high: Scalar, count: int) -> tuple[Array, Array]:
    """The nodes and weights of Gauss's rule on an interval, which may be empty."""
    nodes, weights = _gauss(count)
    half = jnp.where(high > low, high - low, 0.0) / 2
    return low + half * (nodes + 1), half * weights[:]


@functools.cache
def _gauss(count: int) -> tuple[Floats, Floats]:
    return np.polynomial.legendre.leggauss(count)
