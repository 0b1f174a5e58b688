"""Chooses the Bromwich line Re s = c for a payoff that is paid only if V is below some level.

Such a payoff needs no moments of V, so it suits every model. A step of 2π/P adds aliases: the price
at levels P higher, damped by exp(−cP), and at levels P lower, which V cannot reach. All scales
follow from the gap between the level and V's floor. That floor is exactly σ²τ under Merton, and
under Heston it is the value below which V is too unlikely to matter.
"""

import math
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool

from dtc_jax.models.composition.model import DTCModel
from dtc_jax.pricing.quadrature.rows import Nodes, Row, RowMask
from dtc_jax.pricing.quadrature.variance.axes import cutoff_past_dips

_S = np.append(0.01 * 2.0 ** np.arange(64), 10.0 ** np.arange(20, 61, 8))
_UNLIKELY = 100.0  # V is below its floor with a probability of at most exp(−this)
_BANDWIDTH = 160.0  # a window that ends at this over the gap smooths nothing across the gap


class LaplaceBounds(NamedTuple):
    """Upper bounds on log E[exp(pX − sV)] for p in [0, 1], at a rising sequence of real s."""

    s: Nodes
    log_m: Nodes

    def typical_variance(self) -> Row:
        """A rough value of V near the middle of its distribution."""
        return 1 / jnp.where(self.log_m > -1, self.s, self.s[:, :1]).max(axis=1).clip(max=1e8)

    def central_variance(self) -> Row:
        """A closer estimate, which is exact if V is certain and is little moved by rare jumps."""
        index = jnp.maximum((self.log_m > -1).sum(axis=1, keepdims=True) - 1, 0)
        return jnp.take_along_axis(-self.log_m / self.s, index, axis=1)[:, 0]

    def variance_floor(self) -> Row:
        """The value below which V is too unlikely to matter."""
        return jnp.maximum((-(self.log_m + _UNLIKELY) / self.s).max(axis=1), 0.0)

    def cutoff(
        self, for_price: Bool[Array, "rows n"], for_derivatives: Bool[Array, "rows n"]
    ) -> tuple[Row, RowMask]:
        """The least s at which an integral may end, and where it is `Mixture.singular`.

        The masks say which s are far enough out. If none is for the derivatives, they are singular
        and the price alone sets the cutoff. If none is for the price either, it is infinite.
        """
        singular = ~for_derivatives.any(axis=1)
        enough = jnp.where(singular[:, None], for_price, for_derivatives)
        return jnp.where(enough, self.s, jnp.inf).min(axis=1), singular


class Line(NamedTuple):
    """Each row's line Re s = `centre`. Where not `needed`, the price is 0 to within `error`."""

    centre: Row
    step: Row
    cutoff: Row
    noise: Row  # the relative error of a term
    error: Row
    needed: RowMask


def laplace_bounds(model: DTCModel, maturity: Row, p: tuple[float, ...]) -> LaplaceBounds:
    """The bounds, from the transform's largest value over these p. Unknown ones are infinite."""
    info = np.finfo(maturity.dtype)
    s = jnp.tile(_S[float(info.max) ** 0.2 > _S], (len(maturity), 1))
    at_p, at_s = jnp.broadcast_arrays(jnp.asarray(p)[None, :, None], s[:, None])
    log_m = model.log_transform(at_p, at_s, maturity[:, None, None]).real.max(axis=1)
    margin = 8 * info.eps + model.accuracy
    return LaplaceBounds(s, jnp.where(jnp.isfinite(log_m), log_m * (1 - margin), jnp.inf))


def plan_line(
    model: DTCModel,
    maturity: Row,
    bounds: LaplaceBounds,
    level: Row,
    allowed: Row,
    order: int,
    put: bool,
    residues: Row | float = 0.0,
) -> Line:
    """The line for the payoff (level − V)⁺ if `put`, and for the indicator of V ≤ level if not.

    `residues` is the size of the residues at any further poles, which have aliases too. Unlike the
    payoff's own aliases, those do not shrink with the gap.
    """
    s, eps = bounds.s, np.finfo(level.dtype).eps
    log_chernoff = bounds.log_m + s * level[:, None] + order * jnp.log1p(s) - put * jnp.log(s)
    chernoff = jnp.exp(log_chernoff.min(axis=1))
    negligible = chernoff < allowed * 1e-3 ** (1 + order)

    floor = bounds.variance_floor()
    needed = ~negligible & (level > floor)
    gap = jnp.where(needed, level - floor, 1.0)
    noise = eps * (8 + 20 * abs(level) / gap)

    # The line amplifies rounding by exp(c·gap). A longer period damps as much with a smaller c.
    size = gap if put else 1.0
    damping = jnp.log(jnp.maximum((size + residues) / allowed, 1e4)) + 6 + 2 * order  # c·P
    dv_dvol = 2 * jnp.sqrt(abs(level) * maturity)
    greek_factor = jnp.maximum(1.0, jnp.maximum(2 / gap, (order > 1) * (8 * dv_dvol / gap) ** 2))
    margin = 100 * noise * (greek_factor if order else 1.0) + model._noise
    log_headroom = jnp.log(allowed / (size * margin))
    max_gaps = 24.0 if put else 12.0  # the indicator's sum runs over p too, so its nodes cost more
    period = gap * jnp.clip(damping / jnp.maximum(log_headroom, 1.0), 2.0, max_gaps)
    aliasing = 2 * jnp.exp(-damping) * (residues + (gap + period if put else 1.0))

    centre, step = damping / period, 2 * math.pi / period
    min_cutoff = cutoff_past_dips(model, maturity, jnp.zeros_like(centre), centre, step, axis=1)
    error = jnp.where(needed, aliasing, jnp.where(negligible, chernoff, jnp.inf))
    cutoff = jnp.maximum(_BANDWIDTH / gap, min_cutoff)
    return Line(centre, step, cutoff, noise + model._noise, error, needed)
