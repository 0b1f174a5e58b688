"""Two means over a schedule that need no grid of log-prices, for a model on a few states.

One is the mean sum of squared returns. The other is the transform of a weighted sum of returns,
such as the log of a geometric average.
"""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Complex, Float

from dtc_jax.array_types import Scalar, Vector
from dtc_jax.clocks.interface import PairStates
from dtc_jax.jax_tools.elementary import log
from dtc_jax.jax_tools.products import matmul
from dtc_jax.models.composition.model import DTCModel
from dtc_jax.numerics.squaring import matrix_exponential
from dtc_jax.pricing.induction.sampling import Sampling, interpolate, mix_lengths, with_first
from dtc_jax.pricing.induction.transition import Points, common_exponent, relative_transition


def mean_squares(
    states: PairStates, jumps: Float[Array, " 2"], periods: Sampling, kinds: int
) -> Scalar:
    """E[Σr²] over one row's periods, given the first two cumulants of the `jumps` in unit time.

    If the generator is A + pB + p²C + …, the exponential of a block-triangular matrix holds the
    first two Taylor coefficients of exp(Δ·generator)·1 (Van Loan, 1978).
    """
    n = len(states.today)
    growth = jumps[0] * states.jump_rate - states.variance / 2
    spread = (jumps[1] * states.jump_rate + states.variance) / 2
    blocks = jnp.block(
        [
            [states.plain, states.leverage + jnp.diag(growth), spread[:, None]],
            [jnp.zeros((n, n)), states.plain, growth[:, None]],
            [jnp.zeros((1, 2 * n + 1))],
        ]
    )
    lengths, mix = mix_lengths(periods, kinds)
    found = matrix_exponential(lengths[:, None, None] * blocks[None])
    moves, first, second = found[:, :n, :n], found[:, n:-1, -1], 2 * found[:, :n, -1]

    def step(chances: Vector, period: tuple[Vector, Scalar]) -> tuple[Vector, Scalar]:
        weights, drift = period
        mean, square = (matmul(weights, x, chances) for x in (first, second))
        return matmul(weights, matmul(chances, moves)), square + drift * (2 * mean + drift)

    return jax.lax.scan(step, states.today, (mix, periods.drifts))[1].sum()


def log_weighted_transform(
    model: DTCModel, states: PairStates, periods: Sampling, weights: Vector, p: Points, kinds: int
) -> Points:
    """log E[exp(p·Σ weight·X)], for the change X in the log of spot over forward in each period.

    Equal periods differ only in their weights, so their matrices are interpolated in those.
    """
    lengths, nodes, mix = periods.lengths, weights, None
    if periods.stub is not None and periods.count > kinds + 1:
        nodes, mix = interpolate(weights[1:], kinds, 0.0)
        nodes, mix = jnp.concatenate([weights[:1], nodes]), with_first(mix)
        lengths = lengths[: kinds + 1]

    @jax.checkpoint
    def at(point: Complex[Array, ""]) -> Complex[Array, ""]:
        matrices = relative_transition(model, states, point * nodes, lengths[:, None, None])
        if mix is not None:
            flat = matrices.reshape(len(matrices), -1)
            mixed = jax.lax.complex(matmul(mix, flat.real), matmul(mix, flat.imag))
            matrices = mixed.reshape(-1, *matrices.shape[1:])
        chances = jax.lax.scan(lambda x, a: (matmul(x, a), None), states.today + 0j, matrices)[0]
        return chances.sum()

    common = common_exponent(model, states, weights[:, None] * p[None])
    return (periods.lengths[:, None] * common).sum(axis=0) + log(jax.lax.map(at, p))
