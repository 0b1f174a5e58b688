"""One period of a model on a few states, as a matrix for each point p of the transform.

Entry (i, j) is E[exp(pX); the period ends in state j | it starts in state i], for the period's
change X in the log of spot over forward. A Lévy model has one state.
"""

import jax.numpy as jnp
from jaxtyping import Array, Complex

from dtc_jax.array_types import Scalar
from dtc_jax.clocks.interface import PairStates
from dtc_jax.jumps.interface import STATIC_ZERO
from dtc_jax.models.composition.model import DTCModel
from dtc_jax.numerics.squaring import matrix_exponential

Points = Complex[Array, " points"]
Matrices = Complex[Array, "points states states"]


def require_one_factor(model: DTCModel, contracts: str, otherwise: str = "") -> None:
    """Raises `ValueError` unless the model has states. `otherwise` names more models that work."""
    if model._diffusions > 1:
        raise ValueError(
            f"There is no method for {contracts} under this model. They need {otherwise}a Lévy "
            "model, or one with constant parameters whose only state is one diffusion: Heston, "
            "Bates, ThreeHalves, GarchDiffusion, SchobelZhu, CGMYCIR, NIGCIR, or your own "
            "DiffusionClock. dtc.monte_carlo prices them under any model that it simulates."
        )


def common_exponent(model: DTCModel, states: PairStates, p: Points) -> Points:
    """The Lévy exponent at the lowest activity rates, which all states have in common."""
    at = model.exponents(p, STATIC_ZERO)
    return -at.zeta * states.variance.min() - at.xi * states.jump_rate.min()


def relative_transition(model: DTCModel, states: PairStates, p: Points, length: Scalar) -> Matrices:
    """The matrices for a period of this length, less the factor that `common_exponent` gives."""
    if len(states.today) == 1:
        return jnp.ones((len(p), 1, 1), complex)
    return matrix_exponential(length * relative_generator(model, states, p))


def relative_generator(model: DTCModel, states: PairStates, p: Points) -> Matrices:
    """The rate at which `relative_transition` grows from the identity."""
    at = model.exponents(p[:, None, None], STATIC_ZERO)
    variance, jump_rate = (jnp.diag(x - x.min())[None] for x in (states.variance, states.jump_rate))
    moves = states.plain[None] + at.p * states.leverage[None]
    return moves - at.zeta * variance - at.xi * jump_rate
