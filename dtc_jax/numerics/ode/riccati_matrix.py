"""The matrix Riccati equation A′ = AM + MᵀA − ASA + D of any size, by doubling.

Over a time t the flow is A(0) ↦ P + EᵀA(0)(I + GA(0))⁻¹E, and two such maps compose to a third.
So a Taylor series gives the flow over τ/2ᵏ, and k squarings the flow over τ. Unlike the textbook
exponential of H = [[M, S], [D, −Mᵀ]], nothing here grows with τ.
"""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool

from dtc_jax.array_types import ComplexArray, RealArray
from dtc_jax.jax_tools.elementary import abs2, log, polynomial
from dtc_jax.jax_tools.loops import compute_if
from dtc_jax.numerics.small_matrices import Matrices, identity, invert, product, transpose

MAX_DOUBLINGS = 32
_TERMS = 12  # of exp(hH), where ‖hH‖ ≤ 1/4
_SHIFTS = np.append(np.geomspace(3000.0, 0.03, 23), 0.0)


class _Flow(NamedTuple):
    """The map from A(0) to A(t), and ∫tr(SA) for A(0) = 0."""

    E: Matrices
    G: Matrices
    P: Matrices
    integral: ComplexArray


def solve_riccati_matrix(
    M: Matrices, S: Matrices, D: Matrices, tau: RealArray, start: Matrices | None = None
) -> tuple[ComplexArray, Matrices]:
    """∫tr(SA) and A(τ), from A(0) = `start`. NaN once a real A has blown up.

    S and D are symmetric, and S is real and positive semidefinite. All have one shape.
    """
    stiffness = _frobenius_norm(M) + jnp.sqrt(_frobenius_norm(S) * _frobenius_norm(D))
    count = jnp.ceil(jnp.log2(jnp.maximum(jax.lax.stop_gradient(4 * stiffness * tau), 1.0)))
    h = (tau * 2.0**-count)[None, None]
    real = ((M.imag == 0) & (D.imag == 0)).all(axis=(0, 1))

    def double(flow: _Flow, k: Array) -> tuple[_Flow, None]:
        active = (k < count) & ~jnp.isnan(flow.integral)
        new = compute_if(active.any(), lambda: _double(flow, real))
        return jax.tree.map(
            lambda a, b: jnp.where(jnp.broadcast_to(active, a.shape), a, b), new, flow
        ), None

    flow = _initial_flow(h * M, h * S, h * D)
    flow, _ = jax.lax.scan(double, flow, jnp.arange(float(MAX_DOUBLINGS)))
    integral = jnp.where(count <= MAX_DOUBLINGS, flow.integral, jnp.nan)
    if start is None:
        return integral, flow.P
    inverse, extra = _coupling(flow.G, start, real & (start.imag == 0).all(axis=(0, 1)))
    integral = integral + extra
    return integral, flow.P + product(transpose(flow.E), product(product(start, inverse), flow.E))


def _frobenius_norm(a: Matrices) -> RealArray:
    return jnp.sqrt(abs2(jax.lax.stop_gradient(a)).sum(axis=(0, 1)))


def _initial_flow(M: Matrices, S: Matrices, D: Matrices) -> _Flow:
    """The flow over unit time, for small coefficients."""
    n = len(M)
    H = jnp.concatenate([jnp.concatenate(row, axis=1) for row in ([M, S], [D, -transpose(M)])])
    eye = jnp.broadcast_to(identity(H), H.shape)
    F, _ = jax.lax.scan(
        lambda F, k: (eye + product(H, F) * (1 / k), None), eye, jnp.arange(float(_TERMS), 0, -1)
    )
    inverse, determinant = invert(F[n:, n:])
    integral = log(determinant) + jnp.trace(M)
    P = product(inverse, F[n:, :n])
    return _Flow(transpose(inverse), product(F[:n, n:], inverse), P, integral)


def _double(flow: _Flow, real: Bool[Array, "..."]) -> _Flow:
    """The flow over twice the time."""
    E, G, P, integral = flow
    inverse, extra = _coupling(G, P, real)
    left, right = product(E, inverse), product(inverse, E)
    return _Flow(
        product(left, E),
        G + product(left, product(G, transpose(E))),
        P + product(transpose(E), product(P, right)),
        2 * integral + extra,
    )


def _coupling(G: Matrices, A: Matrices, real: Bool[Array, "..."]) -> tuple[Matrices, ComplexArray]:
    """W⁻¹ and log det W for W = I + GA, which is what starting from A adds to the integral."""
    W = identity(G) + product(G, A)
    inverse, determinant = invert(W)
    coefficients = _characteristic(*jax.lax.stop_gradient((W, determinant)))
    # A real W has real eigenvalues, and one of them has passed 0 if A has blown up.
    exploded = real & (jnp.stack(coefficients).real <= 0).any(axis=0)
    integral = log(determinant) + 2j * math.pi * _winding_number(coefficients)
    return inverse, jnp.where(exploded, jnp.nan, integral)


def _characteristic(W: Matrices, determinant: ComplexArray) -> list[ComplexArray]:
    """The coefficients of det(μI + W), constant term first (Faddeev and LeVerrier)."""
    coefficients, power = [jnp.ones_like(determinant)], W
    for k in range(1, len(W)):
        coefficients.append(jnp.trace(power) / k)
        power = product(W, coefficients[-1][None, None] * identity(W) - power)
    return [determinant, *coefficients[::-1]]


def _winding_number(coefficients: list[ComplexArray]) -> RealArray:
    """How often det(μI + W) winds about 0 as μ falls from ∞ to 0.

    No eigenvalue of W crosses the negative axis, but their product may: the right log det W is the
    sum of their logarithms.
    """
    shifts = _SHIFTS.reshape(-1, *[1] * coefficients[0].ndim)
    path = polynomial(shifts, [c[None] for c in coefficients])
    here, there = path[:-1], path[1:]
    cross_product = (here.conj() * there).imag
    down = (here.imag >= 0) & (there.imag < 0) & (cross_product > 0)
    up = (here.imag < 0) & (there.imag >= 0) & (cross_product < 0)
    return (down.astype(float) - up.astype(float)).sum(axis=0)
