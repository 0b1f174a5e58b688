"""Sums the integrals of a table of strikes along hyperbolas, and turns them into tails.

A node's term is computed once, at one strike called the anchor. Each other strike then costs a
complex exponential, which all derivatives of the transform reuse in a matrix product.
"""

from typing import NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from dtc_jax.jax_tools.elementary import exp, multiply
from dtc_jax.jax_tools.loops import ragged_sum
from dtc_jax.jax_tools.materialize import materialize, materialize_real
from dtc_jax.jax_tools.products import matmul
from dtc_jax.pricing.quadrature.log_price.hyperbola import Hyperbolas
from dtc_jax.pricing.quadrature.log_price.law import Law
from dtc_jax.pricing.quadrature.log_price.strikes import Tails
from dtc_jax.pricing.quadrature.payoff import StrikePayoff
from dtc_jax.pricing.quadrature.rows import Table, flat, take_rows

#: A value for each of a row's one or two contours.
Sides: TypeAlias = Float[Array, "rows sides"]

_BLOCK = 16
_NARROW = 32  # strikes in a row


class Contours(NamedTuple):
    """Each row's hyperbolas, with the strikes on each and the range of their log-strikes."""

    hyperbolas: Hyperbolas
    low: Sides
    high: Sides
    members: Bool[Array, "rows sides width"]

    @property
    def anchor(self) -> Sides:
        """The log-strike at which each contour's integrand decays most slowly."""
        return jnp.where(self.hyperbolas.angles[..., 1] < 0, self.high, self.low)

    def with_nodes(self, nodes: Int[Array, "rows sides"]) -> "Contours":
        """The same contours with other numbers of nodes. One that has none stays so."""
        nodes = jnp.where(self.hyperbolas.nodes > 0, nodes, 0)
        return self._replace(hyperbolas=self.hyperbolas._replace(nodes=nodes))

    def by_strike(self, sides: Sides) -> Table:
        """The value for each strike's contour."""
        return jnp.where(self.members[:, -1], sides[:, -1:], sides[:, :1])

    def offsets(self, k: Table) -> Float[Array, "rows sides width"]:
        """Each log-strike's distance below each anchor, or 0 where it is not on that contour."""
        return materialize_real(jnp.where(self.members, self.anchor[..., None] - k[:, None], 0.0))


def sum_contours(
    payoff: StrikePayoff,
    law: Law,
    k: Table,
    contours: Contours,
    most_nodes: int | None = None,
    forward_only: bool = False,
) -> Tails:
    """The tails at log-strikes k. The last two arguments are those of `dynamic_sum`."""
    # In a wide table the exponentials cost most, so a row's contours are summed together, and each
    # strike pays for one. In a narrow table the transform does, so each is summed on its own.
    rows, sides, width = contours.members.shape
    together = sides if width > _NARROW else 1
    blocks = -(-contours.hyperbolas.nodes.reshape(-1, together).max(axis=1) // _BLOCK)
    contours = contours.with_nodes(_BLOCK * jnp.repeat(blocks, together).reshape(rows, sides))
    offsets = contours.offsets(k).reshape(-1, together, width).sum(axis=1)
    rules = jax.tree.map(flat, (contours.hyperbolas, contours.anchor))

    def block(unit: Int[Array, " n"], index: Int[Array, " n"]) -> tuple[Table, Sides]:
        side = (unit[:, None] * together + np.arange(together)[None]).ravel()
        hyperbolas, anchor = take_rows(rules, side)
        nodes = jnp.repeat(index, together)[:, None] * _BLOCK + np.arange(_BLOCK)[None]
        p, weights = hyperbolas.rule(nodes)
        transform = law.take(side // sides).transform(p, multiply(p, -anchor[:, None]))
        terms = materialize(transform * (payoff.kernel(p) * weights))
        p, terms = (x.reshape(len(unit), together, _BLOCK) for x in (p, terms))

        second = contours.members[unit * together // sides, -1]
        own = jnp.where(second[:, None], p[:, -1, :, None], p[:, 0, :, None])
        basis = exp(multiply(own, offsets[unit][:, None]))
        sums = matmul(terms.real, basis.imag) + matmul(terms.imag, basis.real)
        alternating = (terms.real * (-1.0) ** np.arange(_BLOCK)[None, None]).sum(axis=2)
        return jnp.where(second, sums[:, -1], sums[:, 0]), alternating

    chunk = max(min(2**12 // width, 16), 2, rows // 32)
    most = None if most_nodes is None else most_nodes // _BLOCK
    sums, alternating = ragged_sum(block, blocks, chunk, most, forward_only)
    sums = sums.reshape(rows, -1, width)
    integral = jnp.where(contours.members[:, -1], sums[:, -1], sums[:, 0])
    return to_tails(payoff, law, k, contours, integral, alternating.reshape(rows, sides))


def to_tails(
    payoff: StrikePayoff, law: Law, k: Table, contours: Contours, sums: Table, alternating: Sides
) -> Tails:
    """The tails, from the sums of Im(term) at each strike and of ±Re(term) at each anchor."""
    mass, mean = law.mass_and_mean()
    hyperbolas, anchor, side = contours.hyperbolas, contours.anchor, jnp.where(k >= 0, 1.0, -1.0)

    def residues(k: Table) -> list[Table]:
        return [payoff.cash * mass, payoff.asset * mean * jnp.exp(jnp.minimum(-k, 700.0))]

    # A tail is the integral beyond both poles, on the strike's side. Of a pole near the contour the
    # sum already holds a share, which is exactly the sigmoid of its distance.
    distances = hyperbolas.pole_distances()
    right, left = (materialize_real(jax.nn.sigmoid(x)) for x in (distances, -distances))
    cash, asset = (
        x * jnp.where(k >= 0, contours.by_strike(right[..., i]), contours.by_strike(left[..., i]))
        for i, x in enumerate(residues(k))
    )
    rounding = 8 * np.finfo(k.dtype).eps * (abs(cash) + abs(asset))

    # Less its poles, the alternating sum is the error at twice the step. That checks the plan.
    shares = jnp.sqrt(right * left)
    coarse = sum(shares[..., i] * x for i, x in enumerate(residues(anchor))) - alternating
    missed = abs(coarse) * jnp.exp(anchor / 2 - hyperbolas.decay().max(axis=-1) / 2)
    error = hyperbolas.error + jnp.where(hyperbolas.nodes > 0, missed, 0.0)
    error = contours.by_strike(error) * jnp.exp(-k / 2) + rounding
    return Tails(side * sums + (cash + asset), jax.lax.stop_gradient(error))
