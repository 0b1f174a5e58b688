"""The stopping rule of a search, its constants, and the reasons that it gives."""

import enum
from typing import Any

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from dtc_jax.calibration.solvers.state import State

DEFAULT_MAX_STEPS = 500
DEFAULT_OPTAX_MAX_STEPS = 5000

#: An Optax optimizer is at a minimum if a Gauss-Newton step would gain at most this fraction.
OPTAX_TOL = 1e-4

#: The limits of `Fit.refit`.
REFIT_MAX_STEPS, REFIT_TOL = 500, 1e-12

# The cost is on a plateau if this many steps gain no more than this many negligible reductions.
_PLATEAU_STEPS, _PLATEAU_FACTOR = 10, 1000

# A search is blocked once steps that are infeasible or cannot be priced shrink the radius to this.
_BLOCKED_RADIUS = 0.05

# A first pass stops, so that the fallback can take over, after this many steps that
# could not be priced. Fewer are enough if they also block it.
_MAX_UNPRICED, _MAX_UNPRICED_IF_BLOCKED = 12, 4


class Status(enum.IntEnum):
    """Why a search stopped. One that is still `RUNNING` has used up its steps."""

    RUNNING = 0
    MINIMUM = 1
    PLATEAU = 2
    STALLED = 3
    INFEASIBLE = 4
    UNPRICED = 5


#: The text of `Fit.reason`.
REASONS = {
    Status.RUNNING: "it reached max_steps",
    Status.MINIMUM: "no step lowers the cost by more than the tolerance",
    Status.PLATEAU: "the last ten steps lowered the cost by a negligible amount",
    Status.STALLED: "the gradient is not zero, but no step lowers the cost",
    Status.INFEASIBLE: "the next step leaves the model's domain",
    Status.UNPRICED: "the next step leads to a model that cannot be priced accurately",
}


def has_converged(status: Any) -> Any:
    """Whether this status, which may be traced, means that the search ended at a minimum."""
    return (status == Status.MINIMUM) | (status == Status.PLATEAU)


def near_singular_tol(tol: float) -> float:
    """The looser tolerance of a search that has moved beyond what a first pass can price.

    Such a search is nearing a singular model, such as |ρ| = 1 with jumps of one size. There each
    step is slow and gains little.
    """
    return min(1000.0 * tol, 1e-3)


def apply_stopping_rule(
    state: State,
    predicted: Float[Array, ""],
    at_radius: Bool[Array, ""],
    tol: float,
    fallback: bool,
) -> State:
    """The state with its new status.

    `predicted` is the reduction in cost that the quadratic model predicts for the next step, and
    `at_radius` tells whether the trust region cut that step short.
    """
    cost = state.best.cost
    negligible = tol * cost + 2e-10 * jnp.sqrt(cost) + 1e-17  # the last two allow for price errors

    at_checkpoint = state.steps % _PLATEAU_STEPS == 0
    on_plateau = at_checkpoint & (state.checkpoint_cost - cost <= _PLATEAU_FACTOR * negligible)
    blocked = at_radius & (state.obstacle > 0) & (state.radius < _BLOCKED_RADIUS)
    # If the radius has collapsed while the cost is still steep, that is noise or a kink.
    steep = at_radius & (predicted > (0.1 * cost + 1e6 * (negligible - tol * cost)) * state.radius)
    needs_fallback = (state.unpriced_steps >= _MAX_UNPRICED) | (
        blocked
        & (state.obstacle == Status.UNPRICED)
        & (state.unpriced_steps >= _MAX_UNPRICED_IF_BLOCKED)
    )
    no_progress = (predicted <= negligible) | on_plateau
    # The first condition that holds gives the status.
    cases: list[tuple[Bool[Array, ""], Int[Array, ""] | Status]] = [
        ((cost == jnp.inf) | (no_progress & blocked), state.obstacle),
        (no_progress & steep, Status.STALLED),
        (predicted <= negligible, Status.MINIMUM),
        (on_plateau, Status.PLATEAU),
        (needs_fallback & ~jnp.asarray(fallback), Status.UNPRICED),
    ]
    return state._replace(
        status=jnp.select([x for x, _ in cases], [x for _, x in cases], Status.RUNNING),
        checkpoint_cost=jnp.where(at_checkpoint, cost, state.checkpoint_cost),
    )
