"""The transform E[exp(−sΣr²)] of the sum of squared returns over a schedule.

For Re s > 0, exp(−sr²) is the mean of exp(iur) over a Gaussian u of variance 2s. So a period's
matrix for s is that mean of its matrices at p = iu, and the periods multiply. The drift, and the
exponent that all states share, are known at every u. What remains is smooth in log u, and is
interpolated from a few dozen matrices.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float, Inexact

from dtc_jax.array_types import Scalar, Vector
from dtc_jax.clocks.interface import PairStates
from dtc_jax.jax_tools.elementary import exp, multiply
from dtc_jax.jax_tools.products import matmul
from dtc_jax.jumps.interface import STATIC_ZERO
from dtc_jax.models.composition.model import DTCModel
from dtc_jax.pricing.induction.sampling import Kinds, Sampling
from dtc_jax.pricing.induction.transition import common_exponent, relative_transition

Kernel = Inexact[Array, "s u"]

_CHUNK = 8  # matrices of like frequencies need about as many squarings, so they go together
_WIDTH = 3.5  # of the Gaussian that tapers the interpolating sinc, in nodes
_MARGIN = 28  # nodes, beyond which that Gaussian has vanished


class Frequencies(NamedTuple):
    """The nodes u = `scale`·sinh(`step`·m) for m = 0, …, `size` − 1."""

    scale: Scalar
    step: Scalar
    size: int

    @classmethod
    def up_to(cls, last: Scalar, scale: Scalar, count: int) -> "Frequencies":
        """Nodes that are evenly spaced below `scale`, and evenly in their log above it."""
        last, scale = jax.lax.stop_gradient((last, scale))
        return cls(scale, jnp.arcsinh(last / scale) / (count - 1), count)

    def nodes(self) -> Vector:
        """The frequencies."""
        return self.scale * jnp.sinh(self.step * np.arange(self.size))

    def interpolation(self, u: Vector) -> tuple[Float[Array, "u nodes"], Float[Array, "u nodes"]]:
        """The weights for an even function and an odd one, which keep their last value beyond.

        They are local, so the ripples at a high frequency do not reach the low ones, whose errors
        every period repeats.
        """
        place = jnp.minimum(jnp.arcsinh(u / self.scale) / self.step, self.size + _MARGIN)
        index = np.arange(-_MARGIN, self.size + 2 * _MARGIN)
        nearest = jnp.round(place)
        distance = place[:, None] - index[None]
        sine = jnp.sin(np.pi * (place - nearest)) * (1 - 2 * (nearest % 2))
        sinc = sine[:, None] * ((-1.0) ** index / np.pi)[None] / jnp.where(distance, distance, 1.0)
        weights = jnp.where(distance, sinc, 1.0) * jnp.exp(-((distance / _WIDTH) ** 2) / 2)
        fold = np.eye(self.size)[np.minimum(abs(index), self.size - 1)]
        return matmul(weights, fold), matmul(weights, np.sign(index)[:, None] * fold)


class Spectrum(NamedTuple):
    """Each length's matrices at the `frequencies`, without the factor exp(length·`common`(u)).

    A mean is `today` times the periods' matrices times `final`. `typical` is a rough E[Σr²].
    """

    frequencies: Frequencies
    matrices: Complex[Array, "lengths nodes n n"]
    common: Callable[[Vector], Complex[Array, " u"]]
    today: Vector
    final: Vector
    typical: Scalar


def on_states(
    model: DTCModel, states: PairStates, lengths: Vector, horizon: Scalar, count: int, reach: float
) -> Spectrum:
    """The spectrum at `count` frequencies, up to `reach` over the typical size of √(Σr²)."""
    jump_variance = 2 * model.exponents(jnp.asarray(1j), STATIC_ZERO).xi.real
    rates = jax.lax.stop_gradient(states.variance + jump_variance * states.jump_rate)
    typical = horizon * jnp.maximum(rates[len(rates) // 2], abs(matmul(states.today, rates)))
    largest = rates.max() * lengths.max() + 1e-12
    # Where the states set the rate of jumps, a matrix also follows the tails of the jump law.
    follows_jumps = states.jump_rate.max() > states.jump_rate.min()
    scale = jnp.clip(largest**-0.5, 0.1, jnp.where(follows_jumps, 2.0, 1e3))
    last = jnp.minimum(reach * (typical + 1e-12) ** -0.5, 1e5 * largest**-0.5)
    frequencies = Frequencies.up_to(jnp.minimum(last, _resolved(states, lengths)), scale, count)

    @jax.checkpoint
    def of_chunk(chunk: tuple[Vector, Scalar]) -> Complex[Array, "chunk n n"]:
        return relative_transition(model, states, 1j * chunk[0], chunk[1])

    u = frequencies.nodes().reshape(-1, _CHUNK)
    matrices = jax.lax.map(of_chunk, (jnp.tile(u, (len(lengths), 1)), jnp.repeat(lengths, len(u))))
    return Spectrum(
        frequencies,
        matrices.reshape(len(lengths), count, *matrices.shape[2:]),
        lambda u: common_exponent(model, states, 1j * u),
        states.today,
        jnp.ones_like(states.today),
        jax.lax.stop_gradient(typical),
    )


def _resolved(states: PairStates, lengths: Vector) -> Scalar:
    """The frequency at which a return tells even the two closest states apart.

    Beyond it a matrix changes little, or else is unstable, since its leverage acts on a layer near
    zero variance that is thinner than the grid.
    """
    gaps = abs(jnp.diff(states.variance))
    speed = abs(jnp.diag(states.plain))[gaps.argmin()]
    return jnp.sqrt(jnp.maximum(0.3 * speed, 8 / lengths.max()) / (gaps.min() + 1e-30))


def chained_transform(
    spectrum: Spectrum, kinds: Kinds, count: int, u: Vector, kernel: Kernel
) -> Inexact[Array, " s"]:
    """The transform over `count` periods of these kinds, at the s that the `kernel` stands for."""
    even, odd = spectrum.frequencies.interpolation(u)
    common, n = spectrum.common(u), len(spectrum.today)

    @jax.checkpoint
    def of_length(row: tuple[Scalar, Vector, Array]) -> Inexact[Array, "drifts s n*n"]:
        length, drifts, matrices = row
        factor = exp(multiply(common[None], length) + 1j * drifts[:, None] * u[None])[..., None]
        # The kernel is even in u, so only the real part of the factor times a matrix is left.
        basis = jnp.concatenate([factor.real * even[None], -factor.imag * odd[None]], axis=2)
        values = jnp.concatenate([matrices.real, matrices.imag]).reshape(-1, n * n)
        return _of_parts(lambda part: matmul(part[None], basis, values[None]), kernel)

    matrices = jax.lax.map(of_length, (kinds.lengths, kinds.drifts, spectrum.matrices))
    matrices = matrices.reshape(-1, len(kernel), n, n)
    final = spectrum.final.astype(kernel.dtype)
    if kinds.mix is None:
        last = _apply_power(matrices[-1], count + 1 - len(matrices), final[None, :, None])
        found = _apply_all(matrices[:-1], last)[..., 0]
        return (found * spectrum.today[None]).sum(axis=1)

    @jax.checkpoint
    def at_one_s(own: Inexact[Array, "kinds n n"]) -> Inexact[Array, " n"]:
        mixed = _of_parts(lambda part: matmul(kinds.mix, part), own.reshape(len(own), -1))
        return _apply_all(mixed.reshape(count, n, n), final)

    return (jax.lax.map(at_one_s, matrices.swapaxes(0, 1)) * spectrum.today[None]).sum(axis=1)


def independent_transform(
    model: DTCModel, periods: Sampling, u: Vector, kernel: Kernel
) -> Inexact[Array, " s"]:
    """The same for a model with no factors, whose returns are independent."""
    alike = periods.stub is not None and periods.flat and not len(model.knots)
    own = min(periods.count, (periods.stub or 0) + 1) if alike else periods.count
    starts, ends, drifts = (x[:own, None] for x in (periods.starts, periods.ends, periods.drifts))
    phases = exp(model.log_forward(1j * u[None], starts, ends) + 1j * drifts * u[None]).real
    each = _of_parts(lambda part: matmul(phases, part.T), kernel)
    return each[:-1].prod(axis=0) * each[-1] ** (periods.count + 1 - own)


def _of_parts(linear: Callable[[Array], Array], x: Array) -> Array:
    """A real linear map of x, which for a complex x saves half the work of a complex product."""
    return jax.lax.complex(linear(x.real), linear(x.imag)) if jnp.iscomplexobj(x) else linear(x)


def _apply_all(matrices: Array, vectors: Array) -> Array:
    """The product of the matrices along the first axis, times the vectors."""
    return jax.lax.scan(lambda x, a: (matmul(a, x), None), vectors, matrices, reverse=True)[0]


def _apply_power(matrices: Array, power: int, vectors: Array) -> Array:
    """Each matrix to this power times the vector, by repeated squaring."""
    while power > 3:
        vectors = matmul(matrices, vectors) if power % 2 else vectors
        matrices, power = matmul(matrices, matrices), power // 2
    for _ in range(power):
        vectors = matmul(matrices, vectors)
    return vectors
