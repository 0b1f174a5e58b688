"""The Riccati equations for the squares of two Gaussian factors, in closed form.

If dy = (m − Ky)dt + noise of covariance S/2, then E[exp(−∫y·Dy dt)] = exp(−a − 2β·y − y·Ay), where

    A′ = D − AK − KᵀA − ASA,   β′ = Am − (Kᵀ + AS)β,   a′ = 2m·β − β·Sβ + tr(SA)/2.

Along z = (y, Ay + β) these are linear: z′ = Hz + f, with H = [[K, S], [D, −Kᵀ]] and f = (−m, 0).
The exponential of H would lose its slow modes to rounding. But over unit time, exactly,

    z₁ − z₀ = t(H²)·(H(z₀ + z₁) + 2f),   ∫z dt = t(H²)·(z₀ + z₁) + 2H·u(H²)·f,

for the bounded functions t and u of `special/tanh_ratio.py`. The first is a linear system for A and
β, and the second gives a. H² has only two eigenvalues, so t(H²) and u(H²) are linear in H².
"""

from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool

from dtc_jax.array_types import ComplexArray, RealArray
from dtc_jax.jax_tools.derivatives import with_value
from dtc_jax.jax_tools.elementary import abs2, inverse, log, multiply
from dtc_jax.jax_tools.materialize import materialize
from dtc_jax.numerics.ode.riccati_gaussian import Quadratic, is_real, opaque
from dtc_jax.numerics.special.tanh_ratio import MatrixValue, matrix_tanh_ratios
from dtc_jax.numerics.two_by_two import Pair, TwoByTwo, add, dot, symmetric

T = TypeVar("T")
#: The entries 11, 21 and 22 of a lower triangular or a symmetric matrix.
Triangle = tuple[ComplexArray, ComplexArray, ComplexArray]


class _Flow(NamedTuple):
    """The solution from 0, and the law of the last y under the weight exp(−∫y·Dy dt).

    That law is normal, with mean Ey + g and covariance G/2.
    """

    solution: Quadratic
    E: TwoByTwo
    g: Pair
    G: TwoByTwo


@jax.jit
def solve_gaussian_riccati_2x2(
    D: Pair, K: Triangle, m: Pair, S: Triangle, tau: RealArray, start: Quadratic | None = None
) -> Quadratic:
    """The solution at τ, from `start` or else from 0. Its a is NaN once a real A has blown up.

    D is diagonal and K is lower triangular. S is real and positive semidefinite.
    """
    real = (D[0].imag == 0) & (D[1].imag == 0) & (K[0].imag == 0) & (K[1].imag == 0)
    tau = opaque(tau)
    D, K, m, S = jax.tree.map(lambda x: x * tau, (D, K, m, S))  # time now runs from 0 to 1
    flow = _flow(_stored(D), K, m, S, real)
    return flow.solution if start is None else _started(flow, start, real)


def _flow(D: Pair, K: Triangle, m: Pair, S: Triangle, real: Bool[Array, "..."]) -> _Flow:
    (d1, d2), (k11, k21, k22), (s11, s12, s22) = D, K, S

    # H² = [[N, upper·J], [lower·J, Nᵀ]], where J = [[0, 1], [−1, 0]].
    n11, n22 = k11 * k11 + multiply(d1, s11), k22 * k22 + multiply(d2, s22)
    n12, n21 = multiply(d2, s12), k21 * (k11 + k22) + multiply(d1, s12)
    upper, lower = multiply(k11 - k22, s12) - multiply(k21, s11), -d2 * k21
    t, u, growth, cosh = matrix_tanh_ratios(*_stored((n11, n22, n12 * n21 - upper * lower)))

    def corner(f: MatrixValue) -> TwoByTwo:
        """The upper left block of f(H²)."""
        return TwoByTwo(f.first, f.slope * n12, f.slope * n21, f.second)

    def lower_left(f: MatrixValue) -> TwoByTwo:
        """The lower left block of H·f(H²)."""
        off = f.slope * (d1 * n12 - lower * k11)
        return symmetric(d1 * f.first + f.slope * lower * k21, off, d2 * f.second)

    # 1 + H·t(H²) = [[B, Γ], [Δ, 2 − Bᵀ]].
    F, turn = corner(t), t.slope * lower
    B = TwoByTwo(
        1 + k11 * F.e11 - multiply(turn, s12),
        k11 * F.e12 + multiply(turn, s11),
        k21 * F.e11 + k22 * F.e21 - multiply(turn, s22),
        1 + k21 * F.e12 + k22 * F.e22 + multiply(turn, s12),
    )
    Gamma = symmetric(
        multiply(F.e11, s11) + multiply(F.e12, s12),
        multiply(F.e11, s12) + multiply(F.e12, s22) - t.slope * upper * k22,
        multiply(F.e21, s12) + multiply(F.e22, s22) + t.slope * upper * k21,
    )
    # If D is 0 then so is the solution, but under an explosive drift B is lost to rounding.
    trivial = (d1 == 0) & (abs2(d2) < 1e-26)
    B = B._replace(e11=jnp.where(trivial & (abs2(B.e11) < 1e-30), 1e-15, B.e11))
    blocks = _stored(B), _stored_symmetric(Gamma), _stored_symmetric(lower_left(t))
    determinant, A, G, Q = _invert(*blocks)

    turns = jnp.where(real, 0.0, _turns(*jax.lax.stop_gradient((*blocks, determinant))))
    integral = growth - k11 - k22 + 2 * log(cosh) + log(determinant) + 2j * jnp.pi * turns  # ∫tr SA
    integral = with_value(integral, jnp.where(trivial, 0.0, integral))
    # One explosion adds iπ to the logarithm. A second may take it away, but leaves G negative.
    # This also rejects a real solution whose H has an eigenvalue beyond iπ. Under strong leverage
    # that may still be finite, but the logarithm's branch is not assured around it.
    exploded = real & ((abs(integral.imag) > 1) | (G.trace.real < 0))

    pull, push = _stored(F.apply(m)), (-multiply(turn, m[1]), multiply(turn, m[0]))
    beta = _stored(add(A.apply(pull), Q.transpose.apply(push)))
    g = add(Q.apply(pull), G.apply((-push[0], -push[1])))
    a = dot(pull, beta) + dot(push, g) - 2 * dot(m, lower_left(u).apply(m)) + integral / 2
    return _Flow(Quadratic(jnp.where(exploded, jnp.nan, a), beta, A), Q.plus_identity(-1), g, G)


def _invert(
    B: TwoByTwo, Gamma: TwoByTwo, Delta: TwoByTwo
) -> tuple[ComplexArray, TwoByTwo, TwoByTwo, TwoByTwo]:
    """The determinant of [[B, Γ], [−Δ, Bᵀ]], and the blocks A, G and Q of twice its inverse.

    That is [[Q, −G], [A, Qᵀ]]. Cofactors need no pivot, so a singular block does no harm.
    """
    b, adjugate = B.determinant, B.adjugate
    A = adjugate.transpose.times(Delta).times(adjugate)
    A = _stored_symmetric(A.plus(Gamma.adjugate.scaled(Delta.determinant)))
    G = adjugate.times(Gamma).times(adjugate.transpose)
    G = G.plus(Delta.adjugate.scaled(Gamma.determinant))
    Q = adjugate.scaled(b).plus(Delta.adjugate.times(B.transpose).times(Gamma.adjugate))
    determinant = materialize(b * b + A.times(Gamma).trace - Gamma.determinant * Delta.determinant)
    scale = multiply(inverse(determinant), 2.0)
    return (
        determinant,
        A.scaled(scale),
        _stored_symmetric(G).scaled(scale),
        _stored(Q).scaled(scale),
    )


def _turns(B: TwoByTwo, Gamma: TwoByTwo, Delta: TwoByTwo, determinant: ComplexArray) -> RealArray:
    """How many turns the principal logarithm of `_invert`'s determinant lacks.

    It is also the determinant of 2ΓG⁻¹. Both Γ and G are covariances with positive real parts, so
    no eigenvalue of that matrix crosses the negative axis. If Γ is singular, only one can turn.
    """
    size = Gamma.determinant
    regular = abs2(size) > jnp.finfo(size.dtype).eps ** 1.3 * abs2(Gamma.e11 * Gamma.e22)
    mixed = Gamma.times(B.transpose).times(Gamma.adjugate.times(B)).trace
    trace = Gamma.times(Delta).trace + mixed * inverse(jnp.where(regular, size, 1.0))
    trace = materialize(jnp.where(regular, trace, 1.0))
    return _winding(trace, determinant)


def _started(flow: _Flow, start: Quadratic, real: Bool[Array, "..."]) -> Quadratic:
    """The solution from `start`, which is a Gaussian integral over the last y."""
    (a, beta, A), E, g, G = flow
    E, g = _stored((E, g))
    W = _stored(start.A.times(G).plus_identity())
    determinant = materialize(W.determinant)
    inverse_W = W.adjugate.scaled(inverse(determinant))
    own_A, own_beta = _stored_symmetric(inverse_W.times(start.A)), inverse_W.apply(start.beta)
    slope = _stored(add(own_beta, own_A.apply(g)))

    logarithm, trace = log(determinant), W.trace
    real &= is_real(trace) & is_real(determinant)
    exploded = real & ((determinant.real <= 0) | (trace.real <= 0))
    logarithm += 2j * jnp.pi * _winding(trace, determinant)

    a += start.a + dot(g, add(own_beta, slope)) - dot(own_beta, G.apply(start.beta)) + logarithm / 2
    return Quadratic(
        jnp.where(exploded, jnp.nan, a),
        add(beta, E.transpose.apply(slope)),
        A.plus(E.transpose.times(own_A).times(E)),
    )


def _winding(trace: ComplexArray, determinant: ComplexArray) -> RealArray:
    """The turns by which the logarithms of two eigenvalues exceed that of their product.

    They are the crossings of the negative axis by μ² + trace·μ + determinant, as μ falls from ∞ to
    0. That is real only at μ = −Im determinant/Im trace.
    """
    rise, height = trace.imag, determinant.imag
    negative = height * (height - trace.real * rise) + determinant.real * rise * rise < 0
    return jnp.where(negative & ((height < 0) != (rise < 0)) & (rise != 0), jnp.sign(rise), 0.0)


def _stored(entries: T) -> T:
    return jax.tree.map(materialize, entries)


def _stored_symmetric(matrix: TwoByTwo) -> TwoByTwo:
    return symmetric(*_stored((matrix.e11, matrix.e12, matrix.e22)))
