"""The Riccati equations for the square of one Gaussian factor, in closed form.

If dy = (m − ky)dt + √(S/2) dW, then E[exp(−x∫y²dt)] = exp(−a − 2βy − Ay²), where

    A′ = x − 2kA − SA²,   β′ = mA − (k + SA)β,   a′ = 2mβ − Sβ² + SA/2.

The textbook solution divides by σ², and by powers of λ = √(k² + Sx). This one is written in
tanh(λ/2)/λ, so it stays exact, and differentiable, as k, S or τ goes to 0. It is the scalar case of
`riccati_gaussian_2x2.py`, which derives it.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool

from dtc_jax.array_types import ComplexArray, RealArray, Scalar
from dtc_jax.jax_tools.derivatives import with_value
from dtc_jax.jax_tools.elementary import inverse, log, multiply
from dtc_jax.jax_tools.materialize import materialize
from dtc_jax.numerics.special.tanh_ratio import tanh_ratios


class Quadratic(NamedTuple):
    """The function a + 2β·y + y·Ay of one factor y, or of two."""

    a: Any
    beta: Any
    A: Any


@jax.jit
def solve_gaussian_riccati(
    x: ComplexArray,
    k: ComplexArray,
    m: Scalar,
    S: Scalar,
    tau: RealArray,
    start: Quadratic | None = None,
) -> Quadratic:
    """The solution at τ, from `start` or else from 0. Its a is NaN once a real A has blown up."""
    tau = opaque(tau)
    x, k, m, S = multiply(x, tau), multiply(k, tau), m * tau, S * tau  # time now runs from 0 to 1
    t, u, growth, cosh = tanh_ratios(k * k + multiply(x, S))
    B = 1 + k * t
    determinant = B * B + multiply(x, S) * t * t
    # If x is 0 then so is the solution, but under an explosive drift B is lost to rounding.
    determinant = materialize(jnp.where((x == 0) & (B == 0), 1.0, determinant))
    scale = multiply(inverse(determinant), 2.0)

    # With its growth factored out, the logarithm's argument never crosses the branch cut.
    integral = growth - k + log(cosh * cosh * determinant)  # ∫SA
    integral = with_value(integral, jnp.where(x == 0, 0.0, integral))
    real = (x.imag == 0) & (k.imag == 0)
    A, pull = materialize(x * t * scale), multiply(t, m)
    beta = A * pull
    a = beta * pull - multiply(x * u, 2 * m * m) + _half_unless_exploded(integral, real)
    if start is None:
        return Quadratic(a, beta, A)

    # Weighted by exp(−x∫y²dt), the last value of y is normal, with mean Ey + g and variance G/2.
    E, G, g = B * scale - 1, multiply(t * scale, S), B * scale * pull
    W = materialize(1 + G * start.A)
    inverse_W = inverse(W)
    own_A, own_beta = start.A * inverse_W, start.beta * inverse_W
    a += start.a + g * (2 * own_beta + own_A * g) - own_beta * G * start.beta
    a += _half_unless_exploded(log(W), real & is_real(start.A))
    return Quadratic(a, beta + E * (own_beta + own_A * g), A + E * E * own_A)


def opaque(tau: RealArray) -> RealArray:
    """τ, such that XLA cannot tell if it is a broadcast number.

    XLA would move that broadcast through the solution, one operation a pass, and log an error after
    fifty of them.
    """
    return jax.lax.optimization_barrier(jnp.asarray(tau, float))


def is_real(coefficient: ComplexArray) -> Bool[Array, "..."]:
    """Whether a coefficient is real but for rounding, as one from an earlier solution may be."""
    return abs(coefficient.imag) <= 1e4 * jnp.finfo(coefficient.dtype).eps * abs(coefficient.real)


def _half_unless_exploded(logarithm: ComplexArray, real: Bool[Array, "..."]) -> ComplexArray:
    """A real solution blows up where the argument crosses 0, which adds iπ to the logarithm."""
    return jnp.where(real & (abs(logarithm.imag) > 1), jnp.nan, multiply(logarithm, 0.5))
