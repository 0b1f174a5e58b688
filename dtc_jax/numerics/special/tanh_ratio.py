"""t(x) = tanh(√x/2)/√x and u(x) = (t(x) − ½)/x, of a number or of a matrix with two eigenvalues.

Both are smooth at x = 0, and neither grows with √x as an exponential does.
"""

import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from dtc_jax.array_types import ComplexArray
from dtc_jax.jax_tools.elementary import abs2, exp, inverse, multiply, polynomial, sqrt
from dtc_jax.jax_tools.materialize import materialize

# The series of cosh(√x/2), and of its product with u(x). They serve for |x| < 1.
_COSH = [1 / (4**n * math.factorial(2 * n)) for n in range(8)]
_COSH_U = [-n / (4**n * math.factorial(2 * n + 1)) for n in range(1, 8)]


class MatrixValue(NamedTuple):
    """f(N). Off the diagonal, its entries are those of N times `slope`."""

    first: ComplexArray
    second: ComplexArray
    slope: ComplexArray


class TanhRatios(NamedTuple):
    """t and u, and the product of cosh(√x/2) over the eigenvalues x as `cosh`·exp(`growth`/2)."""

    t: Any
    u: Any
    growth: ComplexArray
    cosh: ComplexArray


@jax.jit
def tanh_ratios(x: ComplexArray) -> TanhRatios:
    """t and u of a number."""
    small = abs2(x) < 1
    near, root = jnp.where(small, x, 0.0), sqrt(jnp.where(small, 1.0, x))
    decay, inverse_root = exp(-root), inverse(root)
    cosh = materialize(jnp.where(small, polynomial(near, _COSH), multiply(1 + decay, 0.5)))
    ratio = jnp.where(small, polynomial(near, _COSH_U), multiply(1 - decay, 0.5) * inverse_root)
    ratio = materialize(ratio * inverse(cosh))
    t = jnp.where(small, 0.5 + near * ratio, ratio)
    u = jnp.where(small, ratio, (ratio - 0.5) * inverse_root * inverse_root)
    return TanhRatios(t, u, jnp.where(small, 0.0, root), cosh)


def matrix_tanh_ratios(
    first: ComplexArray, second: ComplexArray, coupling: ComplexArray
) -> TanhRatios:
    """t and u of a matrix N that satisfies (N − `first`)(N − `second`) = `coupling`.

    For a 2×2 matrix these are its diagonal entries, and the product of the other two. A function
    of N is the line through its values at the two eigenvalues, whose slope is 0/0 if they meet.
    So close eigenvalues have forms of their own, which depend only on the square of their gap.
    """
    mean, offset = multiply(first + second, 0.5), multiply(first - second, 0.5)
    spread = materialize(offset * offset + coupling)  # the eigenvalues are mean ± √spread
    near = abs2(spread) < 0.04**2 * jnp.maximum(abs2(mean), 1.0)
    tiny = near & (abs2(mean) < 0.75**2)
    close = near & ~tiny

    root = sqrt(jnp.where(near, 1.0, spread))
    root = jnp.where(root.real * offset.real + root.imag * offset.imag < 0, -root, root)
    # Each eigenvalue is found from its own diagonal entry, so a huge one does not blur the other.
    shift = materialize(jnp.where(near, 0.0, coupling) * inverse(offset + root))
    one, two = tanh_ratios(first + shift), tanh_ratios(second - shift)
    inverse_gap = multiply(inverse(root), 0.5)

    if_tiny = _both_small(jnp.where(tiny, mean, 0.0), jnp.where(tiny, spread, 0.0))
    if_close = _both_close(jnp.where(close, mean, 1.0), jnp.where(close, spread, 0.0))
    if_near = jax.tree.map(lambda a, b: jnp.where(tiny, a, b), if_tiny, if_close)

    def value(at_one: ComplexArray, at_two: ComplexArray, line: Any) -> MatrixValue:
        slope = materialize(jnp.where(near, line[1], (at_one - at_two) * inverse_gap))
        step = slope * jnp.where(near, offset, -shift)
        ends = jnp.where(near, line[0], at_one) + step, jnp.where(near, line[0], at_two) - step
        return MatrixValue(materialize(ends[0]), materialize(ends[1]), slope)

    return TanhRatios(
        value(one.t, two.t, if_near.t),
        value(one.u, two.u, if_near.u),
        jnp.where(near, if_near.growth, one.growth + two.growth),
        materialize(jnp.where(near, if_near.cosh, one.cosh * two.cosh)),
    )


def _both_small(mean: ComplexArray, spread: ComplexArray) -> TanhRatios:
    """The height at `mean` and the slope of the lines for t and u, from series."""

    def line(series: list[float]) -> tuple[ComplexArray, ComplexArray]:
        height: Any = series[-2] + multiply(mean, series[-1])
        slope: Any = series[-1]
        for coefficient in series[-3::-1]:
            height, slope = coefficient + height * mean + slope * spread, height + slope * mean
        return materialize(height), materialize(slope)

    (c, dc), (v, dv) = line(_COSH), line(_COSH_U)
    cosh = c * c - dc * dc * spread
    scale = inverse(cosh)
    u, du = (v * c - dv * dc * spread) * scale, (dv * c - v * dc) * scale
    return TanhRatios((0.5 + u * mean + du * spread, u + du * mean), (u, du), 0 * mean, cosh)


def _both_close(mean: ComplexArray, spread: ComplexArray) -> TanhRatios:
    """The same lines for eigenvalues (μ ± ε)², with ε small and μ not.

    They follow from tanh((μ ± ε)/2) = (sinh μ ± sinh ε)/(cosh μ + cosh ε).
    """
    inverse_mean = inverse(mean)
    product = mean * sqrt(1 - spread * inverse_mean * inverse_mean)  # μ² − ε²
    mu = sqrt(multiply(mean + product, 0.5))
    decay, inverse_mu, inverse_product = exp(-mu), inverse(mu), inverse(product)
    epsilon2 = multiply(spread * inverse_mu * inverse_mu, 0.25)
    even, odd = (
        polynomial(epsilon2, [2 / math.factorial(2 * n + k) for n in range(6)]) for k in (0, 1)
    )
    cosh = materialize(1 + decay * (even + decay))
    scale = inverse(cosh) * inverse_product
    sinh_mu, sinh_epsilon = 1 - decay * decay, decay * odd
    t = materialize((sinh_mu * mu - sinh_epsilon * epsilon2) * scale)
    dt = materialize(multiply((sinh_epsilon - sinh_mu * inverse_mu) * scale, 0.5))
    scale = inverse_product * inverse_product
    u = ((t - 0.5) * mean - dt * spread) * scale, (dt * mean - (t - 0.5)) * scale
    return TanhRatios((t, dt), u, multiply(mu, 2.0), multiply(cosh, 0.25))
