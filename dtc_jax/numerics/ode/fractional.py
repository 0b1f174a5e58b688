"""The fractional Riccati equation D^α h = 1 − bh − qh², h(0) = 0, by spectral collocation.

The unknown is f = D^α h at the nodes of `fractional_grid`, so h = I^α f is a matrix product and
Newton's method solves for all of time at once. That is stable however stiff the equation is, and
the error falls almost geometrically with the number of nodes.
"""

import functools
import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import gammaln
from jaxtyping import Array, Complex, Float

from dtc_jax.jax_tools.constants import fresh
from dtc_jax.jax_tools.elementary import abs2, inverse, sqrt
from dtc_jax.jax_tools.lapack import solve
from dtc_jax.numerics.ode.fractional_grid import DEGREE, interpolation, make_grid

PerEquation = Complex[Array, " n"]
Nodes = Complex[Array, "n nodes"]
Operator = Float[Array, "n nodes nodes"]


class Scheme(NamedTuple):
    """Newton steps on a coarse grid, then one on a fine grid. Their difference is the error."""

    coarse: int  # nodes
    fine: int
    steps: int  # on the coarse grid
    layers: tuple[float, ...]  # the reciprocal widths A of the boundary layers that have a grid
    width: float  # the best ratio of a grid's layer width to the solution's


QUICK = Scheme(20, 26, 3, tuple(0.5 * 2.0**k for k in range(9)), 2.4)
THOROUGH = Scheme(48, 62, 5, tuple(3.0**k for k in range(7)), 4.0)


@functools.partial(jax.jit, static_argnames="scheme")
def solve_fractional(
    b: PerEquation, q: PerEquation, alpha: Float[Array, ""], scheme: Scheme
) -> tuple[Complex[Array, "n 2"], Complex[Array, "n 2"]]:
    """∫D^α h and ∫h over 0 ≤ t ≤ 1, and an estimate of the error in each."""
    # Each equation has matrices of its own. Chunks bound the memory, and on a CPU stay in cache.
    count, chunk = len(b), 128 if jax.default_backend() == "cpu" else 2**14
    if count <= chunk:
        return _solve(b, q, alpha, scheme)
    chunks = [jnp.pad(x, (0, -count % chunk)).reshape(-1, chunk) for x in (b, q)]
    value, error = jax.lax.map(lambda x: _solve(x[0], x[1], alpha, scheme), chunks)
    return value.reshape(-1, 2)[:count], error.reshape(-1, 2)[:count]


def _solve(
    b: PerEquation, q: PerEquation, alpha: Float[Array, ""], scheme: Scheme
) -> tuple[Complex[Array, "n 2"], Complex[Array, "n 2"]]:
    frozen = jax.lax.stop_gradient
    coarse, fine = (make_grid(size, scheme.layers) for size in (scheme.coarse, scheme.fine))
    stiffness = jnp.sqrt(jnp.maximum(abs2(b), abs(b * b + 4 * q)))
    borders = np.sqrt(np.multiply(scheme.layers[1:], scheme.layers[:-1]))
    layer = (frozen(stiffness)[:, None] > scheme.width * borders[None]).sum(axis=1)

    rows = _at_order(coarse.integrals, frozen(alpha))[layer]
    constants = frozen(b)[:, None], frozen(q)[:, None]

    def newton_step(_: int, state: tuple[Nodes, Nodes]) -> tuple[Nodes, Nodes]:
        f = _newton(rows[:, :-2], *constants, state[1])
        return f, _matvec(rows[:, :-2], f)

    h = _initial_guess(jnp.asarray(fresh(coarse.z))[layer], *constants, frozen(alpha))
    f, h = jax.lax.fori_loop(0, scheme.steps, newton_step, (h, h))
    on_coarse = _matvec(rows[:, -2:], f)

    h = _matvec(jnp.asarray(interpolation(np.r_[0.0, coarse.w], fine.w)[None, :, 1:]), h)
    rows = _at_order(fine.integrals, alpha)[layer]
    f = _newton(frozen(rows[:, :-2]), *constants, h)
    on_fine = _matvec(rows[:, -2:], _implicit_solution(f, rows[:, :-2], b[:, None], q[:, None]))
    return on_fine, frozen(on_fine) - on_coarse


def _at_order(series: np.ndarray, alpha: Float[Array, ""]) -> Float[Array, "layers rows nodes"]:
    """The integration matrices at the order α, from their Chebyshev series in log α."""
    x = 1 + 2 * jnp.log(alpha) / math.log(2)
    powers = [jnp.ones_like(x), x]
    while len(powers) <= DEGREE:
        powers.append(2 * x * powers[-1] - powers[-2])
    return jnp.tensordot(jnp.stack(powers), fresh(series), 1, precision="highest")


def _matvec(matrix: Float[Array, "n rows nodes"], f: Nodes) -> Complex[Array, "n rows"]:
    return jax.lax.complex(*((matrix * part[:, None]).sum(axis=2) for part in (f.real, f.imag)))


def _initial_guess(
    z: Float[Array, "n nodes"], b: Nodes, q: Nodes, alpha: Float[Array, ""]
) -> Nodes:
    """An algebraic h that has the solution's first two terms in z, and its limit at large z."""
    g = z * jnp.exp(-gammaln(1 + alpha))
    lag = 2 - jnp.exp(gammaln(1 + 2 * alpha) - 2 * gammaln(1 + alpha))
    root = sqrt((2 - lag) ** 2 + g * (2 * lag * b + g * (b * b + 4 * q)))
    h = 2 * g * inverse(lag + b * g + root)
    return jnp.where((b.imag == 0) & (q.imag == 0), h.real.astype(h.dtype), h)


def _linear_solve(integral: Operator, slope: Nodes, right: Nodes) -> Nodes:
    matrix = jnp.eye(slope.shape[1], dtype=slope.dtype)[None] + slope[..., None] * integral
    return jax.vmap(solve)(matrix, right)


def _newton(integral: Operator, b: Nodes, q: Nodes, h: Nodes) -> Nodes:
    """One Newton step: f from the equation linearized about h."""
    return _linear_solve(integral, b + 2 * q * h, 1 + q * h * h)


@jax.custom_jvp
def _implicit_solution(f: Nodes, integral: Operator, b: Nodes, q: Nodes) -> Nodes:
    """f itself, with the derivatives that the implicit function theorem gives a solution."""
    return f


@_implicit_solution.defjvp
def _implicit_solution_jvp(
    primals: tuple[Array, ...], tangents: tuple[Array, ...]
) -> tuple[Nodes, Nodes]:
    (_, integral, b, q), (_, d_integral, db, dq) = primals, tangents
    f = _implicit_solution(*primals)
    h = _matvec(integral, f)
    slope = b + 2 * q * h
    return f, -_linear_solve(integral, slope, (db + dq * h) * h + slope * _matvec(d_integral, f))
