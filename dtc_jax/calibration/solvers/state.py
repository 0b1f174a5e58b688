"""What Levenberg-Marquardt carries from one step to the next."""

from typing import Any, NamedTuple

from jaxtyping import Array, Bool, Float, Int

from dtc_jax.array_types import Scalar
from dtc_jax.calibration.problem.parameters import Theta
from dtc_jax.calibration.problem.quotes import Table

Square = Float[Array, "parameters parameters"] | Any
_Count = Int[Array, ""] | Any


class Point(NamedTuple):
    """A parameter vector at which the model has been evaluated.

    Attributes:
        jacobian: The derivatives of the residuals in the coordinates.
        vol, resolved: The model's implied volatilities, and which of them are accurate.
        active: Which parameters appear in an active inequality, such as Feller's condition.
    """

    theta: Theta
    cost: Scalar
    residuals: Float[Array, " residuals"] | Any
    jacobian: Float[Array, "residuals parameters"] | Any
    vol: Table
    resolved: Bool[Array, "rows width"] | Any
    active: Bool[Array, " parameters"] | Any


class State(NamedTuple):
    """All that a search needs in order to continue.

    Attributes:
        trial: The parameters to evaluate next.
        radius: The radius of the trust region, in the coordinates.
        secant, use_secant: The estimate of the curvature that JᵀJ omits, and whether to use it.
        checkpoint_cost: The cost at the last test for a plateau.
        steps, unpriced_steps: The evaluations so far, and those that could not be priced.
        obstacle: What last made the radius shrink: `Status.INFEASIBLE`, `Status.UNPRICED`, or 0
            for a step that only fell short of its predicted reduction.
        status: A `Status`.
    """

    best: Point
    trial: Theta
    radius: Scalar
    secant: Square
    use_secant: Bool[Array, ""] | Any
    checkpoint_cost: Scalar
    steps: _Count
    unpriced_steps: _Count
    obstacle: _Count
    status: _Count
