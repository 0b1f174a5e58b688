"""Writes √y and 1/√y as mixtures of exponentials, whose expectations the transform gives.

    1/√y = (2/√π)∫₀^∞ exp(−x²y) dx,      √y = (1/√π)∫₀^∞ (1 − exp(−x²y))/x² dx.

With x = b·sinh t, the midpoint rule of step h in t has a relative error near 3·exp(−π²/2h) for
every y up to about 1/b². Only real s = x² is needed, and nothing oscillates.
"""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from dtc_jax.array_types import Values
from dtc_jax.jax_tools.loops import dynamic_sum
from dtc_jax.models.composition.model import DTCModel
from dtc_jax.pricing.quadrature.rows import Nodes, Row, RowMask, select_rows

#: E[exp(pX − s(accrued + V))] as a function of real s, at a few values of p.
Laplace: TypeAlias = Callable[[Nodes], Float[Array, "rows p n"]]

_SumState: TypeAlias = tuple[
    Int[Array, ""], RowMask, Float[Array, "2 rows p"], Float[Array, "2 rows"]
]

_BLOCK = 8
_MAX_PASSES = 16


class Rule(NamedTuple):
    """Each row's b, h and number of nodes, for y^power ≈ offset + Σ weight·exp(−s·y).

    The power is ±1/2. The offset is 0 for 1/√y, and `sqrt_offset` for √y.
    """

    scale: Row
    step: Row
    length: Row

    def node(
        self, n: Int[Array, "#rows n"] | Float[Array, "#rows n"], power: float
    ) -> tuple[Nodes, Nodes]:
        """s and its weight at node n. Beyond the length, the last s is repeated with weight 0."""
        scale, step, length = (x[:, None] for x in self)
        n = n.astype(step.dtype)
        t = step * (jnp.minimum(n, jnp.maximum(length, 1.0) - 1) + 0.5)
        s = (scale * jnp.sinh(t)) ** 2
        dx = jnp.where(n < length - 0.5, scale * step * jnp.cosh(t), 0.0) / math.sqrt(math.pi)
        return s, 2 * dx if power < 0 else -dx / s

    def max_length(self) -> Int[Array, ""]:
        """The number of nodes in the longest row."""
        return jnp.round(self.length.max()).astype(jnp.int32)

    def weighted_sum(self, f: Callable[[Nodes], Array], power: float) -> Array:
        """Σ weight·f(s), where `f` takes a column with one s for each row."""

        def term(n: Int[Array, ""]) -> Array:
            s, weight = self.node(n[None, None], power)
            value = f(s)
            return weight.astype(value.dtype) * value

        return dynamic_sum(term, self.max_length())


class Mixture(NamedTuple):
    """A rule, the means E[exp(pX)·(accrued + V)^power] that it gives, and their error.

    Where `singular`, V has so much mass near 0 that the derivatives in accrued variance diverge.
    """

    rule: Rule
    means: Float[Array, "rows p"]
    error: Row
    singular: RowMask


def sqrt_offset(scale: Values, step: Values) -> Values:
    """The constant in a rule for √y. It is the rule's sum for 1/x², which has a closed form."""
    return math.pi**1.5 / (2 * step * scale)


def total_variance_laplace(
    model: DTCModel, maturity: Row, accrued: Row, p: tuple[float, ...]
) -> Laplace:
    """The model's `Laplace` function at these values of p."""

    def laplace(s: Nodes) -> Float[Array, "rows p n"]:
        points, s = jnp.broadcast_arrays(jnp.asarray(p)[None, :, None], s[:, None])
        log_m = model.log_transform(points, s, maturity[:, None, None]).real
        return jnp.exp(log_m - s * accrued[:, None, None])

    return laplace


def plan_mixture(laplace: Laplace, accrued: Row, power: float, allowed: Row, order: int) -> Mixture:
    """The shortest rule that gives the means to within `allowed`.

    A first pass finds the size of V. Later passes shrink b until V's right tail is covered too.
    """
    # The rule's error oscillates in y, so each derivative multiplies it by its frequency.
    target = allowed / 30**order
    # Derivatives depend on tails that the model itself may lack, as when a jump intensity is 0.
    max_scale = 1.5 if order else 1e3
    first_scale = 0.02 / jnp.sqrt(1 + accrued)

    def refine(state: tuple[Array, Mixture, RowMask]) -> tuple[Array, Mixture, RowMask]:
        passes, best, active = state
        size = best.means.max(axis=1)
        natural = 0.5 * best.means.min(axis=1) if power < 0 else 0.5 / jnp.maximum(size, 1e-3)
        scale = jnp.where(passes == 1, jnp.minimum(natural, max_scale), 0.5 * best.rule.scale)
        step = math.pi**2 / 2 / jnp.log(jnp.clip(32 * size / target, 1e5, 1e16))
        scale, step = jnp.where(passes == 0, first_scale, scale), jnp.where(passes == 0, 0.35, step)
        trial, inaccurate = _try_rule(laplace, power, scale, step, target, active, order)
        best = select_rows(active, trial, best)
        return passes + 1, best, active & (trial.error < jnp.inf) & (inaccurate | (passes == 0))

    ones = jnp.ones_like(allowed)
    means = jnp.ones(jax.eval_shape(laplace, ones[:, None]).shape[:2])
    start = jnp.int32(0), Mixture(Rule(ones, ones, ones), means, ones, ones < 0), ones > 0
    return jax.lax.while_loop(lambda x: x[2].any() & (x[0] < _MAX_PASSES), refine, start)[1]


def _try_rule(
    laplace: Laplace, power: float, scale: Row, step: Row, target: Row, active: RowMask, order: int
) -> tuple[Mixture, RowMask]:
    """Sums until the rest is negligible, and says where a rule three times as fine disagrees."""
    info = np.finfo(step.dtype)
    last = math.log(info.max) / 9 / step  # so that a transform can form s⁴ without overflow
    fine = Rule(scale, step / 3, 3 * (last + _BLOCK))

    def add_block(state: _SumState) -> _SumState:
        first, running, sums, lengths = state
        s, weight = fine.node(3 * first + jnp.arange(3 * _BLOCK, dtype=jnp.int32)[None], power)
        terms = weight[:, None] * laplace(s)
        size = abs(terms).max(axis=1)

        # The first length is for the means. The second is for their derivatives in accrued
        # variance, each of which multiplies a term by s.
        growth = (1 + s / scale[:, None] ** 2) ** order / 300**order
        remainder = jnp.stack([_remainder(x, step, power) for x in (size, size * growth)])
        ends = (remainder <= target[None, :, None] / 4) & running[None, :, None]
        ends = jnp.stack([ends[0], ends[0] & ends[1]])
        found = (first + ends.argmax(axis=2) + 1).astype(step.dtype)
        lengths = jnp.where((lengths == 0) & ends.any(axis=2), found, lengths)

        # A transform that is solved numerically may return NaN past the last node that is needed.
        valid = jnp.isfinite(size).reshape(-1, _BLOCK, 3).all(axis=2) & running[:, None]
        terms = jnp.where(valid[:, None, :, None], terms.reshape(*terms.shape[:2], _BLOCK, 3), 0.0)
        sums += jnp.stack([3 * terms[..., 1].sum(axis=2), terms.sum(axis=(2, 3))])  # coarse, fine
        running &= valid.all(axis=1) & (lengths[1] == 0) & (first + _BLOCK < last)
        return first + _BLOCK, running, sums, lengths

    shape = jax.eval_shape(laplace, step[:, None]).shape[:2]
    start = jnp.int32(0), active, jnp.zeros((2, *shape)), jnp.zeros((2, len(step)))
    _, _, sums, lengths = jax.lax.while_loop(lambda x: x[1].any(), add_block, start)

    offset = sqrt_offset(scale, step) if power > 0 else jnp.zeros_like(step)
    means = sums[0] + offset[:, None]
    size = abs(means).max(axis=1)
    difference = 4 * abs(sums[1] + 3 * offset[:, None] - means).max(axis=1)
    rounding = 16 * info.eps * (size + offset)
    error = difference + 8 * jnp.exp(-(math.pi**2) / 2 / step) * size + target / 4 + rounding
    converged = (lengths[0] > 0) & ((power > 0) | (size > 0))
    rule = Rule(scale, step, jnp.where(converged, lengths.max(axis=0), 0.0))
    means = jnp.where(converged[:, None], means, 1.0)
    mixture = Mixture(rule, means, jnp.where(converged, error, jnp.inf), lengths[1] == 0)
    return mixture, difference > jnp.maximum(target / 2, 8 * rounding)


def _remainder(size: Nodes, step: Row, power: float) -> Nodes:
    """The sum after each coarse node, if terms keep shrinking as its two fine neighbours do."""
    before, here, after = size[:, 0::3], size[:, 1::3], size[:, 2::3]
    ratio = (after / before) ** 1.5
    if power > 0:  # the transform may level off, leaving only the decay of the weights
        ratio = jnp.maximum(ratio, jnp.exp(-step[:, None]))
    return jnp.where(here == 0, 0.0, jnp.where(ratio < 1, 3 * here * ratio / (1 - ratio), jnp.inf))
