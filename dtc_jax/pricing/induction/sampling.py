"""The periods of a schedule, and the few kinds of period that all of them can be made from.

A period's matrix is dear, but smooth in the period's length and drift. So a long, uneven schedule
needs matrices only at Chebyshev points in those, and each of its periods is a mix of them.
"""

from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from dtc_jax.array_types import Values
from dtc_jax.jax_tools.products import matmul

PerPeriod = Float[Array, "*rows periods"]
Mix = Float[Array, "periods kinds"]


class Sampling(eqx.Module):
    """The end of each period, and the forward's log growth over it without cash dividends."""

    ends: PerPeriod
    drifts: PerPeriod
    #: How many periods come before those that are all equal. It is `None` for uneven dates.
    stub: int | None = eqx.field(static=True)
    #: Whether the drift is known to be proportional to the length.
    flat: bool = eqx.field(static=True)

    @property
    def count(self) -> int:
        """The number of periods."""
        return self.ends.shape[-1]

    @property
    def starts(self) -> PerPeriod:
        """The start of each period."""
        return jnp.concatenate([jnp.zeros_like(self.ends[..., :1]), self.ends[..., :-1]], axis=-1)

    @property
    def lengths(self) -> PerPeriod:
        """The length of each period."""
        return self.ends - self.starts


class Kinds(NamedTuple):
    """Periods of a few lengths, each with a few drifts.

    Without a `mix`, they are the schedule's own in order, and the last repeats to make up the rest.
    """

    starts: Float[Array, " lengths"]
    lengths: Float[Array, " lengths"]
    drifts: Float[Array, "lengths drifts"]
    mix: Mix | None = None


def find_kinds(periods: Sampling, knots: Values, lengths: int, drifts: int) -> Kinds:
    """The kinds of one row's periods, from about this many lengths and drifts.

    `knots` are the times at which the model's parameters change.
    """
    own = Kinds(periods.starts, periods.lengths, periods.drifts[:, None])
    is_even, changes = periods.stub is not None, np.size(knots)
    if is_even and periods.flat and not changes:
        return jax.tree.map(lambda x: x[: 1 + (periods.stub or 0)], own)
    if periods.count <= max(lengths, 2 * changes + 2) or (changes and not is_even):
        return own
    if changes:
        # A period that holds a knot is a kind of its own, and the next stands for those after it.
        split = jnp.searchsorted(periods.ends, jnp.asarray(knots), side="right")
        first = jnp.sort(jnp.concatenate([jnp.arange(2), split, split + 1]))
        kind = (first[None] <= np.arange(periods.count)[:, None]).sum(axis=1) - 1
        first = jnp.minimum(first, periods.count - 1)
        starts, nodes, by_length = own.starts[first], own.lengths[first], jnp.eye(len(first))[kind]
    else:
        nodes, by_length = mix_lengths(periods, lengths)
        starts = jnp.zeros_like(nodes)
    rates = periods.drifts / own.lengths
    if periods.flat:
        return Kinds(starts, nodes, nodes[:, None] * rates[-1], by_length)
    rates, by_rate = interpolate(rates, drifts, 0.005)
    mix = (by_length[:, :, None] * by_rate[:, None]).reshape(periods.count, -1)
    return Kinds(starts, nodes, nodes[:, None] * rates[None], mix)


def mix_lengths(periods: Sampling, count: int) -> tuple[Float[Array, " kinds"], Mix]:
    """At most `count` + 1 lengths, and the mix of them that makes each of one row's periods."""
    lengths = periods.lengths
    if periods.stub is not None or periods.count <= count:
        nodes = lengths if periods.stub is None else lengths[: periods.stub + 1]
        kind = np.minimum(np.arange(periods.count), len(nodes) - 1)
        return nodes, jnp.eye(len(nodes))[kind]
    # A matrix is nearly linear in a length that is far below the mean. The first period is a kind
    # of its own, since it may be any part of a usual one.
    offset = jax.lax.stop_gradient(lengths[1:].mean())
    logs, mix = interpolate(jnp.log(lengths[1:] + offset), count, 0.02)
    return jnp.concatenate([lengths[:1], jnp.exp(logs) - offset]), with_first(mix)


def with_first(mix: Mix) -> Mix:
    """The mix with one more period before the others, which is a new first kind."""
    return jnp.pad(mix, [(1, 0), (1, 0)]).at[0, 0].set(1.0)


def interpolate(
    x: Float[Array, " periods"], count: int, least: float
) -> tuple[Float[Array, " kinds"], Mix]:
    """Chebyshev points that span x, and the weights that give a function at x from its values.

    The points reach at `least` this far from their centre, so derivatives in equal x are right too.
    """
    frozen = jax.lax.stop_gradient(x)
    centre = (frozen.max() + frozen.min()) / 2
    half = jnp.maximum(frozen.max() - centre, least)
    y = (x - centre) / half
    terms = [jnp.ones_like(y), y]
    while len(terms) < count:
        terms.append(2 * y * terms[-1] - terms[-2])
    points = np.polynomial.chebyshev.chebpts1(count)
    from_values = np.linalg.inv(np.polynomial.chebyshev.chebvander(points, count - 1))
    return centre + half * points, matmul(jnp.stack(terms, axis=1), from_values)
