"""The distribution of log-price in each row, described by its transform."""

import dataclasses
from typing import Any, Self

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from dtc_jax.jax_tools.elementary import exp
from dtc_jax.jumps.interface import STATIC_ZERO
from dtc_jax.models.composition.model import DTCModel
from dtc_jax.pricing.quadrature.rows import ComplexNodes, Row


class Law(eqx.Module):
    """A positive measure on X = log(S/F) for each row, given by its transform M(p) = E[e^{pX}].

    A subclass may weight the paths, as in M(p) = E[e^{pX}·g(V)]. The first axis of every field
    but `model` runs over the rows.
    """

    model: DTCModel
    maturity: Row

    def transform(self, p: ComplexNodes, shift: Any = 0.0) -> ComplexNodes:
        """M(p)·exp(shift), formed in one step because either factor alone may overflow."""
        return exp(self.model.log_transform(p, STATIC_ZERO, self.maturity[:, None]) + shift)

    def log_envelope(self, p: ComplexNodes) -> ComplexNodes:
        """The log of an upper bound on |M(p)| that does not oscillate.

        At real p it is log M itself, which is NaN or not real where the moment is infinite.
        """
        return self.model.log_envelope(p, STATIC_ZERO, self.maturity[:, None])

    def analytic(self, p: ComplexNodes) -> Bool[Array, "..."]:
        """Whether a contour that turns within the model's `sector` may pass through these p."""
        return self.model.analytic(p, self.maturity[:, None])

    def relative_error(self) -> Row:
        """The relative error of the transform itself.

        In single precision a closed form can lose most of the tolerance to cancellation. That is
        measured near p = 0, where M is known and the fourth differences of log M are all rounding.
        """
        error = jnp.full_like(self.maturity, self.model.accuracy)
        if error.dtype == jnp.float64:
            return error
        p = jnp.tile(jnp.arange(1, 13, dtype=complex) / 256, (len(error), 1))
        mass = self.mass_and_mean()[0]
        values = jnp.concatenate([jnp.log(mass), self.log_envelope(p).real], axis=1)
        return error + abs(jnp.diff(values, 4)).max(axis=1) / 2

    def mass_and_mean(self) -> tuple[Float[Array, "rows 1"], Float[Array, "rows 1"]]:
        """M(0) and M(1). Both are 1 unless the paths are weighted."""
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
