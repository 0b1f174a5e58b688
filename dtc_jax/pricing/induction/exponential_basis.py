"""A period's matrices for an affine model of several factors, which has no grid of states.

At real s, the mean of exp(−sΣr²) over later periods is a smooth function of the factors y, and a
few dozen exponentials exp(−b·y) span it well. A period takes each of those to another exponential,
by the Riccati equation. Galerkin's method projects that back, under the factors' own law, for which
every inner product is a value of their transform. So nothing needs to know the space of states.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from dtc_jax.array_types import ComplexArray, Scalar, Vector
from dtc_jax.clocks.common.affine_state import dot
from dtc_jax.clocks.interface import Factors
from dtc_jax.jax_tools.elementary import exp
from dtc_jax.jax_tools.products import matmul
from dtc_jax.jumps.interface import STATIC_ZERO
from dtc_jax.models.composition.model import DTCModel
from dtc_jax.pricing.induction.sampling import Kinds
from dtc_jax.pricing.induction.squared_returns import Frequencies, Spectrum

#: The most factors that a few dozen exponentials can span.
MOST_FACTORS = 6
#: The relative error that rounding may leave in a mean root, since the exponentials are much alike.
#: It is random, so two bases may agree more closely by chance.
ROUNDING = 5e-6

_CHAINS, _LINKS = 64, 5  # of the random schedules whose exponents are the candidates

Exponents = Float[Array, "n factors"]
Mean = Callable[[Factors], ComplexArray]


class BasisSizes(NamedTuple):
    """How many exponentials there are, and at how many times their inner products are taken."""

    exponentials: int
    times: int
    #: How far above the rounding error the last function must be, to be kept.
    margin: float
    #: These two are as in `on_states`.
    frequencies: int
    reach: float


class _Basis(NamedTuple):
    """The exponents b, and the rows that combine their exponentials into orthonormal functions."""

    exponents: Exponents
    combinations: Float[Array, "n n"]


def on_exponentials(model: DTCModel, kinds: Kinds, horizon: Scalar, sizes: BasisSizes) -> Spectrum:
    """The spectrum on a few exponentials, under the mean of the factors' laws at a few times.

    Today's factors are one more state, which only the first period leaves, so that needs no
    projection.
    """
    size, times, margin, count, reach = sizes
    frozen, horizon, longest = jax.lax.stop_gradient((model, horizon, kinds.lengths.max()))
    typical = -2 * frozen.log_forward(jnp.asarray(1j), 0.0, horizon).real + 1e-12
    dates = horizon * ((np.arange(times) + 0.5) / times) ** 2

    def mean(b: Factors) -> ComplexArray:
        b = jnp.broadcast_to(b[None], (times, *b.shape))
        return exp(frozen.log_mean(b, dates.reshape(-1, *[1] * (b.ndim - 2)))).mean(axis=0)

    candidates = _candidates(frozen, horizon, longest, typical, seed=size)
    noise = margin * (np.finfo(typical.dtype).eps + frozen.accuracy / 1e4)
    exponents, combinations = _choose_basis(mean, *candidates, size, noise)
    b, combinations = exponents + 0j, combinations + 0j

    @jax.checkpoint
    def matrix(at: tuple[Scalar, Scalar, Scalar]) -> ComplexArray:
        u, start, length = at
        a, moved = model.riccati(1j * u[None], STATIC_ZERO, start, start + length, b)
        projected = matmul(combinations, mean(b[:, None] + moved[None]) * exp(-a)[None])
        today = exp(-a - dot(moved, model.clocks.state))
        found = matmul(jnp.concatenate([projected, today[None]]), combinations.T)
        # At u = 0 a constant stays as it is. Every period would repeat the rounding error of that.
        constant = np.isin(np.arange(size + 1), (0, size))[:, None] + 0j
        first = jnp.where(u == 0, constant, found[:, :1])
        return jnp.concatenate([first, found[:, 1:], 0 * first], axis=1)

    scale = jnp.minimum(0.3 * jax.lax.rsqrt(typical * longest / horizon), 4.0)
    frequencies = Frequencies.up_to(reach * jax.lax.rsqrt(typical), scale, count)
    points = jnp.broadcast_arrays(
        frequencies.nodes()[None], kinds.starts[:, None], kinds.lengths[:, None]
    )
    matrices = jax.lax.map(matrix, tuple(x.ravel() for x in points))
    ends = jnp.eye(size + 1)
    return Spectrum(
        frequencies,
        matrices.reshape(-1, count, size + 1, size + 1),
        lambda u: 0j * u,
        ends[-1],
        ends[0],
        typical,
    )


def _candidates(
    model: DTCModel, horizon: Scalar, length: Scalar, typical: Scalar, seed: int
) -> tuple[Exponents, Vector]:
    """Exponents of the kind that periods make, and the weight of each in the mean of a root.

    They come from a few periods of assorted lengths and frequencies. The first exponent is 0.
    """
    rng = np.random.default_rng(seed)
    x = np.geomspace(0.2, 60.0, _CHAINS)
    u = (x[None] * abs(rng.normal(size=(_LINKS, _CHAINS))) * 2**0.5) * jax.lax.rsqrt(typical)
    lengths = length * (horizon / length) ** rng.uniform(-0.2, 0.9, (_LINKS, _CHAINS))
    starts = (horizon - lengths) * rng.uniform(size=(_LINKS, _CHAINS))

    def link(later: tuple[Array, Factors], period: Any) -> tuple[Any, tuple[Array, Array]]:
        u, start, length = period
        a, b = model.riccati(1j * u, STATIC_ZERO, start, start + length, later[1])
        found = later[0] + a.real, b.real
        return (found[0], found[1] + 0j), found

    factors = len(model.clocks.state)
    last = jnp.zeros(_CHAINS), jnp.zeros((_CHAINS, factors), complex)
    a, b = jax.lax.scan(link, last, (u, starts, lengths))[1]
    weights = jnp.exp(-a) / (1 + x[None])
    return jnp.pad(b.reshape(-1, factors), [(1, 0), (0, 0)]), jnp.append(2.0, weights.ravel())


def _choose_basis(
    mean: Mean, candidates: Exponents, weights: Vector, size: int, noise: Scalar
) -> _Basis:
    """Takes in turn the candidate that those before it span worst, by pivoted Cholesky.

    A candidate is passed over if what is left of it is within the transform's `noise`, times the
    size of the terms that cancel. Once all are, the further functions are 0.
    """
    norms = mean(2 * candidates + 0j).real

    def add(k: Array, state: tuple[Array, ...]) -> tuple[Array, ...]:
        _, combinations, products, sizes, left = state
        cancelled = norms + matmul(sizes, matmul(combinations.T, products) ** 2)
        usable = left > noise * cancelled + 1e-200
        best = jnp.where(k == 0, 0, jnp.where(usable, weights**2 * left, -1.0).argmax())
        scale = jnp.where(usable[best], jax.lax.rsqrt(left[best]), 0.0)
        b = jnp.where(usable[best], candidates[best], 0.0)
        known = products[:, best]
        product = scale * (mean(candidates + b[None] + 0j).real - matmul(known, products))
        combination = scale * ((jnp.arange(size) == k) - matmul(known, combinations))
        rows = zip(state, (b, combination, product, norms[best]), strict=False)
        return *(x.at[k].set(row) for x, row in rows), left - product**2

    shapes = candidates.shape[1:], (size,), (len(candidates),), ()
    empty = (jnp.zeros((size, *shape)) for shape in shapes)
    return _Basis(*jax.lax.fori_loop(0, size, add, (*empty, norms))[:2])
