"""Bounds on each row's tails and on the decay of its transform, from 64 values of that transform.

Both rules that the strikes of a row share, the grid and the hyperbolas, are planned from these.
"""

import math
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from dtc_jax.jax_tools.loops import ragged_sum
from dtc_jax.pricing.quadrature.log_price.law import Law
from dtc_jax.pricing.quadrature.payoff import StrikePayoff
from dtc_jax.pricing.quadrature.probe import (
    before_explosion,
    cumulative_any,
    log_derivative_factor,
    probe,
)
from dtc_jax.pricing.quadrature.rows import Row, RowMask

# Moments are sampled at p = 1/2 ± α, most densely where they tend to explode. An axis of length 2
# in this file is the right tail and then the left.
ALPHA = np.concatenate(
    [
        [0.5, 0.75, 1.1, 1.6, 2.3, 3.3, 4.7, 6.7, 9.5, 13.5],
        [19, 27, 40, 60, 95, 160, 300, 700, 2000, 8000],
    ]
)
POWERS = 0.5 + np.stack([ALPHA, -ALPHA])

# The decay of the transform is sampled at p = 1/2 + iu. Between samples its log is interpolated
# linearly in u², which is exact for a Gaussian and too high for any slower decay.
_U = 1.5 * 1.69 ** np.arange(23)


class Bounds(NamedTuple):
    """What sampling the transform tells about each row."""

    log_tail: Float[Array, "rows 2 alpha"]  # log B(p), where |tail(k)| ≤ B(p)·e^{−pk}
    log_remainder: Float[Array, "rows u"]  # the log of the integral beyond each u
    peak: Row  # M(1/2), the transform's largest value on the line
    phase: Float[Array, "rows u"]  # Im log M at each u


def sample_bounds(
    payoff: StrikePayoff, law: Law, order: int, wanted: RowMask | None = None
) -> Bounds:
    """The bounds for the `wanted` rows at least, enlarged to cover `order` derivatives."""
    if wanted is not None and law.model._is_numerical:  # it is too dear for the other rows
        counts, chunk = wanted.astype(jnp.int32), max(min(len(wanted), 2), len(wanted) // 8)
        return ragged_sum(lambda i, _: sample_bounds(payoff, law.take(i), order), counts, chunk)
    points = np.concatenate([POWERS.ravel(), [0.5], 0.5 + 1j * _U])
    p = jnp.broadcast_to(points, (len(law.maturity), len(points)))
    log_m, slope = probe(lambda law: law.log_envelope(p), law, order)
    slope += abs(points)[None]  # a derivative in the strike multiplies the integrand by p
    n, shape = POWERS.size, (-1, *POWERS.shape)
    log_peak, log_line = log_m[:, n].real, log_m[:, n + 1 :].real

    # A density with narrow spikes has derivatives as large as its bandwidth, even in the tails.
    bandwidth = jnp.where(log_line > log_peak[:, None] - 5, _U[None], 0.0).max(axis=1)
    tail_slope = jnp.maximum(slope[:, :n].reshape(shape), bandwidth[:, None, None] / 4)
    size = abs(payoff.asset * POWERS / (POWERS - 1 + 1e-12) + payoff.cash)  # |p·F(p)|
    size = np.minimum(size, abs(payoff.asset) + abs(payoff.cash))
    log_moments = log_m[:, :n].reshape(shape)
    log_tail = log_moments.real + np.log(size)[None] + log_derivative_factor(tail_slope, order)
    finite = before_explosion(jnp.asarray(POWERS[None]), log_moments) & ~jnp.isnan(log_tail)

    line = 0.5 + 1j * _U
    kernel = abs(payoff.asset / (line - 1) + payoff.cash / line) * _U / math.pi
    log_remainder = (
        log_line + np.log(kernel)[None] + log_derivative_factor(slope[:, n + 1 :], order)
    )
    log_tail, phase = jnp.where(finite, log_tail, jnp.inf), log_m[:, n + 1 :].imag
    return Bounds(log_tail, jnp.maximum(log_remainder, -200.0), jnp.exp(log_peak), phase)


def cutoff_for(log_remainder: Float[Array, "rows u"], log_target: Row) -> Row:
    """The u beyond which the rest of the integral stays under the target."""
    excess = log_remainder - log_target[:, None]
    # A transform that is solved numerically may return NaN. That is harmless after it has decayed.
    excess = jnp.where(
        jnp.isnan(excess), jnp.where(cumulative_any(excess < 0), -1.0, jnp.inf), excess
    )
    before, after = excess[:, :-1], excess[:, 1:]
    fraction = jnp.where((after < 0) & (before < jnp.inf), before / (before - after), 1.0)
    crossing = _U[None, :-1] ** 2 + fraction * np.diff(_U**2)[None]
    last = jnp.sqrt(jnp.where(before >= 0, crossing, _U[0] ** 2).max(axis=1))
    return jnp.where(excess[:, -1] < 0, last, jnp.inf)


def truncation_at(log_remainder: Float[Array, "rows u"], cutoff: Row) -> Row:
    """A bound on the integral beyond the cutoff."""
    fraction = (cutoff[:, None] ** 2 - _U[None, :-1] ** 2) / np.diff(_U**2)[None]
    before, after = log_remainder[:, :-1], log_remainder[:, 1:]
    level = before + jnp.clip(fraction, 0.0, 1.0) * (after - before)
    return jnp.exp(jnp.where((fraction < 1) & ~jnp.isnan(level), level, -200.0).max(axis=1))


def phase_speed(bounds: Bounds, u: Row) -> Row:
    """The slope in u of the transform's phase, near u or at the highest frequency sampled.

    The integrand decays to the right of the line at log-strikes above this, and else to the left.
    """
    slope = jnp.diff(bounds.phase, axis=1) / np.diff(_U)[None]
    ends = np.concatenate([[0.0], _U[1:-1], [np.inf]])[None]
    around = (ends[:, :-1] < u[:, None]) & (u[:, None] <= ends[:, 1:])
    return jnp.where(around & jnp.isfinite(slope), slope, 0.0).sum(axis=1)
