"""The scalar Riccati equation of a square-root process, in closed form."""

import math
from typing import Any

import jax
import jax.numpy as jnp
from jax.custom_derivatives import SymbolicZero
from jaxtyping import Array, Float

from dtc_jax.array_types import ComplexArray
from dtc_jax.jax_tools.elementary import abs2, exp, inverse, multiply, sqrt
from dtc_jax.jax_tools.materialize import materialize
from dtc_jax.numerics.special.exprel import exprel, logrel

_SERIES_LIMIT = 0.01  # a Taylor series is used where |bτ| and |dτ| are both below this


def solve_riccati(
    x: ComplexArray,
    b: ComplexArray,
    c: Float[Array, "..."] | ComplexArray,
    tau: Float[Array, "..."],
    start: ComplexArray | None = None,
) -> tuple[ComplexArray, ComplexArray]:
    """∫B and B(τ), where B′ = x − bB − cB² and B(0) = `start`. NaN once a real B has blown up.

    B = w′/(cw) makes the equation linear: w″ + bw′ = cxw with w(0) = 1, and ∫B = log(w)/c.
    Every form below stays exact, and differentiable, as b, c or τ goes to 0.
    """
    x, b, c, tau = (
        jnp.asarray(x, complex),
        jnp.asarray(b, complex),
        c + 0.0,
        jnp.asarray(tau, float),
    )
    return _solve(x, b, jnp.asarray(c), tau, None if start is None else jnp.asarray(start, complex))


@jax.jit
def _closed_form(
    x: ComplexArray, b: ComplexArray, c: Array, tau: Array, start: ComplexArray | None
) -> tuple[ComplexArray, ComplexArray]:
    x, b, c = multiply(x, tau), multiply(b, tau), c * tau  # from here on, time runs from 0 to 1
    initial, cx = 0.0 if start is None else start, multiply(x, c)
    d2 = materialize(b * b + multiply(cx, 4.0))
    use_series = (abs2(b) < _SERIES_LIMIT**2) & (abs2(d2) < _SERIES_LIMIT**4)

    # In general B tends to a steady state at the rate d = √(b² + 4cx). The solution is even in d,
    # so d = 0 is a removable singularity, which a tiny shift of d² avoids.
    d = sqrt(jnp.where(use_series, 1.0, jnp.where(abs2(d2) < 1e-28, d2 + 2e-14, d2)))
    reverting = b.real >= 0
    large = multiply(jnp.where(reverting | use_series, d + b, d - b), 0.5)  # (d + b)(d − b) = 4cx
    ratio = x * inverse(large)
    divisor = jnp.where(reverting | use_series, 1.0, c)
    steady = jnp.where(reverting, ratio, multiply(large, 1 / divisor))
    mean_rate = jnp.where(reverting, large, multiply(ratio, c))  # (d + b)/2
    decay = exp(-d)
    g = materialize(exprel(-d, decay))
    omega, w, slope = (initial - steady) * g, decay + mean_rate * g, x * g
    if start is not None:
        w, slope = w + multiply(start, c) * g, slope + start * (1 - mean_rate * g)

    # Where b and d both vanish there is no steady state, but w has a short Taylor series.
    series = _series(x, jnp.where(use_series, b, 0.0), jnp.where(use_series, cx, 0.0), start)
    omega = materialize(jnp.where(use_series, series[0], omega))
    slope = jnp.where(use_series, series[1], slope)
    w = materialize(jnp.where(use_series, 1 + multiply(omega, c), w))
    integral = jnp.where(use_series, 0.0, steady) + omega * logrel(multiply(omega, c), w)

    real = (x.imag == 0) & (b.imag == 0) & (jnp.imag(initial) == 0)
    exploded = real & (abs(c) * abs(integral.imag) > 1)  # w has crossed 0, so log w is off by iπ
    integral = materialize(jnp.where(exploded, jnp.nan, multiply(integral, tau)))
    return integral, materialize(slope * inverse(w))


def _series(
    x: ComplexArray, b: ComplexArray, cx: ComplexArray, start: ComplexArray | None
) -> tuple[ComplexArray, ComplexArray]:
    """ω(1) and ω′(1), where w = 1 + cω, so that ω″ + bω′ = cxω + x."""
    derivatives = [x, -b * x] if start is None else [start, x - b * start]
    while len(derivatives) < (6 if start is None else 7):
        derivatives.append(cx * derivatives[-2] - b * derivatives[-1])
    first = 2 if start is None else 1
    omega, slope = (
        sum(multiply(value, 1 / math.factorial(n)) for n, value in enumerate(derivatives, order))
        for order in (first, first - 1)
    )
    return jnp.asarray(omega), jnp.asarray(slope)


_solve = jax.custom_jvp(lambda *args: _closed_form(*args))


def _jvp(
    primals: tuple[Any, ...], tangents: tuple[Any, ...]
) -> tuple[tuple[ComplexArray, ComplexArray], tuple[ComplexArray, ComplexArray]]:
    """One partial derivative for each perturbed input, however many directions are asked for."""
    x, b, c, _, _ = primals
    perturbed = [i for i, t in enumerate(tangents) if not isinstance(t, SymbolicZero | None)]
    integral, end = _solve(*primals)
    partials = {3: (end, x - (b + multiply(end, c)) * end)}  # in τ, by the equation itself

    if inputs := [i for i in perturbed if i != 3]:

        def along(unit: Array) -> tuple[ComplexArray, ComplexArray]:
            def solve(*values: Array) -> tuple[ComplexArray, ComplexArray]:
                given = dict(enumerate(primals)) | dict(zip(inputs, values, strict=True))
                return _closed_form(*given.values())

            at = [primals[i] for i in inputs]
            ones = [jnp.full(y.shape, unit[n], y.dtype) for n, y in enumerate(at)]
            return jax.jvp(solve, at, ones)[1]

        partials |= zip(
            inputs, zip(*jax.vmap(along)(jnp.eye(len(inputs))), strict=True), strict=True
        )
    d_integral, d_end = (
        sum(multiply(partials[i][n], tangents[i]) for i in perturbed) for n in (0, 1)
    )
    return (integral, end), (jnp.asarray(d_integral), jnp.asarray(d_end))


_solve.defjvp(_jvp, symbolic_zeros=True)
