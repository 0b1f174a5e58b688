"""What a fit minimizes. Every option is an array, so all of them share one compiled program."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from dtc_jax.array_types import Scalar
from dtc_jax.calibration.problem.constraints import Constraints
from dtc_jax.calibration.problem.instruments import Target
from dtc_jax.calibration.problem.parameters import Parameters, Theta
from dtc_jax.calibration.problem.quotes import Quotes, Table
from dtc_jax.calibration.problem.smile import Smile, smile
from dtc_jax.core.masking import mask_invalid
from dtc_jax.jax_tools.products import matmul


class LeastSquares(NamedTuple):
    """The cost is Σ weight·loss(model − market volatility) + Σ pull²·(x − anchor)².

    The loss of r is 2δ²(√(1 + r²/δ²) − 1) with δ = 1/`bend`: r² for small r, and linear past δ.
    The squared errors of the `targets` are added.
    """

    quotes: Quotes
    region: Constraints
    bend: Scalar
    anchor: Theta
    pull: Theta
    targets: tuple[Target, ...]

    @property
    def parameters(self) -> Parameters:
        return self.region.parameters

    @property
    def size(self) -> int:
        """The number of terms."""
        return self.quotes.vol.size + sum(x.price.size for x in self.targets) + len(self.pull)

    def terms(self, theta: Theta, vol: Table) -> Float[Array, " terms"]:
        """The numbers whose squares add up to the cost: by cell, target and parameter."""
        r = vol - self.quotes.vol
        softened = r * jnp.sqrt(2 / (1 + jnp.sqrt(1 + (self.bend * r) ** 2)))
        misfit = jnp.sqrt(self.quotes.weight) * softened
        drift = self.pull * (self.region.parameters.chart.encode(theta) - self.anchor)
        others = [target.terms(self.region.parameters.build(theta)) for target in self.targets]
        return jnp.concatenate([misfit.ravel(), *others, drift])

    def smile(
        self, theta: Theta, exact: bool, careful: bool = True
    ) -> tuple[Smile, Bool[Array, ""]]:
        """The model's volatilities, and whether it keeps to its domain and rules."""
        model, lawful = mask_invalid(self.region.parameters.build(theta))
        quotes = self.quotes._replace(live=self.quotes.live & lawful)
        return smile(model.parts(), quotes, exact, careful), lawful

    def cost(self, theta: Theta, exact: bool, careful: bool = True) -> Float[Array, ""]:
        """The cost, which is infinite for a model that is unlawful or cannot be priced."""
        found, lawful = self.smile(theta, exact, careful)
        terms = self.terms(theta, found.vol)
        usable = lawful & found.priced & jnp.isfinite(terms).all()
        return jnp.where(usable, matmul(terms, terms), jnp.inf)
