"""The cost that a fit minimizes.

Every option is held as an array, so a change of options does not compile a new program.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from dtc_jax.array_types import Scalar
from dtc_jax.calibration.problem.constraints import Constraints
from dtc_jax.calibration.problem.instruments import PriceTarget
from dtc_jax.calibration.problem.parameters import Parameters, Theta
from dtc_jax.calibration.problem.quotes import Quotes, Table
from dtc_jax.calibration.problem.smile import Derivatives, Smile, smile
from dtc_jax.core.masking import mask_invalid
from dtc_jax.jax_tools.products import matmul


class LeastSquares(NamedTuple):
    """The cost as a sum of squared residuals, with the constraints on the parameters.

    The cost has three parts:

    - Σ weight·loss(model − market volatility) over the quotes. The loss of r is the pseudo-Huber
      function 2δ²(√(1 + r²/δ²) − 1) with δ = 1/`inverse_robust`: r² for small r, linear past δ.
    - The squared, scaled price errors of the `targets`.
    - Σ `prior_root_weight`²·(x − `prior_coordinates`)² over the parameters' coordinates x.
    """

    quotes: Quotes
    constraints: Constraints
    inverse_robust: Scalar
    prior_coordinates: Theta
    prior_root_weight: Theta
    targets: tuple[PriceTarget, ...]

    @property
    def parameters(self) -> Parameters:
        """The layout of the model's parameters as a vector."""
        return self.constraints.parameters

    @property
    def size(self) -> int:
        """The number of residuals."""
        prices = sum(target.price.size for target in self.targets)
        return self.quotes.vol.size + prices + len(self.prior_coordinates)

    def with_market_vol(self, vol: Table) -> "LeastSquares":
        """The same cost for other market volatilities."""
        return self._replace(quotes=self.quotes._replace(vol=vol))

    def residuals(self, theta: Theta, vol: Table) -> Float[Array, " residuals"]:
        """The numbers whose squares add up to the cost, given the model's volatilities `vol`.

        There is one for each cell of the table, then each target price, then each parameter.
        """
        error = vol - self.quotes.vol
        robust = error * jnp.sqrt(2 / (1 + jnp.sqrt(1 + (self.inverse_robust * error) ** 2)))
        weighted = jnp.sqrt(self.quotes.weight) * robust
        x = self.parameters.coordinates.encode(theta)
        prior = self.prior_root_weight * (x - self.prior_coordinates)
        prices = [target.residuals(self.parameters.build(theta)) for target in self.targets]
        return jnp.concatenate([weighted.ravel(), *prices, prior])

    def smile(
        self, theta: Theta, fallback: bool, derivatives: Derivatives = Derivatives.ACCURATE
    ) -> tuple[Smile, Bool[Array, ""]]:
        """The model's volatilities, and whether the model is feasible: inside its own domain."""
        model, feasible = mask_invalid(self.parameters.build(theta))
        quotes = self.quotes._replace(live=self.quotes.live & feasible)
        return smile(model.parts(), quotes, fallback, derivatives), feasible

    def cost(
        self, theta: Theta, fallback: bool, derivatives: Derivatives = Derivatives.ACCURATE
    ) -> Float[Array, ""]:
        """The cost, which is infinite for a model that is infeasible or cannot be priced."""
        model_smile, feasible = self.smile(theta, fallback, derivatives)
        residuals = self.residuals(theta, model_smile.vol)
        usable = feasible & model_smile.priced & jnp.isfinite(residuals).all()
        return jnp.where(usable, matmul(residuals, residuals), jnp.inf)
