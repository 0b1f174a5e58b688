"""The distribution of log-price in each row, as an inversion over strikes sees it."""

import dataclasses
from typing import Any, Self

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Complex, Float, Int

from dtc_jax.jax_tools.elementary import exp
from dtc_jax.jumps.interface import STATIC_ZERO
from dtc_jax.models.composition.model import DTCModel

Points = Complex[Array, "rows n"]


class Law(eqx.Module):
    """A positive measure on X = log(S/F) for each row, given by its transform M(p) = E[e^{pX}].

    A subclass may weight the paths, as in M(p) = E[e^{pX}·g(V)]. Each field but `model` has one
    leading entry a row.
    """

    model: DTCModel
    maturity: Float[Array, " rows"]

    def transform(self, p: Points, shift: Any = 0.0) -> Points:
        """M(p)·exp(shift). Either factor alone may overflow."""
        return exp(self.model.log_transform(p, STATIC_ZERO, self.maturity[:, None]) + shift)

    def log_envelope(self, p: Points) -> Points:
        """log M at real p (NaN or not real where infinite); elsewhere a bound with no dips."""
        return self.model.log_envelope(p, STATIC_ZERO, self.maturity[:, None])

    def noise(self) -> Float[Array, " rows"]:
        """The transform's own relative error.

        In single precision a closed form can lose most of the tolerance to cancellation. That is
        measured: near p = 0, where M is known, the fourth differences of log M are all rounding.
        """
        noise = jnp.full_like(self.maturity, self.model.accuracy)
        if noise.dtype == jnp.float64:
            return noise
        p = jnp.tile(jnp.arange(1, 13, dtype=complex) / 256, (len(noise), 1))
        values = jnp.concatenate([jnp.log(self.masses()[0]), self.log_envelope(p).real], axis=1)
        return noise + abs(jnp.diff(values, 4)).max(axis=1) / 2

    def masses(self) -> tuple[Float[Array, "rows 1"], Float[Array, "rows 1"]]:
        """M(0) and M(1)."""
        one = jnp.ones((len(self.maturity), 1))
        return one, one

    def take(self, rows: Int[Array, " n"]) -> Self:
        """The laws of these rows."""
        names = [field.name for field in dataclasses.fields(self) if field.name != "model"]
        return eqx.tree_at(
            lambda law: jax.tree.leaves([getattr(law, name) for name in names]),
            self,
            replace_fn=lambda x: x[rows],
        )
