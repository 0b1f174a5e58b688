"""The fractional kernel as a sum of exponentials (Abi Jaber and El Euch; Bayer and Breneis).

    t^{α−1}/Γ(α) = (sin πα/π)·∫exp(−xt)·x^{−α} dx ≈ Σ wᵢ·exp(−xᵢt)

The rule is the trapezoid rule in log x. Its steps lengthen at both ends, where less is at stake.
The rates xᵢ do not depend on α, and the first is 0.
"""

import math

import jax.numpy as jnp
import numpy as np
from jax.scipy.special import gammaln
from jaxtyping import Array, Float

from dtc_jax.array_types import Scalar
from dtc_jax.jax_tools.constants import fresh

_STEP = 0.42  # the rule errs by about exp(−π²/step)


class ExponentialSum:
    """A sum of `size` terms for times up to `longest`, and any α from 1/2 to 1.

    Its relative error at time t is under 1e-9 + 3e-11·longest/t with 48 terms. With 64 the second
    part is 500 times as small. Short times count for little, as the kernel is always integrated.
    """

    def __init__(self, size: int, longest: float) -> None:
        k = _STEP * np.arange(size - 1) - 4.6
        low, high = np.exp(-k - 2), 6 * np.exp((k - k[-1]) / 3)
        self.longest = longest
        self.rates = np.append(0.0, np.exp(k - low + high) / longest)
        self._log_steps = _STEP * (1 + low + high / 3)

    def weights(self, alpha: Scalar) -> Float[Array, " terms"]:
        """The weights wᵢ. That of the rate 0 makes the sum exact at the longest time."""
        rates = self.rates[1:]
        powers = jnp.exp((1 - alpha) * fresh(np.log(rates)))
        rest = jnp.sin(math.pi * (1 - alpha)) / math.pi * fresh(self._log_steps) * powers
        kernel = jnp.exp((alpha - 1) * math.log(self.longest) - gammaln(alpha))
        return jnp.append(kernel - (rest * np.exp(-rates * self.longest)).sum(), rest)
