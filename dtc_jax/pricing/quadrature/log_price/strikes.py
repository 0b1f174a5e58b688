"""The strikes at which to invert a transform, the accuracy wanted at each, and the results."""

from typing import NamedTuple

import jax.numpy as jnp

from dtc_jax.pricing.quadrature.rows import Table, TableMask


class Strikes(NamedTuple):
    """Log-strikes k = log(K/F), with the absolute error and any relative error allowed at each.

    What is computed at k is the *tail*: the expectation of asset·e^{X−k} + cash on the event X > k
    if k ≥ 0, and on X < k otherwise. It is the out-of-the-money part of the payoff, from which
    put-call parity gives the rest with no cancellation. Tails and `allowed` are undiscounted, and
    in units of the strike (of 1, for a digital). Entries that are not `wanted` are ignored.
    """

    k: Table
    allowed: Table
    rtol: Table | None
    wanted: TableMask


class Tails(NamedTuple):
    """The tails, and bounds on their errors."""

    value: Table
    error: Table

    def where(self, mask: TableMask, other: "Tails") -> "Tails":
        """These where `mask` is true, and the others elsewhere."""
        return Tails(*(jnp.where(mask, x, y) for x, y in zip(self, other, strict=True)))
