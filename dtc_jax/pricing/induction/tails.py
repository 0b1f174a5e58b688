"""How far the log-price can move before a contract's value no longer matters.

A value that is at most min(eˣ, 1) is lost with the share measure's chance of a fall, and with the
ordinary chance of a rise. Doob's inequality bounds both, over a whole period, by the moments
M(p) = E[exp(pX)] for p outside (0, 1). Both tails decay at least as e^−|x|, whatever the model.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from dtc_jax.array_types import Scalar
from dtc_jax.clocks.interface import PairStates
from dtc_jax.jax_tools.products import matmul
from dtc_jax.jumps.interface import STATIC_ZERO
from dtc_jax.models.composition.model import DTCModel, is_finite_moment
from dtc_jax.pricing.induction.transition import common_exponent, relative_transition

_RATES = 20


class Tails(NamedTuple):
    """log M(1 − rate) and log M(rate), which are infinite where they give no bound."""

    rates: Float[Array, " rates"]
    log_moments: Float[Array, "2 rates"]

    def distance(self, depth: Scalar) -> Scalar:
        """A move whose chance, in either direction, is at most exp(−`depth`)."""
        return ((self.log_moments + depth) / self.rates[None]).min(axis=1).max()

    def of_payoffs(self, depth: Scalar) -> Float[Array, " 2"]:
        """The fall and the rise beyond which a put and a call are worth at most exp(−`depth`)."""
        bounds = (self.log_moments[:, 1:] + depth) / (self.rates[None, 1:] - 1)
        return bounds.min(axis=1)


def find_tails(model: DTCModel, states: PairStates, length: Scalar) -> Tails:
    """The tails of the move in a period of this length, from today's state."""
    # A normal law's best bound is at a rate of a few over its standard deviation.
    half = model.exponents(jnp.asarray(0.5), STATIC_ZERO)
    activity = matmul(states.today, states.variance * half.zeta + states.jump_rate * half.xi)
    deviation = jnp.sqrt(8 * length * abs(activity.real) + 1e-10)
    rates = (2 + 8 / deviation) ** np.linspace(0, 1, _RATES)
    p = jnp.concatenate([1 - rates, rates]) + 0j
    at = model.exponents(p, STATIC_ZERO)
    fastest = abs(at.zeta) * jnp.ptp(states.variance) + abs(at.xi) * jnp.ptp(states.jump_rate)
    usable = is_finite_moment(at.xi) & (fastest * length < 1e6)
    p = jnp.where(usable, p, 0.0)
    moments = matmul(relative_transition(model, states, p, length).real.sum(axis=-1), states.today)
    logs = jnp.log(moments) + length * common_exponent(model, states, p).real
    # A moment is at least 1. Anything less is the states' failure, as are all moments beyond it.
    failed = ~(usable & (logs > -1e-3)).reshape(2, -1)
    logs = jnp.where(jnp.cumsum(failed, axis=1) > 0, jnp.inf, logs.reshape(2, -1))
    return Tails(rates, logs.at[:, 0].set(0.0))
