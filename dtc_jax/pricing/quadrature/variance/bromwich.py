"""Chooses the line Re s = c for a payoff that is paid only while V is below some level.

Such a payoff needs no moments of V, so it suits every model. A step of 2π/P adds the price at
levels P higher, damped by exp(−cP), and at levels P lower, which V cannot reach. All scales follow
from the gap between the level and V's floor: exactly σ²τ under Merton, and under Heston the value
below which V is too unlikely to matter.
"""

import math
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool

from dtc_jax.models.composition.model import DTCModel
from dtc_jax.pricing.quadrature.rows import Nodes, Row
from dtc_jax.pricing.quadrature.variance.axes import past_dips

_LADDER = np.append(0.01 * 2.0 ** np.arange(64), 10.0 ** np.arange(20, 61, 8))
_UNLIKELY = 100.0  # V is below its floor with a chance of at most exp(−this)
_BANDWIDTH = 160.0  # a window that ends at this over the gap blurs nothing across the gap


class Tail(NamedTuple):
    """Upper bounds on log E[exp(pX − sV)] for p in [0, 1], on a ladder of real s."""

    s: Nodes
    log_m: Nodes

    def typical(self) -> Row:
        """A V near the middle of its law."""
        return 1 / jnp.where(self.log_m > -1, self.s, self.s[:, :1]).max(axis=1).clip(max=1e8)

    def centre(self) -> Row:
        """The same, less roughly: exact for a V that is certain, and little moved by rare jumps."""
        rung = jnp.maximum((self.log_m > -1).sum(axis=1, keepdims=True) - 1, 0)
        return jnp.take_along_axis(-self.log_m / self.s, rung, axis=1)[:, 0]

    def floor(self) -> Row:
        """The value below which V is too unlikely to matter."""
        return jnp.maximum((-(self.log_m + _UNLIKELY) / self.s).max(axis=1), 0.0)


class Line(NamedTuple):
    """Each row's line. Where not `needed`, the price is 0 to within `error`."""

    centre: Row
    step: Row
    cutoff: Row
    noise: Row
    error: Row
    needed: Bool[Array, " rows"]


def left_tail(model: DTCModel, maturity: Row, p: tuple[float, ...]) -> Tail:
    """The ladder, at the largest of the transform over these p. It is infinite where unknown."""
    info = np.finfo(maturity.dtype)
    s = jnp.tile(_LADDER[float(info.max) ** 0.2 > _LADDER], (len(maturity), 1))
    points, rungs = jnp.broadcast_arrays(jnp.asarray(p)[None, :, None], s[:, None])
    log_m = model.log_transform(points, rungs, maturity[:, None, None]).real.max(axis=1)
    slack = 8 * info.eps + model.accuracy
    return Tail(s, jnp.where(jnp.isfinite(log_m), log_m * (1 - slack), jnp.inf))


def plan_line(
    model: DTCModel,
    maturity: Row,
    tail: Tail,
    level: Row,
    allowed: Row,
    order: int,
    kink: bool,
    poles: Row | float = 0.0,
) -> Line:
    """For the payoff (level − V)⁺ if `kink`, and for the indicator of V ≤ level if not.

    `poles` is the size of any residues whose aliases the step adds too. Unlike the payoff's own,
    those do not shrink with the gap.
    """
    s, eps = tail.s, np.finfo(level.dtype).eps
    log_bound = tail.log_m + s * level[:, None] + order * jnp.log1p(s) - kink * jnp.log(s)
    chernoff = jnp.exp(log_bound.min(axis=1))
    settled = chernoff < allowed * 1e-3 ** (1 + order)

    floor = tail.floor()
    needed = ~settled & (level > floor)
    gap = jnp.where(needed, level - floor, 1.0)
    noise = eps * (8 + 20 * abs(level) / gap)

    # The line amplifies rounding by exp(c·gap). A longer period damps as much with a smaller c.
    size = gap if kink else 1.0
    damping = jnp.log(jnp.maximum((size + poles) / allowed, 1e4)) + 6 + 2 * order
    vol = 2 * jnp.sqrt(abs(level) * maturity)
    greek = jnp.maximum(1.0, jnp.maximum(2 / gap, (order > 1) * (8 * vol / gap) ** 2))
    room = jnp.log(allowed / (100 * size * noise * (greek if order else 1.0)))
    longest = 24.0 if kink else 12.0  # the indicator's sum runs over p too, so its nodes cost more
    period = gap * jnp.clip(damping / jnp.maximum(room, 1.0), 2.0, longest)
    aliasing = 2 * jnp.exp(-damping) * (poles + (gap + period if kink else 1.0))

    centre, step = damping / period, 2 * math.pi / period
    dips = past_dips(model, maturity, jnp.zeros_like(centre), centre, step, along=1)
    error = jnp.where(needed, aliasing, jnp.where(settled, chernoff, jnp.inf))
    return Line(centre, step, jnp.maximum(_BANDWIDTH / gap, dips), noise, error, needed)
