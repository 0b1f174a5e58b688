"""Square roots of variance, as mixtures of exponentials that the model's transform can average.

    1/√y = (2/√π)∫₀^∞ exp(−x²y) dx,      √y = (1/√π)∫₀^∞ (1 − exp(−x²y))/x² dx.

With x = b·sinh t, the midpoint rule of step h in t has a relative error near 3·exp(−π²/2h) for
every y up to about 1/b². Only real s = x² is needed, and nothing oscillates.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from dtc_jax.jax_tools.loops import dynamic_sum
from dtc_jax.models.composition.model import DTCModel

Row = Float[Array, " rows"]
Nodes = Float[Array, "rows n"]

_Sweep = tuple[Array, Array, Array, Array]

_BLOCK = 8
_MAX_PASSES = 16


class Rule(NamedTuple):
    """Nodes for y^power ≈ offset + Σ weight·exp(−s·y), with power ±1/2. One rule a row."""

    scale: Row
    step: Row
    length: Row

    def node(
        self, n: Int[Array, "#rows n"] | Float[Array, "#rows n"], power: float
    ) -> tuple[Nodes, Nodes]:
        """s and its weight. Past the length, the last s again with no weight."""
        scale, step, count = (x[:, None] for x in self)
        n = n.astype(step.dtype)
        t = step * (jnp.minimum(n, jnp.maximum(count, 1.0) - 1) + 0.5)
        s = (scale * jnp.sinh(t)) ** 2
        dx = jnp.where(n < count - 0.5, scale * step * jnp.cosh(t), 0.0) / math.sqrt(math.pi)
        return s, 2 * dx if power < 0 else -dx / s

    def offset(self, power: float) -> Row:
        """The rule's sum for the 1/x² in √y, which has a closed form."""
        return (power > 0) * math.pi**1.5 / (2 * self.step * self.scale)

    def longest(self) -> Int[Array, ""]:
        return jnp.round(self.length.max()).astype(jnp.int32)

    def mix(self, laplace: Callable[[Nodes], Array], power: float) -> Array:
        """Σ weight·laplace(s), where `laplace` takes one s a row, as a column."""

        def term(n: Int[Array, ""]) -> Array:
            s, weight = self.node(n[None, None], power)
            value = laplace(s)
            return weight.astype(value.dtype) * value

        return dynamic_sum(term, self.longest())


class Mixture(NamedTuple):
    """A rule, and the means E[exp(pX)·(accrued + V)^power] that it gives.

    Where `steep`, V has so much mass near 0 that the derivatives in accrued variance diverge.
    """

    rule: Rule
    means: Float[Array, "rows p"]
    error: Row
    steep: Bool[Array, " rows"]


def plan_mixture(
    laplace: Callable[[Nodes], Float[Array, "rows p n"]],
    accrued: Row,
    power: float,
    allowed: Row,
    order: int,
) -> Mixture:
    """The shortest rule that gives the means within `allowed`, from E[exp(pX − s(accrued + V))].

    A first pass finds the size of V. Later ones shrink b until its right tail is covered too.
    """
    aim = allowed / 30**order  # a derivative multiplies the rule's ripple by its frequency
    # Derivatives see tails that the model itself may lack, as of jumps whose intensity is 0.
    widest = 1.5 if order else 1e3
    first = 0.02 / jnp.sqrt(1 + accrued)

    def improve(state: tuple[Array, Mixture, Array]) -> tuple[Array, Mixture, Array]:
        passes, best, active = state
        size = best.means.max(axis=1)
        natural = 0.5 * best.means.min(axis=1) if power < 0 else 0.5 / jnp.maximum(size, 1e-3)
        scale = jnp.where(passes == 1, jnp.minimum(natural, widest), 0.5 * best.rule.scale)
        step = math.pi**2 / 2 / jnp.log(jnp.clip(32 * size / aim, 1e5, 1e16))
        scale, step = jnp.where(passes == 0, first, scale), jnp.where(passes == 0, 0.35, step)
        fresh, ripple = _sweep(laplace, power, scale, step, aim, active, order)
        best = jax.tree.map(lambda new, old: jnp.where(active, new.T, old.T).T, fresh, best)
        return passes + 1, best, active & (fresh.error < jnp.inf) & (ripple | (passes == 0))

    ones = jnp.ones_like(allowed)
    means = jnp.ones(jax.eval_shape(laplace, ones[:, None]).shape[:2])
    start = jnp.int32(0), Mixture(Rule(ones, ones, ones), means, ones, ones < 0), ones > 0
    return jax.lax.while_loop(lambda x: x[2].any() & (x[0] < _MAX_PASSES), improve, start)[1]


def _sweep(
    laplace: Callable[[Nodes], Float[Array, "rows p n"]],
    power: float,
    scale: Row,
    step: Row,
    aim: Row,
    active: Bool[Array, " rows"],
    order: int,
) -> tuple[Mixture, Bool[Array, " rows"]]:
    """Sums until the rest is negligible, and says where a rule three times as fine disagrees."""
    info = np.finfo(step.dtype)
    last = math.log(info.max) / 9 / step  # s stays where the transforms can square it twice
    fine = Rule(scale, step / 3, 3 * (last + _BLOCK))

    def block(state: _Sweep) -> _Sweep:
        first, going, sums, counts = state
        s, weight = fine.node(3 * first + jnp.arange(3 * _BLOCK, dtype=jnp.int32)[None], power)
        terms = weight[:, None] * laplace(s)
        size = abs(terms).max(axis=1)

        # The second count serves derivatives in accrued variance, which multiply each term by s.
        growth = (1 + s / scale[:, None] ** 2) ** order / 300**order
        rest = jnp.stack([_rest(x, step, power) for x in (size, size * growth)])
        ends = (rest <= aim[None, :, None] / 4) & going[None, :, None]
        ends = jnp.stack([ends[0], ends[0] & ends[1]])
        found = (first + ends.argmax(axis=2) + 1).astype(step.dtype)
        counts = jnp.where((counts == 0) & ends.any(axis=2), found, counts)

        # A transform solved numerically may give up, harmlessly, past the last node needed.
        sound = jnp.isfinite(size).reshape(-1, _BLOCK, 3).all(axis=2) & going[:, None]
        terms = jnp.where(sound[:, None, :, None], terms.reshape(*terms.shape[:2], _BLOCK, 3), 0.0)
        sums += jnp.stack([3 * terms[..., 1].sum(axis=2), terms.sum(axis=(2, 3))])
        going &= sound.all(axis=1) & (counts[1] == 0) & (first + _BLOCK < last)
        return first + _BLOCK, going, sums, counts

    shape = jax.eval_shape(laplace, step[:, None]).shape[:2]
    start = jnp.int32(0), active, jnp.zeros((2, *shape)), jnp.zeros((2, len(step)))
    _, _, sums, counts = jax.lax.while_loop(lambda x: x[1].any(), block, start)

    offset = Rule(scale, step, step).offset(power)
    means = sums[0] + offset[:, None]
    size = abs(means).max(axis=1)
    ripple = 4 * abs(sums[1] + 3 * offset[:, None] - means).max(axis=1)
    rounding = 16 * info.eps * (size + offset)
    error = ripple + 8 * jnp.exp(-(math.pi**2) / 2 / step) * size + aim / 4 + rounding
    converged = (counts[0] > 0) & ((power > 0) | (size > 0))
    rule = Rule(scale, step, jnp.where(converged, counts.max(axis=0), 0.0))
    means = jnp.where(converged[:, None], means, 1.0)
    mixture = Mixture(rule, means, jnp.where(converged, error, jnp.inf), counts[1] == 0)
    return mixture, ripple > jnp.maximum(aim / 2, 8 * rounding)


def _rest(size: Nodes, step: Row, power: float) -> Nodes:
    """What follows each coarse node, if the terms go on shrinking as its fine neighbours do."""
    before, here, after = size[:, 0::3], size[:, 1::3], size[:, 2::3]
    ratio = (after / before) ** 1.5
    if power > 0:  # the transform may level off, leaving only the decay of the weights
        ratio = jnp.maximum(ratio, jnp.exp(-step[:, None]))
    return jnp.where(here == 0, 0.0, jnp.where(ratio < 1, 3 * here * ratio / (1 - ratio), jnp.inf))


def laplace_of_total(
    model: DTCModel, maturity: Row, accrued: Row, p: tuple[float, ...]
) -> Callable[[Nodes], Float[Array, "rows p n"]]:
    """E[exp(pX − s(accrued + V))] as a function of real s, at each of these p."""

    def laplace(s: Nodes) -> Float[Array, "rows p n"]:
        points, s = jnp.broadcast_arrays(jnp.asarray(p)[None, :, None], s[:, None])
        log_m = model.log_transform(points, s, maturity[:, None, None]).real
        return jnp.exp(log_m - s * accrued[:, None, None])

    return laplace
