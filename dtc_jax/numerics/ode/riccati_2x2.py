"""The 2×2 matrix Riccati equation of a Wishart process, in closed form.

    A′ = AM + MᵀA − ASA + D

Put A = P/w and det A = q/w. Then y = (w, P₁₁, P₁₂, P₂₂, q) obeys a linear equation y′ = Ky, and
∫tr(SA) = log w + τ·tr M. (These are the minors of the textbook 4×4 exponential of
H = [[M, S], [D, −Mᵀ]].) If H has eigenvalues ±λ₁ and ±λ₂, then K has 0, ±σ and ±δ, with
σ = λ₁ + λ₂ and δ = λ₁ − λ₂. So exp(K) is a polynomial of degree four in K, and its coefficients
are entire functions of tr H² and det H. No matrix is inverted, so none can be singular.
"""

import math
from typing import Any

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from dtc_jax.array_types import ComplexArray
from dtc_jax.jax_tools.elementary import abs2, exp, inverse, log, polynomial, sqrt
from dtc_jax.jax_tools.materialize import materialize, materialize_cotangent

Symmetric = tuple[Any, Any, Any]  # entries 11, 12 and 22

_ODD = [1 / math.factorial(2 * n + 1) for n in range(9)]  # sinh(√x)/√x
_EVEN = [1 / math.factorial(2 * n + 2) for n in range(9)]  # (cosh √x − 1)/x


def solve_riccati_2x2(
    M: tuple[Any, Any, Any, Any],
    S: Symmetric,
    D: tuple[ComplexArray, ComplexArray],
    tau: Float[Array, "..."],
    start: Symmetric | None = None,
) -> tuple[ComplexArray, Symmetric]:
    """∫tr(SA) and A(τ), from A(0) = `start`. M comes row by row, and D is diagonal."""
    m11, m12, m21, m22 = (tau * m for m in M)
    s11, s12, s22 = (tau * s for s in S)
    d1, d2 = (tau * d for d in D)
    trace, gap = m11 + m22, m11 - m22

    def K(
        w: ComplexArray, p11: ComplexArray, p12: ComplexArray, p22: ComplexArray, q: ComplexArray
    ) -> list[ComplexArray]:
        return [
            s11 * p11 + 2 * s12 * p12 + s22 * p22 - trace * w,
            gap * p11 + 2 * m21 * p12 + s22 * q + d1 * w,
            m12 * p11 + m21 * p22 - s12 * q,
            2 * m12 * p12 - gap * p22 + s11 * q + d2 * w,
            trace * q + d1 * p22 + d2 * p11,
        ]

    total = d1 * s11 + d2 * s22 + m11 * m11 + 2 * m12 * m21 + m22 * m22  # λ₁² + λ₂²
    product = (  # λ₁²λ₂²
        (m11 * m22 - m12 * m21) ** 2
        + d1 * (m22 * m22 * s11 - 2 * m22 * m12 * s12 + m12 * m12 * s22)
        + d2 * (m21 * m21 * s11 - 2 * m21 * m11 * s12 + m11 * m11 * s22)
        + d1 * d2 * (s11 * s22 - s12 * s12)
    )
    growth, coefficients = _exponential(materialize(total), materialize(product))

    # Horner's rule in K, applied to y(0). Unless its cotangents are materialized, the gradient in
    # each parameter would recompute all of them.
    first = () if start is None else (*start, start[0] * start[2] - start[1] ** 2)
    y = [coefficients[4], *([coefficients[4] * entry for entry in first] or [0.0] * 4)]
    for coefficient in coefficients[3::-1]:
        y = [materialize_cotangent(entry) for entry in K(*y)]
        y[0] = y[0] + coefficient
        for i, entry in enumerate(first, 1):
            y[i] = y[i] + coefficient * entry

    # With its growth factored out, w stays away from the logarithm's branch cut at any maturity.
    w = materialize(y[0])
    scale = inverse(w)
    return growth + trace + log(w), (y[1] * scale, y[2] * scale, y[3] * scale)


def _exponential(
    total: ComplexArray, product: ComplexArray
) -> tuple[ComplexArray, list[ComplexArray]]:
    """g and c₀…c₄ such that exp(K) = e^g·Σcₙ Kⁿ.

    exp(K) = 1 + K·odd(K²) + K²·even(K²), so the c interpolate `odd` and `even` at σ² and δ².
    Written in λ₁ and λ₂ that is 0/0 where δ = 0; written in σ and δ, where λ₂ = 0; and in either
    way where all are 0. Each of the three cases uses a form that is accurate there.
    """
    discriminant = total * total - 4 * product  # (λ₁² − λ₂²)² = σ²δ²
    tiny = (abs2(total) < 0.25**2) & (abs2(discriminant) < 0.03**2)
    close = ~tiny & (abs2(discriminant) < 0.1**2 * abs2(total))

    # The two roots of a quadratic, large and small: σ² and δ² if `close`, else λ₁² and λ₂².
    root = sqrt(jnp.where(tiny, 1.0, jnp.where(close, 4 * product, discriminant)))
    root = jnp.where(root.real * total.real + root.imag * total.imag < 0, -root, root)
    large = jnp.where(close, total + root, (total + root) / 2)
    first = sqrt(large)
    inverse_first = inverse(first)
    small = jnp.where(close, discriminant, product) * inverse_first * inverse_first
    inverse_root = inverse(root)

    # Hyperbolic functions of each root λ, times e^{−λ}. A root near 0 uses its series, unscaled.
    use_series = close | (abs2(small) < 0.06**2)
    second = sqrt(jnp.where(use_series, 1.0, small))
    decay1, decay2 = exp(-first), jnp.where(use_series, 1.0, exp(-second))
    odd2, even2 = (polynomial(jnp.where(use_series, small, 0.0), f[:6]) for f in (_ODD, _EVEN))
    cosh1, sinh1 = (1 + decay1 * decay1) / 2, (1 - decay1 * decay1) * inverse_first / 2
    cosh2 = jnp.where(use_series, 1 + small * even2, (1 + decay2 * decay2) / 2)
    sinh2 = jnp.where(use_series, odd2, (1 - decay2 * decay2) * inverse(second) / 2)
    scaled_one = decay1 * decay2

    c3 = (cosh1 * sinh2 - sinh1 * cosh2) * inverse_root / 2
    c4 = (total * sinh1 * sinh2 / 2 - cosh1 * cosh2 + scaled_one) * inverse_root * inverse_root
    c1 = (large * sinh1 * cosh2 - small * cosh1 * sinh2) * inverse_root - total * c3
    if_distinct = [scaled_one, c1, sinh1 * sinh2 / 2 - 2 * total * c4, c3, c4]

    c3 = (sinh1 - scaled_one * odd2) * inverse_root / 2
    c4 = (((1 - decay1) * inverse_first) ** 2 / 2 - scaled_one * even2) * inverse_root / 2
    if_close = [scaled_one, scaled_one * odd2 - small * c3, scaled_one * even2 - small * c4, c3, c4]
    # If M rotates, λ₁ ≈ −λ₂ and the large root is δ. That is a phase, so it is not factored out.
    rotating = close & (
        2 * first.real**2 <= jnp.sqrt(abs2(lax.stop_gradient(small))) + small.real + 1e-12
    )
    rescale = inverse(jnp.where(rotating, decay1, 1.0))
    if_close = [c * rescale for c in if_close]

    sum_, product_ = jnp.where(tiny, 2 * total, 0.0), jnp.where(tiny, discriminant, 0.0)
    (c1, c3), (c2, c4) = (_remainder(f, sum_, product_) for f in (_ODD, _EVEN))
    cases = zip([1.0, c1, c2, c3, c4], if_close, if_distinct, strict=True)
    growth = jnp.where(tiny | rotating, 0.0, first + jnp.where(use_series, 0.0, second))
    return growth, [materialize(jnp.where(tiny, a, jnp.where(close, b, c))) for a, b, c in cases]


def _remainder(series: list[float], sum_: ComplexArray, product: ComplexArray) -> tuple[Any, Any]:
    """The constant and linear terms of a polynomial modulo x² − sum·x + product."""
    constant: Any = series[-2]
    linear: Any = series[-1]
    for coefficient in series[-3::-1]:
        constant, linear = coefficient - linear * product, constant + linear * sum_
    return constant, linear
