"""One or two hyperbolas that all the strikes of a row share.

A transform that decays slowly needs thousands of nodes on the grid, but tens on a hyperbola.
Far from the real axis, the integrand decays to the left for strikes below the transform's phase
speed, and to the right for the others. A row whose strikes lie far to both sides has two contours.
"""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from dtc_jax.jax_tools.constants import fresh
from dtc_jax.jax_tools.elementary import real_log
from dtc_jax.jax_tools.loops import ragged_sum
from dtc_jax.jax_tools.materialize import materialize_real
from dtc_jax.pricing.quadrature.log_price.bounds import ALPHA, Bounds, cutoff_for, phase_speed
from dtc_jax.pricing.quadrature.log_price.contour_sums import Contours, Sides
from dtc_jax.pricing.quadrature.log_price.hyperbola import Hyperbolas
from dtc_jax.pricing.quadrature.log_price.law import Law
from dtc_jax.pricing.quadrature.log_price.strikes import Strikes
from dtc_jax.pricing.quadrature.log_price.trial_paths import Paths, choose_hyperbolas, sample_paths
from dtc_jax.pricing.quadrature.payoff import StrikePayoff
from dtc_jax.pricing.quadrature.rows import Row, Table, flat, take_rows

#: A contour's most nodes in a first pass, which a GPU computes all at once.
MOST_NODES = 2**11

# The y of the samples are these fractions of a guess at the contour's length, plus these extras.
_FRACTIONS = np.minimum(np.arange(12) / 7, 1.0)
_EXTRAS = np.array([0.0] * 8 + [0.6, 1.4, 2.5, 4.0])


def plan_shared(
    payoff: StrikePayoff, law: Law, strikes: Strikes, bounds: Bounds, order: int, patient: bool
) -> Contours:
    """The contours. If `patient`, it tries slighter bends, and allows eight times the nodes."""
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

    def largest(x: Array, members: Array) -> Sides:
        return jnp.where(members, x, -jnp.inf).max(axis=-1)

    beyond = largest(jnp.stack([k - speed, speed - k], axis=1), wanted[:, None])
    left, right = jnp.unstack(turn(beyond), axis=1)
    # The nodes needed are in inverse proportion to the range of angles.
    two_are_cheaper = (left + right) * (1 / (widest + left) + 1 / (widest + right)) < 1.2
    second = two_are_cheaper[:, None] & (k >= speed)
    members = wanted[:, None] & (second[:, None] == np.array([[[False], [True]]]))
    low, high = -largest(-k[:, None], members), largest(k[:, None], members)
    used = low <= high
    low, high = jnp.where(used, low, 0.0), jnp.where(used, high, 0.0)

    # Jumps of nearly one size allow only a slight bend to their side.
    halvings = (8 if patient else 5) if law.model.dips else 2
    angles = _trial_angles(turn(high - speed), turn(speed - low), halvings)
    centre, scale = _crossing(bounds, low, high, angles, target)
    # The integrand is negligible where the transform is, or the exponential of the nearest strike.
    nearest = jnp.maximum(jnp.maximum(low - speed, speed - high), 1e-7)
    reach = jnp.minimum(1.5 * u[:, None], -4 * log_target[:, None] / nearest)
    y = real_log(1 + 2 * reach / scale)[..., None] * fresh(_FRACTIONS) + fresh(_EXTRAS)
    paths = jax.tree.map(flat, Paths(low, high, centre, scale, angles, y))

    def choose(side: Int[Array, " n"], _: Array) -> Hyperbolas:
        trials, most = take_rows(paths, side), MOST_NODES * (8 if patient else 1)
        samples = sample_paths(payoff, law.take(side // 2), trials, order)
        return choose_hyperbolas(trials, samples, log_target[side // 2], most)

    chosen = ragged_sum(choose, used.ravel().astype(jnp.int32), min(used.size, 8), most=1)
    hyperbolas = jax.tree.map(lambda x: x.reshape(*used.shape, *x.shape[1:]), chosen)
    return Contours(hyperbolas, low, high, members)


def _trial_angles(left: Sides, right: Sides, halvings: int) -> Float[Array, "rows 2 angles"]:
    """Rising angles from −left to right: 0, one about midway, and halves of that."""
    left, right = (materialize_real(x + 1e-9)[..., None] for x in (left, right))
    wide, narrow = jnp.maximum(left, right), jnp.minimum(left, right)
    middle = (wide - jnp.minimum(narrow, wide / 2)) / 2 * 0.5 ** np.arange(halvings)
    turns = jnp.concatenate([wide, middle, narrow * np.array([0, -0.5, -1])], axis=2)
    return materialize_real(jnp.where(left > right, -turns, turns[..., ::-1]))


def _crossing(
    bounds: Bounds, low: Sides, high: Sides, angles: Array, target: Row
) -> tuple[Sides, Sides]:
    """The centre and scale that spread the trial paths over the real p where sizes are moderate."""
    ends = angles[..., :: 1 - angles.shape[2]]  # the last and the first
    # Near the end that bends less the contour itself may cross, so that leaves room for rounding.
    room = jnp.clip(real_log(target / (300 * np.finfo(low.dtype).eps)), 1.0, 5.0)[:, None, None]
    limit = jnp.where(abs(ends) < abs(ends[..., ::-1]), room, 5.0)[..., None]
    alpha = fresh(ALPHA)
    log_size = bounds.log_tail[:, None] + alpha * jnp.stack([-low, high], axis=2)[..., None]
    reach, sine = 0.9 * jnp.where(log_size <= limit, alpha, 0.05).max(axis=3), jnp.sin(ends)
    scale = materialize_real(reach.sum(axis=2) / (sine[..., 0] - sine[..., 1]))
    return 0.5 + reach[..., 0] - scale * sine[..., 0], scale


def planned_error(contours: Contours, k: Table) -> Table:
    """The bound on the error at each strike, with room for what the check of its sum may add."""
    return 1.1 * contours.by_strike(contours.hyperbolas.error) * jnp.exp(-k / 2)
