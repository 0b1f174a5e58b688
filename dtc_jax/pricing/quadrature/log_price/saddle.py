"""The last resort: a hyperbola of its own for each option that no shared rule prices accurately.

The contour crosses the real axis near the integrand's saddle point, so that even a tiny price is
not a difference of large terms (Andersen and Lake, "Robust high-precision option pricing by Fourier
transforms").
"""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Int

from dtc_jax.jax_tools.constants import fresh
from dtc_jax.jax_tools.elementary import abs2, real_log
from dtc_jax.jax_tools.loops import compute_if, ragged_sum
from dtc_jax.pricing.quadrature.log_price.contour_sums import Contours, sum_contours
from dtc_jax.pricing.quadrature.log_price.hyperbola import Hyperbolas
from dtc_jax.pricing.quadrature.log_price.law import Law
from dtc_jax.pricing.quadrature.log_price.strikes import Strikes, Tails
from dtc_jax.pricing.quadrature.log_price.trial_paths import (
    Paths,
    choose_hyperbolas,
    sample_integrand,
    sample_paths,
)
from dtc_jax.pricing.quadrature.payoff import StrikePayoff
from dtc_jax.pricing.quadrature.probe import before_explosion
from dtc_jax.pricing.quadrature.rows import Row, Table

# The integrand is sampled on trial paths at these angles, and at these y along each.
_TILTS = np.array([0.003, 0.006, 0.014, 0.025, 0.08, 0.2, 0.4, 0.7])
_ANGLES = np.concatenate([-_TILTS[::-1], [0.0], _TILTS])
_Y = 0.3 * np.arange(44) + 0.0125 * np.arange(44) ** 2


def plan_saddles(
    payoff: StrikePayoff, most_nodes: int, law: Law, strikes: Strikes, order: int
) -> Contours:
    """Contours for the wanted strikes, with a row for each. It costs nothing if none is wanted."""
    needed = strikes.wanted

    def plan_chunk(index: Int[Array, " n"], _: Array) -> Hyperbolas:
        laws, k = law.take(index // needed.shape[1]), strikes.k.ravel()[index]
        centre, radius, log_peak = _find_saddle(payoff, laws, k, order)
        eps, tiny = np.finfo(k.dtype).eps, np.finfo(k.dtype).tiny
        log_target = jnp.log(strikes.allowed.ravel()[index] / 8) + k / 2
        if strikes.rtol is not None:  # then get all the digits that rounding allows
            log_target = jnp.minimum(log_target, log_peak + jnp.log(50 * eps * radius))
        log_target = jnp.maximum(log_target, math.log(tiny / eps) + jnp.maximum(k, 0.0) / 2)
        angles, y = (jnp.broadcast_to(fresh(x), (len(k), len(x))) for x in (_ANGLES, _Y))
        paths = Paths(k, k, centre, radius * (0.9 / math.sin(_TILTS[-1])), angles, y)
        samples = sample_paths(payoff, laws, paths, order, strip=radius)
        contours = choose_hyperbolas(paths, samples, log_target, most_nodes)
        # Chernoff's bound may show that the tail is negligible, as when S cannot reach the strike.
        log_bound = log_peak + jnp.log1p(abs(centre))
        negligible = (log_bound < log_target - 10) & (abs(centre - 0.5) > 0.5)
        return contours._replace(
            nodes=jnp.where(negligible, 0, contours.nodes),
            error=jnp.where(negligible, jnp.exp(log_bound), contours.error),
        )

    chunk = max(min(4, needed.size), needed.size // 256)
    chosen = ragged_sum(plan_chunk, needed.ravel().astype(jnp.int32), chunk)
    hyperbolas, k = jax.tree.map(lambda x: x[:, None], chosen), strikes.k.reshape(-1, 1)
    return Contours(hyperbolas, k, k, needed.reshape(-1, 1, 1))


def _find_saddle(payoff: StrikePayoff, law: Law, k: Row, order: int) -> tuple[Row, Row, Row]:
    """The centre and radius of a real interval around the saddle, and the log size there.

    Along the real axis the saddle is a minimum. It is sought to the right of the pole at 1 for
    strikes above the forward, and otherwise to the left of the pole at 0.
    """
    side, pole = jnp.where(k >= 0, 1.0, -1.0)[:, None], jnp.where(k >= 0, 1.0, 0.0)[:, None]
    fractions = np.linspace(0.0, 1.0, 24)[None]

    def narrow(_: int, state: tuple[Array, ...]) -> tuple[Array, ...]:
        low, high = state[:2]
        x = low + fractions * (high - low)  # the log of the distance from the pole
        p = pole + side * jnp.exp(x)
        log_m, log_modulus, log_factor = sample_integrand(law, p.astype(complex), k, k, order)
        log_modulus += real_log(abs2(payoff.kernel(p.astype(complex)))) / 2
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


def sum_saddles(
    payoff: StrikePayoff, law: Law, k: Table, contours: Contours, forward_only: bool
) -> Tails:
    """The tails at log-strikes k. It costs nothing if no option has a contour."""

    def summed() -> Tails:
        laws = law.take(jnp.arange(k.size) // k.shape[1])
        tails = sum_contours(payoff, laws, k.reshape(-1, 1), contours, None, forward_only)
        return Tails(*(x.reshape(k.shape) for x in tails))

    return compute_if(contours.members.any(), summed, forward_only)
