"""The integral of a Gaussian over a half-line."""

import math

import jax.numpy as jnp
from jax.scipy.special import wofz

from dtc_jax.array_types import ComplexArray
from dtc_jax.jax_tools.elementary import abs2, inverse, polynomial, sqrt
from dtc_jax.jax_tools.materialize import materialize

_ASYMPTOTIC = [(-1) ** n * math.factorial(2 * n) / math.factorial(n) for n in range(14)]


def half_line_integral(b: ComplexArray, q: ComplexArray) -> ComplexArray:
    """∫₀^∞ exp(−bx − qx²) dx, continued analytically. NaN where it is real and diverges.

    Near q = 0 it uses the asymptotic series in q/b², so that all derivatives exist there.
    """
    b = materialize(b)
    ratio = q * inverse(jnp.where(b == 0, 1.0, b * b))
    # With z = b/(2√q), the series leaves out a term in exp(z²) where Re z < 0.
    root = sqrt(jnp.where(q == 0, 1.0, q))
    has_exponential = ((b * root.conj()).real < 0) & (ratio.real > -160 * abs2(ratio))
    use_series = (q == 0) | ((abs2(ratio) < 1 / 256**2) & (b != 0) & ~has_exponential)
    series = polynomial(materialize(jnp.where(use_series, ratio, 0.0)), _ASYMPTOTIC)
    scale = inverse(jnp.where(use_series, b, 2 * root))
    exact = math.sqrt(math.pi) * wofz(jnp.where(use_series, 0.0, 1j * b * scale))
    diverges = (q.imag == 0) & (b.imag == 0) & ((q.real < 0) | ((q.real == 0) & (b.real <= 0)))
    return materialize(jnp.where(diverges, jnp.nan, scale * jnp.where(use_series, series, exact)))
