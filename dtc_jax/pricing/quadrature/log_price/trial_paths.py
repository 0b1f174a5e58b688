"""Chooses a contour among trial hyperbolas, by sampling the integrand's size along each of them.

The hyperbolas of a contour have one centre and scale, and differ in angle. The contour serves all
log-strikes in a range. Sizes are in units of e^{−k/2}, and hold for the worst strike in that range.
A path's size is its largest sample, which stands for 1/π times the integral of its modulus.
"""

import functools
import math
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Complex, Float

from dtc_jax.array_types import ComplexArray
from dtc_jax.jax_tools.elementary import abs2, real_log
from dtc_jax.jax_tools.materialize import materialize_real
from dtc_jax.pricing.quadrature.log_price.hyperbola import Hyperbolas, hyperbola
from dtc_jax.pricing.quadrature.log_price.law import Law
from dtc_jax.pricing.quadrature.payoff import StrikePayoff
from dtc_jax.pricing.quadrature.probe import log_derivative_factor, probe
from dtc_jax.pricing.quadrature.rows import Row

# A path whose log size rises this much above its start, and above the smallest path, may be far
# larger still between its samples.
_MOST_GROWTH = 7.0

_HUGE = 1e6  # stands for an infinite log size


class Paths(NamedTuple):
    """For each contour, its range of log-strikes, its trial angles, and the y to sample them at."""

    low: Row
    high: Row
    centre: Row
    scale: Row
    angles: Float[Array, "rows angles"]
    y: Float[Array, "rows y"]


class Samples(NamedTuple):
    """The logs of the integrand's size, with room for its derivatives, and of its rounding error.

    `log_moment` is log M where each path starts, on the real axis.
    """

    size: Float[Array, "rows angles y"]
    rounding: Float[Array, "rows angles y"]
    log_moment: Complex[Array, "rows angles"]


def sample_integrand(
    law: Law, p: ComplexArray, low: Row, high: Row, order: int
) -> tuple[ComplexArray, Array, Array]:
    """The logs of M, of |M·e^{−(p − 1/2)k}|, and of the extra factor for `order` derivatives."""
    flat = p.reshape(len(p), -1)
    log_m, slope = probe(lambda law: law.log_envelope(flat), law, order)
    offset = 0.5 - flat.real
    log_modulus = log_m.real + offset * jnp.where(offset > 0, high[:, None], low[:, None])
    log_factor = log_derivative_factor(slope + jnp.sqrt(abs2(flat)), order)
    return log_m.reshape(p.shape), log_modulus.reshape(p.shape), log_factor.reshape(p.shape)


def sample_paths(
    payoff: StrikePayoff, law: Law, paths: Paths, order: int, strip: Row | None = None
) -> Samples:
    """The samples, which are infinite where the integrand is not known to be analytic.

    It is known to be so within the model's sector, and within `strip` of the centre.
    """
    centre, scale = paths.centre[:, None, None], paths.scale[:, None, None]
    p, dp_dy = hyperbola(centre, scale, paths.angles[..., None], paths.y[:, None])
    log_m, log_modulus, log_factor = sample_integrand(law, p, paths.low, paths.high, order)
    # A path has a tall spike where it passes a pole, but its integral stays near the residue.
    # The factor |p| lets a sample also stand for the integral from there straight up.
    weight = abs2(payoff.kernel(p)) * jnp.maximum(abs2(dp_dy), abs2(p))
    log_modulus += real_log(jnp.where(weight < 64, weight, 64.0)) / 2
    analytic = jnp.broadcast_to(law.analytic(p.reshape(len(p), -1)), (len(p), p[0].size))
    analytic = analytic.reshape(p.shape) & (abs(paths.angles[..., None]) <= law.model.sector + 1e-6)
    if strip is not None:
        analytic |= abs(p.real - centre) <= strip[:, None, None]
    size = log_modulus + log_factor
    size = jnp.where(analytic & ~jnp.isnan(size), size, jnp.inf)

    # The relative error of an exponential grows with the size of its exponent.
    farthest = jnp.maximum(abs(paths.low), abs(paths.high))[:, None, None]
    exponent = abs(log_m.real) + abs(log_m.imag) + (abs(p.real) + p.imag) * farthest
    noise = (16 + exponent) * np.finfo(size.dtype).eps + law.relative_error()[:, None, None]
    return Samples(size, log_modulus + real_log(noise / 2), log_m[..., 0])


def choose_hyperbolas(
    paths: Paths, samples: Samples, log_target: Row, most_nodes: int
) -> Hyperbolas:
    """The trial path that needs the fewest nodes, with the two others that best bound its error.

    Truncation, and the aliasing from either side, each stay under the target.
    """
    excess, angles = samples.size - log_target[:, None, None], paths.angles
    excess = materialize_real(jnp.minimum(excess, _HUGE))
    length = _path_lengths(excess, paths.y)
    # The samples that matter go up to the first one past the end.
    summed = jnp.pad(paths.y[:, :-1], ((0, 0), (1, 0)))[:, None] < length[..., None]
    ignored = materialize_real(jnp.where(summed, 0.0, -2 * _HUGE))
    rounding = jnp.where(summed, samples.rounding, -jnp.inf).max(axis=2)

    # From here on, axis 1 is the contour and axis 2 a bounding path, up to where the contour ends.
    # XLA would hand a `max` of this size to a library, whose threads take longer than the work.
    sizes = jnp.unstack(excess[:, None] + ignored[:, :, None], axis=3)
    size = materialize_real(functools.reduce(jnp.maximum, sizes, jnp.ones(())))
    expected = jnp.maximum(size.min(axis=2, keepdims=True), excess[:, None, :, 0])
    usable = _reachable(size < jnp.minimum(expected + _MOST_GROWTH, _HUGE))
    distance = angles[:, None] - angles[..., None]
    steps = jnp.where(usable, 2 * math.pi * distance / size, 0.0)
    step = jnp.minimum(-steps.min(axis=2), steps.max(axis=2))
    nodes = jnp.where(step > 0, length / jnp.minimum(step, 0.3), jnp.inf)

    # A contour that rounding spoils is the last resort.
    spoiled = jnp.maximum(rounding - log_target[:, None], 0.0)
    best = jnp.where(nodes <= most_nodes, nodes + most_nodes * spoiled, jnp.inf).argmin(axis=1)
    chosen = np.arange(angles.shape[1]) == best[:, None]
    nodes, length, rounding = (jnp.where(chosen, x, 0.0).sum(1) for x in (nodes, length, rounding))
    steps = jnp.where(chosen[..., None], steps, 0.0).sum(axis=1)
    three = jnp.stack([steps.argmin(axis=1), best, steps.argmax(axis=1)], axis=1)
    affordable = nodes <= most_nodes
    return Hyperbolas(
        paths.centre,
        paths.scale,
        jnp.take_along_axis(angles, three, axis=1, mode="promise_in_bounds"),
        jnp.where(affordable, length, 1.0),
        jnp.where(affordable, jnp.ceil(nodes), 0.0).astype(jnp.int32),
        jnp.where(affordable, 3 * jnp.exp(log_target) + jnp.exp(rounding), jnp.inf),
    )


def _path_lengths(
    excess: Float[Array, "rows angles y"], y: Float[Array, "rows y"]
) -> Float[Array, "rows angles"]:
    """The y at which the sum along each path can end, or infinity.

    A path can end once it is under the target and falling. From there a contour can go on
    vertically, along which the transform's envelope does not rise again. Between samples the log
    size is interpolated linearly in e^{2y}, which is too high for any decay but a Gaussian's.
    """
    before, here, after = excess[..., :-2], excess[..., 1:-1], excess[..., 2:]
    fraction = jnp.where(before > 0, before / (before - here), 1.0)
    growth = materialize_real(jnp.exp(2 * y))[:, None]
    crossing = growth[..., :-2] + fraction * (growth[..., 1:-1] - growth[..., :-2])
    return real_log(jnp.where((here < 0) & (after <= here), crossing, jnp.inf).min(axis=2)) / 2


def _reachable(usable: Bool[Array, "rows angles angles"]) -> Bool[Array, "rows angles angles"]:
    """For each contour, the unbroken range of usable paths around it."""
    index = jnp.arange(usable.shape[1])
    own, other = index[:, None], index[None]
    below = jnp.where(~usable & (other <= own), other, -1).max(axis=2, keepdims=True)
    above = jnp.where(~usable & (other >= own), other, len(index)).min(axis=2, keepdims=True)
    return (other > below) & (other < above)
