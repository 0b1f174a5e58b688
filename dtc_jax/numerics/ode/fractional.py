"""The fractional Riccati equation h = I^α F, F = x − bh − ch², by discontinuous Galerkin steps.

With the kernel of I^α as a sum of exponentials, h = ΣwᵢBᵢ, where Bᵢ′ = F − xᵢBᵢ. So the B hold all
that the equation remembers, and each step costs the same. Within a step F is a cubic, known at the
Gauss points, and the kernel is the exact one. Integrals of F then converge with the eighth power of
the step, however stiff the equation is. The steps shorten toward the start, where the solution is
singular, and toward the end, where the weight of F in those integrals is.
"""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import gammaln
from jaxtyping import Array, Complex, Float, Inexact, Int

from dtc_jax.array_types import Scalar
from dtc_jax.jax_tools.constants import fresh
from dtc_jax.jax_tools.elementary import inverse, multiply, sqrt
from dtc_jax.jax_tools.loops import bounded_loop
from dtc_jax.jax_tools.materialize import materialize, materialize_real
from dtc_jax.jax_tools.products import matmul
from dtc_jax.numerics.ode.exponential_sum import ExponentialSum
from dtc_jax.numerics.small_matrices import eliminate, identity

PerEquation = Complex[Array, " n"]
Nodes = Complex[Array, "nodes n"]


def _gauss_rule(size: int) -> tuple[np.ndarray, np.ndarray]:
    nodes, weights = np.polynomial.legendre.leggauss(size)
    return (nodes + 1) / 2, weights / 2


_NODES, _WEIGHTS = _gauss_rule(4)
_POWERS = np.arange(len(_NODES))
_BASIS = np.linalg.inv(np.vander(_NODES, increasing=True))  # [power, node], of Lagrange's basis
_FACTORIALS = np.array([math.factorial(k) for k in _POWERS])


class Equations(NamedTuple):
    """The coefficients of F = x − bh − ch² in each equation, and the B at the start."""

    x: PerEquation
    b: PerEquation
    c: PerEquation
    start: Complex[Array, "terms n"] | None = None


class Solution(NamedTuple):
    """∫h and the B at time τ. The first B is ∫F, plus its start.

    Near α = 1, a layer at the start that the first step cannot resolve is never damped, at any
    number of steps. It shows as a cubic term of F in the last step. `ringing` is that term's size,
    which is about twice the error that it leaves in ∫F.
    """

    integral: PerEquation
    memory: Complex[Array, "terms n"]
    ringing: Float[Array, " n"]


def solve_fractional(
    equations: Equations,
    alpha: Scalar,
    tau: Scalar,
    kernel: ExponentialSum,
    steps: Int[Array, ""],
    most_steps: int | None = None,
) -> Solution:
    """The solution. Derivatives in reverse mode need a bound on the steps, `most_steps`."""
    x, b, c, start = equations
    rates, weights = jnp.asarray(fresh(kernel.rates)), kernel.weights(alpha)
    within_step = _fractional_integral(alpha)
    iterations = jnp.where(steps <= 6, 2, 3)  # of Newton's method, so that its error is the smaller

    def step(i: Array, state: tuple[Array, ...]) -> tuple[Array, ...]:
        integral, memory, _ = state
        length = tau * jnp.diff(_mesh(i + jnp.arange(2), steps))[0]
        scale = jnp.where(length > 0, jnp.where(length > 0, length, 1.0) ** alpha, 0.0)
        means, operator = materialize_real(_decayed_means(rates * length)), scale * within_step
        reads = materialize_real(means.T * weights[None] / fresh(_WEIGHTS)[:, None])
        past = materialize(_as_complex(matmul(reads, memory)))
        f = _solve_step(x[None], b[None], c[None], past, operator, iterations)
        mean_h = multiply(past + _apply(operator, f), fresh(_WEIGHTS)[:, None]).sum(axis=0)
        kept = materialize_real(jnp.exp(-rates * length))[:, None] * memory
        added = _apply(materialize_real(length * means[:, ::-1]), materialize_real(_as_real(f)))
        return integral + length * mean_h, kept + added, f

    memory = jnp.zeros((len(rates), 2 * len(x))) if start is None else _as_real(start)
    first: tuple[Array, ...] = jnp.zeros_like(x), memory, jnp.zeros((len(_NODES), len(x)), x.dtype)
    integral, memory, f = bounded_loop(step, first, steps, most_steps)
    # The leading coefficient of Legendre's cubic on [0, 1] is 20.
    cubic = _apply(tau * (1 - _mesh(steps - 1, steps)) * _BASIS[-1:] / 20, f)[0]
    return Solution(integral, _as_complex(memory), abs(jax.lax.stop_gradient(cubic)) / 7)


def _as_real(z: Complex[Array, "rows n"]) -> Float[Array, "rows 2*n"]:
    """The real and imaginary parts side by side, on which a real matrix acts many times faster."""
    return jnp.concatenate([z.real, z.imag], axis=1)


def _as_complex(parts: Float[Array, "rows 2*n"]) -> Complex[Array, "rows n"]:
    return jax.lax.complex(*jnp.split(parts, 2, axis=1))


def _mesh(i: Int[Array, "..."], steps: Int[Array, ""]) -> Float[Array, "..."]:
    """The ends of the steps, from 0 to 1. More steps are graded more steeply."""
    fraction = jnp.minimum(i / steps, 1.0).astype(float)
    early = fraction ** (2.0 + 0.8 * jnp.log(steps.astype(float)))
    return early / (early + (1 - fraction) ** 1.5)


def _fractional_integral(alpha: Scalar) -> Float[Array, "nodes nodes"]:
    """The matrix that takes a cubic on [0, 1] to the projection of its I^α on the cubics."""
    powers = fresh(_POWERS + 0.0)
    gain = jnp.exp(gammaln(powers + 1) - gammaln(powers + 1 + alpha))
    products = gain[None] / (powers[:, None] + powers[None] + alpha + 1)
    return matmul(fresh(_BASIS.T / _WEIGHTS[:, None]), products, fresh(_BASIS))


def _decayed_means(y: Float[Array, " terms"]) -> Float[Array, "terms nodes"]:
    """∫exp(−ys)·ℓ(s) ds over [0, 1], for each polynomial ℓ of Lagrange's basis."""
    s, weights = _gauss_rule(12)
    basis = weights[:, None] * np.polynomial.polynomial.polyval(s, _BASIS).T
    by_quadrature = matmul(jnp.exp(-y[:, None] * s[None]), basis)
    # By parts, it is a sum over the derivatives of ℓ at both ends. That cancels if y is small.
    large = jnp.maximum(y, 4.0)[:, None]
    inverse_powers = jnp.concatenate([(1 / large) ** int(k + 1) for k in _POWERS], axis=1)
    at_start = _FACTORIALS[:, None] * _BASIS
    at_end = (-1.0) ** _POWERS[:, None] * at_start[:, ::-1]
    by_parts = matmul(inverse_powers, at_start) - jnp.exp(-large) * matmul(inverse_powers, at_end)
    return jnp.where(y[:, None] < 4.0, by_quadrature, by_parts)


def _apply(matrix: Float[Array, "rows columns"], f: Inexact[Array, "columns n"]) -> Array:
    """matrix·f, written out so that XLA fuses it."""
    times = multiply if jnp.iscomplexobj(f) else jnp.multiply
    first, *rest = (times(f[None, k], matrix[:, k, None]) for k in range(len(f)))
    return sum(rest, first)


def _linear_solve(operator: Float[Array, "nodes nodes"], slope: Nodes, right: Nodes) -> Nodes:
    """The f for which f + slope·(operator f) = right."""
    matrix = multiply(slope[:, None], operator[..., None])
    return eliminate(identity(matrix) + matrix, right[:, None])[:, 0]


@jax.custom_jvp
def _solve_step(
    x: Nodes, b: Nodes, c: Nodes, past: Nodes, operator: Array, iterations: Int[Array, ""]
) -> Nodes:
    """F at the nodes, where h = past + operator·F, by Newton's method."""
    # If F were constant over the step, each node would have a quadratic equation of its own.
    gain = operator.sum(axis=1, keepdims=True)
    rate, slope = x - (b + c * past) * past, 1 + multiply(b + 2 * c * past, gain)
    root = sqrt(slope * slope + multiply(c * rate, 4 * gain**2))
    guess = past + multiply(rate, 2 * gain) * inverse(slope + root)

    def newton(_: int, state: tuple[Nodes, Nodes]) -> tuple[Nodes, Nodes]:
        h = state[1]
        slope = b + 2 * c * h
        f = _linear_solve(operator, slope, x + c * h * h - slope * past)
        return f, past + _apply(operator, f)

    return jax.lax.fori_loop(0, iterations, newton, (guess, guess))[0]


@_solve_step.defjvp
def _solve_step_jvp(primals: tuple[Array, ...], tangents: tuple[Array, ...]) -> tuple[Nodes, Nodes]:
    (_, b, c, past, operator, _), (dx, db, dc, d_past, d_operator, _) = primals, tangents
    f = _solve_step(*primals)
    h = past + _apply(operator, f)
    slope = b + 2 * c * h
    right = dx - (db + dc * h) * h - slope * (d_past + _apply(d_operator, f))
    matrix = multiply(slope[:, None], operator[..., None])
    eye = jnp.broadcast_to(identity(matrix), matrix.shape)
    return f, (eliminate(eye + matrix, eye) * materialize(right)[None]).sum(axis=1)
