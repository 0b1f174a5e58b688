"""The fallback rule: a separate contour for each option that the grid cannot price accurately.

The contour crosses the real axis near the integrand's saddle point, so that even a tiny price is
not a difference of large terms. It is a hyperbola, tilted by an angle ω toward the side where the
integrand decays (Andersen and Lake, "Robust high-precision option pricing by Fourier transforms"):

    p(y) = centre + scale·(sin ω·cosh y + i·cos ω·sinh y).

Changing ω is the same as giving y an imaginary part. So if the integrand is analytic and bounded at
all angles within d of ω, the trapezoid rule of step h errs by at most its size times exp(−2πd/h).
"""

import math
from typing import NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Complex, Float, Int

from dtc_jax.array_types import ComplexArray, RealArray
from dtc_jax.jax_tools.elementary import log
from dtc_jax.jax_tools.loops import compute_if, ragged_sum
from dtc_jax.pricing.quadrature.log_price.law import Law
from dtc_jax.pricing.quadrature.log_price.strikes import Strikes
from dtc_jax.pricing.quadrature.payoff import StrikePayoff
from dtc_jax.pricing.quadrature.probe import (
    before_explosion,
    cumulative_any,
    log_derivative_factor,
    probe,
)
from dtc_jax.pricing.quadrature.rows import Table, TableMask

_MAX_NODES = 2**15
_BLOCK = 32

# The integrand is sampled on trial paths at these angles, and at these y along each.
_TILTS = np.array([0.006, 0.025, 0.08, 0.22, 0.44, 0.7])
_ANGLES = np.concatenate([-_TILTS[::-1], [0.0], _TILTS])
_VERTICAL = len(_TILTS)  # the index of the angle 0
_Y = 0.3 * np.arange(44) + 0.0125 * np.arange(44) ** 2

PerOption: TypeAlias = Float[Array, " n"]


class Contours(NamedTuple):
    """One contour for each option. It has no blocks if the tail is negligible or too costly."""

    centre: PerOption
    scale: PerOption
    angle: PerOption
    step: PerOption
    blocks: Int[Array, " n"]
    error_ratio: PerOption  # exp(−πd/h): the error at this step over the error at twice the step
    error: PerOption


def plan_contours(
    payoff: StrikePayoff, law: Law, strikes: Strikes, needed: TableMask, order: int
) -> Contours:
    """Contours for the options marked `needed`, in flat arrays. It costs nothing if none is."""

    def plan_chunk(index: Int[Array, " n"], _: Array) -> Contours:
        laws, k = law.take(index // needed.shape[1]), strikes.k.ravel()[index]
        centre, radius, log_peak = _find_saddle(payoff, laws, k, order)
        eps, tiny = np.finfo(k.dtype).eps, np.finfo(k.dtype).tiny
        log_target = jnp.log(strikes.allowed.ravel()[index] / 8)
        if strikes.rtol is not None:  # then get all the digits that rounding allows
            log_target = jnp.minimum(log_target, log_peak + jnp.log(50 * eps * radius))
        log_target = jnp.maximum(log_target, math.log(tiny / eps))
        contours = _choose_angle(payoff, laws, k, centre, radius, log_target, order)
        # Chernoff's bound may show that the tail is negligible, as when S cannot reach the strike.
        log_bound = log_peak + jnp.log1p(abs(centre))
        negligible = (log_bound < log_target - 10) & (abs(centre - 0.5) > 0.5)
        return contours._replace(
            blocks=jnp.where(negligible, 0, contours.blocks),
            error=jnp.where(negligible, jnp.exp(log_bound), contours.error),
        )

    chunk = max(min(4, needed.size), needed.size // 256)
    return compute_if(
        needed.any(), lambda: ragged_sum(plan_chunk, needed.ravel().astype(jnp.int32), chunk)
    )


def _sample_integrand(
    payoff: StrikePayoff, law: Law, k: PerOption, p: Complex[Array, "n m"], order: int
) -> tuple[Complex[Array, "n m"], Float[Array, "n m"], Float[Array, "n m"]]:
    """The logs of M, of the integrand's modulus, and of the extra factor for its derivatives."""
    log_m, slope = probe(lambda law: law.log_envelope(p), law, order)
    log_modulus = log_m.real - p.real * k[:, None] + log(payoff.kernel(p)).real
    return log_m, log_modulus, log_derivative_factor(slope + abs(p), order)


def _find_saddle(
    payoff: StrikePayoff, law: Law, k: PerOption, order: int
) -> tuple[PerOption, PerOption, PerOption]:
    """The centre and radius of a real interval around the saddle, and the log integrand there.

    Along the real axis the saddle is a minimum. It is sought to the right of the pole at 1 for
    strikes above the forward, and otherwise to the left of the pole at 0.
    """
    side, pole = jnp.where(k >= 0, 1.0, -1.0)[:, None], jnp.where(k >= 0, 1.0, 0.0)[:, None]
    fractions = np.linspace(0.0, 1.0, 24)[None]

    def narrow(_: int, state: tuple[Array, ...]) -> tuple[Array, ...]:
        low, high = state[:2]
        x = low + fractions * (high - low)  # the log of the distance from the pole
        p = pole + side * jnp.exp(x)
        log_m, log_modulus, log_factor = _sample_integrand(payoff, law, k, p.astype(complex), order)
        usable = before_explosion(p, log_m) & jnp.isfinite(log_modulus + log_factor)
        cost = jnp.where(usable, log_modulus + log_factor, jnp.inf)
        least = cost.min(axis=1, keepdims=True)
        near = usable & (cost <= least + 2)
        first = jnp.where(near, x, high).min(axis=1, keepdims=True)
        last = jnp.where(near, x, low).max(axis=1, keepdims=True)
        gap = (high - low) * fractions[0, 1]
        return jnp.maximum(first - gap, low), jnp.minimum(last + gap, high), first, last, least

    ends = [jnp.full_like(side, math.log(x)) for x in (1e-3, 1e9)]
    _, _, first, last, least = jax.lax.fori_loop(0, 4, narrow, (*ends, *ends, side))
    centre = (pole + side * (jnp.exp(last) + jnp.exp(first)) / 2)[:, 0]
    radius = (jnp.exp(last) - jnp.exp(first))[:, 0] / 2
    # Where moments explode right beside the pole, cross between the two poles instead.
    found = (least[:, 0] < jnp.inf) & (last[:, 0] > math.log(4e-3))
    return (
        jnp.where(found, centre, 0.5),
        jnp.where(found, radius, 0.4),
        jnp.where(found, least[:, 0], 0.0),
    )


def _hyperbola(
    centre: RealArray, scale: RealArray, angle: RealArray, y: RealArray
) -> tuple[ComplexArray, ComplexArray]:
    """p(y) and p′(y)."""
    sin, cos, expm1 = scale * jnp.sin(angle), scale * jnp.cos(angle), jnp.expm1(y)
    sinh = expm1 * (1 + 1 / (1 + expm1)) / 2
    cosh = 1 + expm1 - sinh
    return jax.lax.complex(centre + sin * cosh, cos * sinh), jax.lax.complex(sin * sinh, cos * cosh)


def _choose_angle(
    payoff: StrikePayoff,
    law: Law,
    k: PerOption,
    centre: PerOption,
    radius: PerOption,
    log_target: PerOption,
    order: int,
) -> Contours:
    """Samples the trial paths, and takes the middle of the angles whose integrands are small."""
    scale = radius * (0.9 / math.sin(_TILTS[-1]))
    angles, y = jnp.asarray(_ANGLES[None]), jnp.asarray(_Y[None, None])
    p, dp_dy = _hyperbola(centre[:, None, None], scale[:, None, None], angles[..., None], y)
    log_m, log_modulus, log_factor = (
        x.reshape(p.shape) for x in _sample_integrand(payoff, law, k, p.reshape(len(k), -1), order)
    )
    log_modulus += log(dp_dy).real - math.log(math.pi)
    analytic = law.model.analytic(p, law.maturity[:, None, None])
    analytic &= abs(angles[..., None]) <= law.model.sector
    analytic |= abs(p.real - centre[:, None, None]) <= radius[:, None, None]
    excess = jnp.where(analytic, log_modulus + log_factor, jnp.nan) - log_target[:, None, None]
    ended, length = _path_lengths(excess)

    def log_integral(log_f: Float[Array, "n angles y"]) -> Float[Array, "n angles"]:
        log_weights = np.log(np.gradient(_Y))[None, None]
        return jax.nn.logsumexp(jnp.where(ended, -1e3, log_f) + log_weights, axis=2)

    # The size of a path is the integral of the modulus along it, over the target.
    log_size = jnp.where(length < jnp.inf, log_integral(excess), jnp.inf)
    log_size = jnp.maximum(jnp.where(jnp.isnan(log_size), jnp.inf, log_size), 0.0)
    usable = _usable_angles(angles, log_size)
    low = jnp.where(usable, angles, 1.0).min(axis=1)
    high = jnp.where(usable, angles, -1.0).max(axis=1)
    angle, half_width = (low + high) / 2, (high - low) / 2
    log_accuracy = jnp.where(usable, log_size, 0.0).max(axis=1) + 4
    step = jnp.minimum(2 * math.pi * half_width / log_accuracy, 0.2)

    # The log of the size is convex in the angle, so the nearest trial paths bound the chosen one.
    after = jnp.searchsorted(angles[0], angle, method="compare_all")[:, None]
    nearest = usable & (abs(jnp.arange(len(_ANGLES))[None] - after + 0.5) < 1)
    nodes = jnp.maximum(jnp.where(nearest, length, 0.0).max(axis=1), _Y[1]) / step + 1
    affordable = (half_width > 0) & (nodes <= _MAX_NODES)

    # The relative error of an exponential grows with the size of its exponent.
    exponent = abs(log_m.real) + abs(log_m.imag) + abs(p) * abs(k)[:, None, None]
    noise = (16 + exponent) * np.finfo(k.dtype).eps + law.relative_error()[:, None, None]
    log_rounding = log_integral(log_modulus + jnp.log(noise))
    log_rounding = jnp.where(nearest, log_rounding, -jnp.inf).max(axis=1)
    return Contours(
        centre=centre,
        scale=scale,
        angle=angle,
        step=jnp.where(affordable, step, 0.0),
        blocks=jnp.where(affordable, jnp.ceil(nodes / _BLOCK), 0).astype(jnp.int32),
        error_ratio=jnp.where(affordable, jnp.exp(-math.pi * half_width / step), 0.0),
        error=jnp.where(affordable, 2 * jnp.exp(log_target) + jnp.exp(log_rounding), jnp.inf),
    )


def _path_lengths(
    excess: Float[Array, "n angles y"],
) -> tuple[Bool[Array, "n angles y"], Float[Array, "n angles"]]:
    """Which samples lie past the end of their path, and the y up to which each must be summed.

    `excess` is the log of the integrand over the target. A path can end where that is negative, if
    it stays negative on the vertical path from there on: the contour can then cross over to the
    vertical. Otherwise the integrand must be negligible on all the rest of the path itself.
    """
    small = excess < 0
    vertical = small[:, _VERTICAL]
    vertical |= jnp.isnan(excess[:, _VERTICAL]) & cumulative_any(vertical)
    ended = cumulative_any(small & ~cumulative_any(~vertical[:, ::-1])[:, None, ::-1])
    return ended, jnp.where(small | ended, 0.0, np.append(_Y[1:], np.inf)[None, None]).max(axis=2)


def _usable_angles(
    angles: Float[Array, "1 angles"], log_size: Float[Array, "n angles"]
) -> Bool[Array, "n angles"]:
    """The unbroken range of angles around the best one whose sizes are within e⁷ of its size."""
    best = angles[0, log_size.argmin(axis=1)][:, None]
    small = log_size < log_size.min(axis=1, keepdims=True) + 7
    below = jnp.where(~small & (angles < best), angles, -1.0).max(axis=1, keepdims=True)
    above = jnp.where(~small & (angles > best), angles, 1.0).min(axis=1, keepdims=True)
    return small & ((angles > below) & (angles < above))


def sum_contours(
    payoff: StrikePayoff, law: Law, k: Table, contours: Contours
) -> tuple[Table, Table]:
    """The tails at log-strikes k, and bounds on their errors."""

    def block(option: Int[Array, " n"], index: Int[Array, " n"]) -> Float[Array, "n 2"]:
        centre, scale, angle, step = (x[option, None] for x in contours[:4])
        node = index[:, None] * _BLOCK + jnp.arange(_BLOCK)[None]
        p, dp_dy = _hyperbola(
            jnp.where(step > 0, centre, 0.5), scale, angle, step * node.astype(k.dtype)
        )
        transform = law.take(option // k.shape[1]).transform(p, -p * k.ravel()[option, None])
        integrand = (transform * payoff.kernel(p) * dp_dy).imag
        terms = integrand * step / math.pi * jnp.where(node == 0, 0.5, 1.0)
        # The alternating sum is the change that doubling the step would make. It checks the plan.
        return jnp.stack(
            [terms.sum(axis=1), jnp.where(node % 2 == 0, terms, -terms).sum(axis=1)], axis=1
        )

    chunk = max(8, k.size // 64)
    sums = compute_if(contours.blocks.any(), lambda: ragged_sum(block, contours.blocks, chunk))
    integral = sums[:, 0].reshape(k.shape)
    error = (contours.error + abs(sums[:, 1]) * contours.error_ratio).reshape(k.shape)

    # A contour that crosses between the poles differs from the tail by one pole's residue.
    between = (contours.centre == 0.5).reshape(k.shape)
    mass, mean = law.mass_and_mean()
    asset = payoff.asset * mean * jnp.exp(-jnp.where(between, k, 0.0))
    residue = jnp.where(between, jnp.where(k >= 0, asset, payoff.cash * mass), 0.0)
    return jnp.where(k >= 0, integral, -integral) + residue, error
