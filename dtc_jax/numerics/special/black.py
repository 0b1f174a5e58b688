"""Black's formula and its inverse, for out-of-the-money options, in logarithms.

With k = log(K/F), v = σ√T, h = −|k|/v and t = v/2, the undiscounted price is √(FK)·b, where

    b = ν·(Y(h + t) − Y(h − t)),   ν = ∂b/∂v = exp(−(h² + t²)/2)/√(2π),

and Y = Φ/φ is Mills's ratio. Nothing underflows in this form, however far out the strike.
The form is Peter Jäckel's.
"""

import math
from typing import Any

import jax
import jax.numpy as jnp
from jax.scipy.special import erfcx
from jaxtyping import Array, Bool, Float

_LOG_ROOT_2PI = math.log(2 * math.pi) / 2
_HALLEY_STEPS = 4


def _mills(z: Float[Array, "..."]) -> Float[Array, "..."]:
    """Y(z) = Φ(z)/φ(z)."""
    # Below −25, erfcx is close to an internal underflow, and the continued fraction has converged.
    far = z < -25.0
    x = jnp.where(far, -z, 25.0)
    tail = x
    for n in range(8, 0, -1):
        tail = x + n / tail
    near = math.sqrt(math.pi / 2) * erfcx(-jnp.where(far, 0.0, z) / math.sqrt(2))
    return jnp.where(far, 1 / tail, near)


def _vega_and_ratio(
    x: Float[Array, "..."], v: Float[Array, "..."], high: Bool[Array, "..."]
) -> tuple[Float[Array, "..."], Float[Array, "..."]]:
    """log ν and b/ν at x = −|k|. Where `high`, b is the distance to the upper bound instead."""
    h, t = x / v, v / 2
    sign = jnp.where(high, -1.0, 1.0)
    narrow = (t < 0.01) & ~high  # the difference of two Y would cancel: expand it about h
    y, other = _mills(jnp.stack([jnp.where(narrow, h, sign * (h + t)), h - t]))
    derivatives = [y, 1 + h * y]
    for n in range(1, 5):
        derivatives.append(n * derivatives[n - 1] + h * derivatives[n])
    series = 2 * t * (derivatives[1] + t**2 * derivatives[3] / 6 + t**4 * derivatives[5] / 120)
    return -(h**2 + t**2) / 2 - _LOG_ROOT_2PI, jnp.where(narrow, series, y - sign * other)


def black_otm(k: Float[Array, "..."], v: Float[Array, "..."]) -> Float[Array, "..."]:
    """The undiscounted out-of-the-money price over the forward: a call if k ≥ 0, else a put."""
    k, v = jnp.broadcast_arrays(k, v)
    x = jnp.where(k >= 0, -k, k)
    nonzero = 40 * v > -x
    v = jnp.where(nonzero, v, 1.0)
    high = v**2 > 4 - 2 * x
    log_vega, ratio = _vega_and_ratio(x, v, high)
    b = jnp.exp(log_vega + k / 2) * ratio
    return jnp.where(nonzero, jnp.where(high, jnp.exp((k + x) / 2) - b, b), 0.0)


def black_vega(k: Float[Array, "..."], v: Float[Array, "..."]) -> Float[Array, "..."]:
    """The derivative of `black_otm` in the total volatility v."""
    return jnp.exp(-((k / v - v / 2) ** 2) / 2 - _LOG_ROOT_2PI)


def total_vol(otm: Float[Array, "..."], k: Float[Array, "..."]) -> Float[Array, "..."]:
    """The v = σ√T at which `black_otm(k, v)` is `otm`: 0 at 0, and NaN outside the bounds."""
    otm, k = jnp.broadcast_arrays(otm, k)
    x = jnp.where(k >= 0, -k, k)
    bound = jnp.exp(jnp.where(k >= 0, 0.0, k))
    inside = (otm > 0) & (otm < bound)
    fraction = jnp.where(inside, otm, 0.25) / jnp.where(inside, bound, 1.0)
    v = _solve(fraction, jnp.where(inside, x, 0.0))
    return jnp.where(inside, v, jnp.where(otm == 0, 0.0, jnp.nan))


@jax.custom_jvp
def _solve(fraction: Float[Array, "..."], x: Float[Array, "..."]) -> Float[Array, "..."]:
    """v, given the price as a `fraction` of its upper bound.

    It is Halley's method on the log of that fraction or, above one half, of its complement.
    """
    high = fraction > 0.5
    sign = jnp.where(high, -1.0, 1.0)
    log_fraction = jnp.log(jnp.where(high, 1 - fraction, fraction))
    # The fraction is about Φ(h + t), and this solves h + t = z.
    z = -sign * jnp.sqrt(-2 * (log_fraction + math.log(2)))
    root = jnp.sqrt(z**2 - 2 * x)
    wing = jnp.where(high, z + root, -2 * x / (root - z + 1e-30))
    centre = math.sqrt(2 * math.pi) * fraction * jnp.where(high, 1.0, jnp.exp(x / 2))
    start = jnp.maximum(wing, centre)

    def step(_: int, v: Array) -> Array:
        log_vega, ratio = _vega_and_ratio(x, v, high)
        newton = sign * ratio * (log_fraction + x / 2 - log_vega - jnp.log(ratio))
        curvature = (x / v) ** 2 / v - v / 4 - sign / ratio
        return jnp.maximum(v + newton / jnp.maximum(1 + newton * curvature / 2, 0.25), v / 4)

    return jax.lax.fori_loop(0, _HALLEY_STEPS, step, start)


@_solve.defjvp
def _solve_jvp(primals: tuple[Array, Array], tangents: tuple[Any, Any]) -> tuple[Array, Array]:
    # Implicitly, from fraction = Φ(h + t) − e^{−x}Φ(h − t).
    (fraction, x), (d_fraction, d_x) = primals, tangents
    v = _solve(fraction, x)
    h, t = x / v, v / 2
    return v, d_fraction * jnp.exp((h + t) ** 2 / 2 + _LOG_ROOT_2PI) - d_x * _mills(h - t)
