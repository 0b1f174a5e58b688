"""Solves Σ Xₜ·c·Yₜᵀ = r for the matrix c, where each X has five diagonals and each Y is dense.

Taken two rows of c at a time, that is a block-tridiagonal system.
"""

from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from dtc_jax.array_types import Floats
from dtc_jax.jax_tools import lapack
from dtc_jax.jax_tools.products import matmul

_Blocks = Float[Array, "pairs width width"]


class Factors(NamedTuple):
    """A solve is yᵢ = `inverse`ᵢ·rᵢ − `lower`ᵢ·yᵢ₋₁, and then cᵢ = yᵢ − `upper`ᵢ·cᵢ₊₁."""

    inverse: _Blocks
    lower: _Blocks
    upper: _Blocks

    def solve(self, right: Float[Array, "rows columns"]) -> Float[Array, "rows columns"]:
        """c, for this r."""

        def step(near: Array, own: tuple[Array, Array]) -> tuple[Array, Array]:
            return (new := own[1] - matmul(own[0], near)), new

        y = matmul(self.inverse, right.reshape(len(self.inverse), -1, 1))[..., 0]
        y = jax.lax.scan(step, jnp.zeros_like(y[0]), (self.lower, y))[1]
        y = jax.lax.scan(step, jnp.zeros_like(y[0]), (self.upper, y), reverse=True)[1]
        return y.reshape(right.shape)


def factor(banded: Sequence[Floats], dense: Float[Array, "terms columns columns"]) -> Factors:
    """The factors, with no pivoting between blocks. The X's have an even number of rows."""
    padded, width = np.pad(np.stack(banded), [(0, 0), (0, 0), (2, 2)]), 2 * dense.shape[1]
    rows = np.stack([padded[:, i : i + 2, i : i + 6] for i in range(0, padded.shape[1], 2)])

    def step(before: Array, own: Array) -> tuple[Array, Factors]:
        blocks = (own[:, :, None, :, None] * dense[:, None, :, None, :]).sum(axis=0)
        lower, middle, upper = jnp.split(blocks.reshape(width, 3 * width), 3, axis=1)
        inverse = lapack.inv(middle - matmul(lower, before))
        upper = matmul(inverse, upper)
        return upper, Factors(inverse, matmul(inverse, lower), upper)

    return jax.lax.scan(step, jnp.zeros((width, width)), jnp.asarray(rows))[1]
