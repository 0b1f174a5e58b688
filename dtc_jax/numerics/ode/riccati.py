"""The scalar Riccati equation of a square-root process, in closed form."""

import functools
import math
from typing import Any

import jax
import jax.numpy as jnp
from jax.custom_derivatives import SymbolicZero
from jaxtyping import Array, Float

from dtc_jax.array_types import ComplexArray
from dtc_jax.jax_tools.elementary import abs2, exp, inverse, multiply, sqrt
from dtc_jax.jax_tools.materialize import materialize
from dtc_jax.numerics.special.exprel import exprel_with_excess, logrel_with_excess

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


@functools.partial(jax.jit, static_argnames="for_derivatives")
def _closed_form(
    x: ComplexArray,
    b: ComplexArray,
    c: Array,
    tau: Array,
    start: ComplexArray | None,
    for_derivatives: bool = False,
) -> tuple[ComplexArray, ComplexArray]:
    x, b, c = multiply(x, tau), multiply(b, tau), c * tau  # from here on, time runs from 0 to 1
    cx = multiply(x, c)
    d2 = b * b + multiply(cx, 4.0)

    # Where b and d both vanish there is no steady state. The values below are still accurate, but
    # their derivatives cancel, and so come from a short Taylor series of w.
    use_series = (abs2(b) < _SERIES_LIMIT**2) & (abs2(d2) < _SERIES_LIMIT**4)

    def unless_series(value: Any, instead: Any) -> Any:
        return jnp.where(use_series, instead, value) if for_derivatives else value

    # B tends to a steady state at the rate d = √(b² + 4cx). The solution is even in d, so d = 0 is
    # a removable singularity, which a tiny shift of d² avoids.
    shift = 1e-14 if for_derivatives else float(jnp.finfo(x.dtype).tiny) ** 0.4
    d = sqrt(unless_series(jnp.where(abs2(d2) < shift**2, d2 + 2 * shift, d2), 1.0))
    reverting = unless_series(b.real * d.real + b.imag * d.imag >= -abs2(d) / 2, True)
    large = multiply(jnp.where(reverting, d + b, d - b), 0.5)  # (d + b)(d − b) = 4cx
    ratio = x * inverse(large)
    steady = jnp.where(reverting, ratio, multiply(large, 1 / jnp.where(c == 0, 1.0, c)))
    mean_rate = jnp.where(reverting, large, multiply(ratio, c))  # (d + b)/2
    decay = exp(-d)
    g, g_excess = exprel_with_excess(-d, decay)

    # ω = (w − 1)/c, and `slope` is its derivative in time.
    omega, w, slope = -steady * g, decay + mean_rate * g, x * g
    if start is not None:
        omega, w = omega + start * g, w + multiply(start, c) * g
        slope += start * (1 - mean_rate * g)
    if for_derivatives:
        series = _series(x, jnp.where(use_series, b, 0.0), jnp.where(use_series, cx, 0.0), start)
        omega, slope = materialize(unless_series(omega, series[0])), unless_series(slope, series[1])
        w = materialize(unless_series(w, 1 + multiply(omega, c)))

    # ∫B = steady + ω·logrel(cω), with the cancellation between its two terms done by hand.
    log_ratio, log_excess = logrel_with_excess(multiply(omega, c), w)
    integral = -steady * (g_excess + g * log_excess)
    if start is not None:
        integral += start * g * log_ratio
    integral = unless_series(integral, omega * log_ratio)

    real = (x.imag == 0) & (b.imag == 0) & (start is None or start.imag == 0)
    exploded = real & (abs(c) * abs(integral.imag) > 1)  # w has crossed 0, so log w is off by iπ
    results = jnp.where(exploded, jnp.nan, multiply(integral, tau)), slope * inverse(w)
    return jax.tree.map(materialize, results) if for_derivatives else results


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
    inputs = [i for i in perturbed if i != 3]

    def solve(*values: Array) -> tuple[ComplexArray, ComplexArray]:
        given = dict(enumerate(primals)) | dict(zip(inputs, values, strict=True))
        return _closed_form(*given.values(), for_derivatives=True)

    def along(unit: Array) -> Any:
        at = [primals[i] for i in inputs]
        return jax.jvp(solve, at, [jnp.full(y.shape, unit[n], y.dtype) for n, y in enumerate(at)])

    (integral, end), slopes = jax.vmap(along, out_axes=(None, 0))(jnp.eye(len(inputs)))
    partials = dict(zip(inputs, zip(*slopes, strict=True), strict=True))
    partials[3] = end, x - (b + multiply(end, c)) * end  # in τ, by the equation itself
    d_integral, d_end = (
        sum(multiply(partials[i][n], tangents[i]) for i in perturbed) for n in (0, 1)
    )
    return (integral, end), (jnp.asarray(d_integral), jnp.asarray(d_end))


_solve.defjvp(_jvp, symbolic_zeros=True)
