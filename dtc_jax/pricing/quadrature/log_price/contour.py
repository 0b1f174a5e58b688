"""The fallback: a contour of its own for each option that the grid cannot reach.

The contour crosses the real axis near the integrand's saddle point, so that even a tiny price is
not the difference of large terms. Then it bends by an angle ω toward the side where the integrand
decays (Andersen and Lake, "Robust high-precision option pricing by Fourier transforms"):

    p(y) = centre + scale·(sin ω·cosh y + i·cos ω·sinh y).

Changing ω is the same as giving y an imaginary part. So if the integrand is tame at all angles
within d of ω, the trapezoid rule of step h errs by at most its size times exp(−2πd/h).
"""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Complex, Float, Int

from dtc_jax.jax_tools.elementary import log
from dtc_jax.jax_tools.loops import compute_if, ragged_sum
from dtc_jax.pricing.quadrature.log_price.law import Law
from dtc_jax.pricing.quadrature.log_price.strikes import Strikes
from dtc_jax.pricing.quadrature.payoff import StrikePayoff
from dtc_jax.pricing.quadrature.probe import before_explosion, from_first, log_weight, probe
from dtc_jax.pricing.quadrature.rows import Table

MAX_NODES = 2**15
_BLOCK = 32
_TURNS = np.array([0.006, 0.025, 0.08, 0.22, 0.44, 0.7])
_ANGLES = np.concatenate([-_TURNS[::-1], [0.0], _TURNS])
_Y = 0.3 * np.arange(44) + 0.0125 * np.arange(44) ** 2

Each = Float[Array, " n"]


class Contours(NamedTuple):
    """One entry an option, with no blocks where the tail is negligible or out of reach."""

    centre: Each
    scale: Each
    angle: Each
    step: Each
    blocks: Int[Array, " n"]
    gain: Each  # exp(−πd/h), by which halving the step shrinks the error
    error: Each


def plan_contours(
    kind: StrikePayoff,
    law: Law,
    strikes: Strikes,
    needed: Bool[Array, "rows width"],
    order: int,
) -> Contours:
    """Contours for the options marked, flattened. It costs nothing if there are none."""

    def some(index: Int[Array, " n"], _: Array) -> Contours:
        laws, k = law.take(index // needed.shape[1]), strikes.k.ravel()[index]
        centre, radius, peak = _saddle(kind, laws, k, order)
        eps, tiny = np.finfo(k.dtype).eps, np.finfo(k.dtype).tiny
        goal = jnp.log(strikes.allowed.ravel()[index] / 8)
        if strikes.rtol is not None:
            goal = jnp.minimum(goal, peak + jnp.log(50 * eps * radius))
        goal = jnp.maximum(goal, math.log(tiny / eps))
        contours = _bend(kind, laws, k, centre, radius, goal, order)
        # Chernoff's bound alone may settle it, as when the price cannot reach the strike.
        bound = peak + jnp.log1p(abs(centre))
        settled = (bound < goal - 10) & (abs(centre - 0.5) > 0.5)
        return contours._replace(
            blocks=jnp.where(settled, 0, contours.blocks),
            error=jnp.where(settled, jnp.exp(bound), contours.error),
        )

    chunk = max(min(4, needed.size), needed.size // 256)
    return compute_if(
        needed.any(), lambda: ragged_sum(some, needed.ravel().astype(jnp.int32), chunk)
    )


def _log_size(
    kind: StrikePayoff, law: Law, k: Each, p: Complex[Array, "n m"], order: int
) -> tuple[Complex[Array, "n m"], Float[Array, "n m"], Float[Array, "n m"]]:
    """log M, the log of the integrand's size, and the weight of its derivatives."""
    log_m, size = probe(lambda law: law.log_envelope(p), law, order)
    value = log_m.real - p.real * k[:, None] + log(kind.kernel(p)).real
    return log_m, value, log_weight(size + abs(p), order)


def _saddle(kind: StrikePayoff, law: Law, k: Each, order: int) -> tuple[Each, Each, Each]:
    """Centre and radius of a real interval where the integrand is near its least; and its log."""
    side, pole = jnp.where(k >= 0, 1.0, -1.0)[:, None], jnp.where(k >= 0, 1.0, 0.0)[:, None]
    share = np.linspace(0.0, 1.0, 24)[None]

    def zoom(_: int, state: tuple[Array, ...]) -> tuple[Array, ...]:
        low, high = state[:2]
        x = low + share * (high - low)  # the log of the distance from the pole
        p = pole + side * jnp.exp(x)
        log_m, value, weight = _log_size(kind, law, k, p.astype(complex), order)
        usable = before_explosion(p, log_m) & jnp.isfinite(value + weight)
        cost = jnp.where(usable, value + weight, jnp.inf)
        least = cost.min(axis=1, keepdims=True)
        near = usable & (cost <= least + 2)
        first = jnp.where(near, x, high).min(axis=1, keepdims=True)
        last = jnp.where(near, x, low).max(axis=1, keepdims=True)
        gap = (high - low) * share[0, 1]
        return jnp.maximum(first - gap, low), jnp.minimum(last + gap, high), first, last, least

    ends = [jnp.full_like(side, math.log(x)) for x in (1e-3, 1e9)]
    _, _, first, last, least = jax.lax.fori_loop(0, 4, zoom, (*ends, *ends, side))
    centre = (pole + side * (jnp.exp(last) + jnp.exp(first)) / 2)[:, 0]
    radius = (jnp.exp(last) - jnp.exp(first))[:, 0] / 2
    # Where moments explode right beside the pole, cross between the two poles instead.
    found = (least[:, 0] < jnp.inf) & (last[:, 0] > math.log(4e-3))
    return (
        jnp.where(found, centre, 0.5),
        jnp.where(found, radius, 0.4),
        jnp.where(found, least[:, 0], 0.0),
    )


def _path(centre: Array, scale: Array, angle: Array, y: Array) -> tuple[Array, Array]:
    """p(y) and p′(y)."""
    sin, cos, rise = scale * jnp.sin(angle), scale * jnp.cos(angle), jnp.expm1(y)
    sinh = rise * (1 + 1 / (1 + rise)) / 2
    cosh = 1 + rise - sinh
    return jax.lax.complex(centre + sin * cosh, cos * sinh), jax.lax.complex(sin * sinh, cos * cosh)


def _bend(
    kind: StrikePayoff,
    law: Law,
    k: Each,
    centre: Each,
    radius: Each,
    goal: Each,
    order: int,
) -> Contours:
    """Tries a fan of angles, and takes the middle of the run on which the integrand is tame."""
    scale = radius * (0.9 / math.sin(_TURNS[-1]))
    angles, y = jnp.asarray(_ANGLES[None]), jnp.asarray(_Y[None, None])
    p, slope = _path(centre[:, None, None], scale[:, None, None], angles[..., None], y)
    log_m, value, weight = (
        x.reshape(p.shape) for x in _log_size(kind, law, k, p.reshape(len(k), -1), order)
    )
    value += log(slope).real - math.log(math.pi)
    analytic = law.model.analytic(p, law.maturity[:, None, None])
    analytic &= abs(angles[..., None]) <= law.model.sector
    analytic |= abs(p.real - centre[:, None, None]) <= radius[:, None, None]
    size = jnp.where(analytic, value + weight, jnp.nan) - goal[:, None, None]

    # A path ends once it is negligible, if the vertical one is too from there on: the contour can
    # close across the gap. Otherwise it must stay negligible all the way out.
    small = size < 0
    upright = small[:, len(_TURNS)]
    upright |= jnp.isnan(size[:, len(_TURNS)]) & from_first(upright)
    closed = from_first(small & ~from_first(~upright[:, ::-1])[:, None, ::-1])
    reach = jnp.where(small | closed, 0.0, np.append(_Y[1:], np.inf)[None, None]).max(axis=2)

    def log_integral(f: Array) -> Array:
        return jax.nn.logsumexp(
            jnp.where(closed, -1e3, f) + np.log(np.gradient(_Y))[None, None], axis=2
        )

    mass = jnp.where(reach < jnp.inf, log_integral(size), jnp.inf)
    mass = jnp.maximum(jnp.where(jnp.isnan(mass), jnp.inf, mass), 0.0)
    best = angles[0, mass.argmin(axis=1)][:, None]
    tame = mass < mass.min(axis=1, keepdims=True) + 7
    tame &= (
        angles > jnp.where(~tame & (angles < best), angles, -1.0).max(axis=1, keepdims=True)
    ) & (angles < jnp.where(~tame & (angles > best), angles, 1.0).min(axis=1, keepdims=True))
    low, high = jnp.where(tame, angles, 1.0).min(axis=1), jnp.where(tame, angles, -1.0).max(axis=1)
    angle, margin = (low + high) / 2, (high - low) / 2
    digits = jnp.where(tame, mass, 0.0).max(axis=1) + 4
    step = jnp.minimum(2 * math.pi * margin / digits, 0.2)

    # The logarithm of the size is convex in the angle, so the two neighbours bound the path chosen.
    after = jnp.searchsorted(angles[0], angle, method="compare_all")[:, None]
    beside = tame & (abs(jnp.arange(len(_ANGLES))[None] - after + 0.5) < 1)
    nodes = jnp.maximum(jnp.where(beside, reach, 0.0).max(axis=1), _Y[1]) / step + 1
    fits = (margin > 0) & (nodes <= MAX_NODES)

    phase = abs(log_m.real) + abs(log_m.imag) + abs(p) * abs(k)[:, None, None]
    noise = (16 + phase) * np.finfo(k.dtype).eps + law.noise()[:, None, None]
    rounding = jnp.where(beside, log_integral(value + jnp.log(noise)), -jnp.inf).max(axis=1)
    return Contours(
        centre=centre,
        scale=scale,
        angle=angle,
        step=jnp.where(fits, step, 0.0),
        blocks=jnp.where(fits, jnp.ceil(nodes / _BLOCK), 0).astype(jnp.int32),
        gain=jnp.where(fits, jnp.exp(-math.pi * margin / step), 0.0),
        error=jnp.where(fits, 2 * jnp.exp(goal) + jnp.exp(rounding), jnp.inf),
    )


def sum_contours(kind: StrikePayoff, law: Law, k: Table, contours: Contours) -> tuple[Table, Table]:
    """The tails at log-strikes k, and their errors."""

    def block(index: Int[Array, " n"], number: Int[Array, " n"]) -> Float[Array, "n 2"]:
        centre, scale, angle, step = (x[index, None] for x in contours[:4])
        node = number[:, None] * _BLOCK + jnp.arange(_BLOCK)[None]
        p, slope = _path(
            jnp.where(step > 0, centre, 0.5), scale, angle, step * node.astype(k.dtype)
        )
        transform = law.take(index // k.shape[1]).transform(p, -p * k.ravel()[index, None])
        terms = (
            (transform * kind.kernel(p) * slope).imag
            * step
            / math.pi
            * jnp.where(node == 0, 0.5, 1.0)
        )
        # The alternating sum is what doubling the step would change: a check on the plan.
        return jnp.stack(
            [terms.sum(axis=1), jnp.where(node % 2 == 0, terms, -terms).sum(axis=1)], axis=1
        )

    chunk = max(8, k.size // 64)
    sums = compute_if(contours.blocks.any(), lambda: ragged_sum(block, contours.blocks, chunk))
    integral = sums[:, 0].reshape(k.shape)
    error = (contours.error + abs(sums[:, 1]) * contours.gain).reshape(k.shape)

    between = (contours.centre == 0.5).reshape(k.shape)
    mass, mean = law.masses()
    asset = kind.asset * mean * jnp.exp(-jnp.where(between, k, 0.0))
    residue = jnp.where(between, jnp.where(k >= 0, asset, kind.cash * mass), 0.0)
    return jnp.where(k >= 0, integral, -integral) + residue, error
