"""One or two hyperbolas that all the strikes of a row share.

A transform that decays slowly needs thousands of nodes on the grid, but tens on a hyperbola. Each
node costs a complex exponential for each strike. Every derivative of the transform, and every
scenario of a batch, then reuses those exponentials in a matrix product.

Far from the real axis, the integrand decays to the left for strikes below the transform's phase
speed, and to the right for the others. A row whose strikes lie far to both sides has two contours.
"""

import math
from typing import NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from dtc_jax.jax_tools.elementary import exp, multiply, real_log
from dtc_jax.jax_tools.loops import ragged_sum
from dtc_jax.jax_tools.materialize import materialize_real
from dtc_jax.jax_tools.products import matmul
from dtc_jax.pricing.quadrature.log_price import hyperbola
from dtc_jax.pricing.quadrature.log_price.bounds import ALPHA, Bounds, cutoff_for, phase_speed
from dtc_jax.pricing.quadrature.log_price.hyperbola import BLOCK, Contours
from dtc_jax.pricing.quadrature.log_price.law import Law
from dtc_jax.pricing.quadrature.log_price.strikes import Strikes
from dtc_jax.pricing.quadrature.log_price.trial_paths import Paths, choose_contours, sample_paths
from dtc_jax.pricing.quadrature.payoff import StrikePayoff
from dtc_jax.pricing.quadrature.rows import Row, Table, TableMask, flat, take_rows

Sides: TypeAlias = Float[Array, "rows 2"]

# A contour's most blocks in a first pass, which a GPU computes all at once, and in the fallback.
_MOST_BLOCKS, _MOST_IF_PATIENT = 128, 1024
_NARROW = 32  # strikes in a row

# The y of the samples are these fractions of a guess at the contour's length, plus these extras.
_FRACTIONS = np.minimum(np.arange(12) / 7, 1.0)
_EXTRAS = np.array([0.0] * 8 + [0.6, 1.4, 2.5, 4.0])


class Shared(NamedTuple):
    """Each row's contours, the range of log-strikes on each, and the strikes on the `second`."""

    contours: Contours
    low: Sides
    high: Sides
    second: TableMask

    def by_strike(self, sides: Sides) -> Table:
        """The value for each strike's contour."""
        return jnp.where(self.second, sides[:, 1:], sides[:, :1])

    def error(self, k: Table) -> Table:
        """The planned bound on the error at each strike, with room for the check of its sum."""
        return self.by_strike(self.contours.error) * jnp.exp(-k / 2) * 1.1

    def offsets(self, k: Table) -> Table:
        """Each log-strike's distance below its contour's anchor, or 0 if it was not planned for."""
        slack = 64 * np.finfo(k.dtype).eps * (1 + abs(k))
        planned = (self.by_strike(self.low) - slack < k) & (k < self.by_strike(self.high) + slack)
        return materialize_real(jnp.where(planned, self.by_strike(self.anchor) - k, 0.0))

    @property
    def anchor(self) -> Sides:
        """The log-strike at which each contour's integrand decays most slowly."""
        return jnp.where(self.contours.angles[..., 1] < 0, self.high, self.low)


def plan_shared(
    payoff: StrikePayoff,
    law: Law,
    strikes: Strikes,
    bounds: Bounds,
    order: int,
    patient: bool = False,
) -> Shared:
    """The contours. A row with no wanted strike costs nothing.

    If `patient`, it tries slighter bends, and allows more nodes.
    """
    k, wanted, widest = strikes.k, strikes.wanted, min(law.model.sector, math.pi / 4)
    # A fifth each for aliasing from either side, truncation, rounding, and the check of the sum.
    target = jnp.where(wanted, strikes.allowed / 5 * jnp.exp(k / 2), 1e-3).min(axis=1)
    log_target = real_log(target)
    u = cutoff_for(bounds.log_remainder, log_target)
    speed = materialize_real(phase_speed(bounds, u))[:, None]
    decay = jnp.maximum(-log_target - real_log(jnp.minimum(u, 1e30)), 0.0) / u

    def turn(distance: Sides) -> Sides:
        """How far a contour may turn to the wrong side for a strike, before it stops decaying."""
        angle = jnp.minimum(0.8 * jnp.arctan2(decay[:, None], distance), widest)
        return jnp.where(distance > 0, angle, widest)

    def largest(x: Table, members: TableMask) -> Float[Array, "rows 1"]:
        return jnp.where(members, x, -jnp.inf).max(axis=-1)

    left, right = jnp.unstack(
        turn(largest(jnp.stack([k - speed, speed - k], 1), wanted[:, None])).T
    )
    two_are_cheaper = (left + right) * (1 / (widest + left) + 1 / (widest + right)) < 1.2
    second = two_are_cheaper[:, None] & (k >= speed)
    members = wanted[:, None] & (second[:, None] == np.array([[False], [True]]))
    low, high = -largest(-k[:, None], members), largest(k[:, None], members)
    used = low <= high
    low, high = jnp.where(used, low, speed), jnp.where(used, high, speed)
    nearest = jnp.maximum(low - speed, speed - high)
    reach = jnp.minimum(1.5 * u[:, None], -4 * log_target[:, None] / jnp.maximum(nearest, 1e-7))
    # Jumps of nearly one size allow only a slight bend to their side.
    halvings = (8 if patient else 5) if law.model.dips else 2
    most = BLOCK * (_MOST_IF_PATIENT if patient else _MOST_BLOCKS)
    paths = _trial_paths(
        halvings, bounds, low, high, -turn(high - speed), turn(speed - low), reach, target
    )

    def choose(side: Int[Array, " n"], _: Array) -> Contours:
        trials, target = take_rows((jax.tree.map(flat, paths), jnp.repeat(log_target, 2)), side)
        samples = sample_paths(payoff, law.take(side // 2), trials, order)
        return choose_contours(trials, samples, target, most)

    contours = ragged_sum(choose, used.ravel().astype(jnp.int32), min(used.size, 8), most=1)
    contours = jax.tree.map(lambda x: x.reshape(*used.shape, *x.shape[1:]), contours)
    return Shared(contours, low, high, second)


def _trial_paths(
    halvings: int,
    bounds: Bounds,
    low: Sides,
    high: Sides,
    first: Sides,
    last: Sides,
    reach: Sides,
    target: Row,
) -> Paths:
    """The widest family of hyperbolas, from angle `first` to `last`, that stays moderate in size.

    `reach` is a guess at the distance from the real axis at which the integrand is negligible.
    """
    first, last = (materialize_real(x) for x in (first - 1e-9, last + 1e-9))
    leftward = -first > last
    # From the wider limit to the narrower, with one about midway and then ever nearer the vertical.
    wide, narrow = jnp.maximum(-first, last)[..., None], jnp.minimum(-first, last)[..., None]
    middle = (wide - jnp.minimum(narrow, wide / 2)) / 2
    turns = jnp.concatenate(
        [wide, middle * 0.5 ** np.arange(halvings), narrow * np.array([0, -0.5, -1])], axis=2
    )
    angles = materialize_real(jnp.where(leftward[..., None], -turns, turns[..., ::-1]))

    # The family crosses the real axis where moments are finite and not large. Near the narrower
    # limit the contour itself may cross, so there the size must leave room for rounding.
    room = jnp.clip(real_log(target / (300 * np.finfo(low.dtype).eps)), 1.0, 5.0)[:, None, None]
    limit = jnp.where(leftward[..., None] == np.array([True, False]), room, 5.0)
    log_size = bounds.log_tail[:, None] + ALPHA * jnp.stack([-low, high], axis=2)[..., None]
    above, below = jnp.unstack(
        0.9 * jnp.where(log_size <= limit[..., None], ALPHA, 0.05).max(3), axis=2
    )
    scale = materialize_real((above + below) / (jnp.sin(last) - jnp.sin(first)))
    centre = 0.5 + above - scale * jnp.sin(last)
    length = real_log(1 + 2 * reach / scale)
    return Paths(low, high, centre, scale, angles, length[..., None] * _FRACTIONS + _EXTRAS)


def sum_shared(
    payoff: StrikePayoff, law: Law, k: Table, shared: Shared, patient: bool, forward_only: bool
) -> tuple[Table, Table]:
    """The tails at log-strikes k, and bounds on their errors."""
    # In a wide table the exponentials cost most, so a row's contours are summed together, and each
    # strike pays for one. In a narrow table the transform does, so each is summed on its own.
    sides = 2 if k.shape[1] > _NARROW else 1
    blocks = (shared.contours.nodes + BLOCK - 1) // BLOCK
    blocks = blocks.reshape(-1, sides).max(axis=1)
    nodes = (shared.contours.nodes > 0) * BLOCK * jnp.repeat(blocks, sides).reshape(-1, 2)
    shared = shared._replace(contours=shared.contours._replace(nodes=nodes))
    offsets = shared.offsets(k)

    def block(unit: Int[Array, " n"], index: Int[Array, " n"]) -> tuple[Table, Sides]:
        side, row = (unit[:, None] * sides + np.arange(sides)[None]).ravel(), unit * sides // 2
        contours, anchor = take_rows(jax.tree.map(flat, (shared.contours, shared.anchor)), side)
        p, weights = contours.rule(
            jnp.repeat(index, sides)[:, None] * BLOCK + np.arange(BLOCK)[None]
        )
        terms = hyperbola.terms(payoff, law.take(side // 2), p, weights, anchor)
        p, terms = (x.reshape(len(unit), sides, BLOCK) for x in (p, terms))
        second, offset = shared.second[row], offsets[row]
        if sides == 1:
            offset = jnp.where(second == (unit % 2 == 1)[:, None], offset, 0.0)
        own = jnp.where(second[:, None], p[:, -1, :, None], p[:, 0, :, None])
        basis = exp(multiply(own, offset[:, None]))
        sums = matmul(terms.real, basis.imag) + matmul(terms.imag, basis.real)
        return jnp.where(second, sums[:, -1], sums[:, 0]), hyperbola.alternating_sum(terms)

    chunk = max(2, min(len(blocks), 16, 2**12 // k.shape[1]), len(k) // 8)
    integral, alternating = ragged_sum(
        block, blocks, chunk, None if patient else _MOST_BLOCKS, forward_only
    )
    if sides == 1:
        integral = jnp.where(shared.second, integral[1::2], integral[::2])
    return to_tails(payoff, law, k, shared, integral, alternating.reshape(-1, 2))


def to_tails(
    payoff: StrikePayoff, law: Law, k: Table, shared: Shared, integral: Table, alternating: Sides
) -> tuple[Table, Table]:
    """The tails and their errors, from each contour's sums over all its nodes."""
    contours, anchor = shared.contours, shared.anchor
    shares = [[shared.by_strike(x) for x in pair] for pair in contours.pole_shares()]
    tail, rounding = hyperbola.to_tail(integral, k, hyperbola.residues(payoff, law, k), shares)
    at_anchor = hyperbola.residues(payoff, law, anchor)
    error = hyperbola.checked_error(contours, alternating, at_anchor, anchor)
    return tail, jax.lax.stop_gradient(shared.by_strike(error) * jnp.exp(-k / 2) + rounding)
