"""The dates that a simulation visits, and the number of time steps between them."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from dtc_jax.array_types import Scalar
from dtc_jax.clocks.common.numerical import numerical_clocks, why_undefined
from dtc_jax.core.masking import mask_invalid
from dtc_jax.jax_tools.tracers import is_traced
from dtc_jax.models.composition.model import Model
from dtc_jax.simulation.engine.checks import check_work, without_derivatives
from dtc_jax.simulation.interface import ClockSampler
from dtc_jax.simulation.registry import sampler_for

#: The most steps to one date that are taken by default. The user may ask for more.
MAX_DEFAULT_STEPS = 4096


def simulation_dates(times: Any, model: Model) -> tuple[Any, Any]:
    """The sorted dates to visit, and the index among them of each of `times`.

    The dates are `times`, and the earlier times at which the model's parameters change.
    """
    knots = model.parts().knots
    if not is_traced(times, knots):
        dates = np.union1d(times, np.minimum(knots, np.max(times)))
        return dates, np.searchsorted(dates, times)
    flat = jnp.where((times >= 0) & (times < jnp.inf), times, 0.0).ravel()
    flat = jnp.concatenate([flat, jnp.clip(knots, 0.0, flat.max())])
    order = jnp.argsort(flat)
    return flat[order], jnp.argsort(order)[: times.size].reshape(times.shape)


def default_steps(clocks: ClockSampler, date: Scalar) -> Scalar:
    """The number of steps from today to `date` when the user gives none."""
    return jnp.clip(clocks.steps(date), 1, MAX_DEFAULT_STEPS)


def steps_between(steps: Any, now: Any, date: Any, xp: Any = jnp, horizon: Any = 0.0) -> Any:
    """The number of steps from `now` to `date`, if `steps` of them are to reach from today to it.

    A date before `horizon` is only on the way there, and its steps may be as long as the horizon's.
    """
    fraction = (date - now) / xp.where(date > now, xp.maximum(date, horizon), 1.0)
    return xp.where(date > now, xp.maximum(xp.ceil(steps * fraction - 1e-9), 1), 0)


def count_steps(
    model: Model, dates: Any, steps: int | None, paths: int, horizon: Scalar = 0.0
) -> np.ndarray | None:
    """About how many steps lie between each date and the one before, or `None` if that is traced.

    It raises an error if the whole run would take too many, or if a clock defines no prices.
    """
    if not is_traced(model, dates) and (
        why := why_undefined(numerical_clocks(model.parts()), dates)
    ):
        raise ValueError(f"This model cannot be simulated: {why}.")
    counts, total = None, max(steps or 1, len(dates))
    if not is_traced(dates):
        chosen = steps or _model_default_steps(model, dates[-1])
        if not is_traced(chosen):
            starts = np.append(0.0, dates[:-1])
            counts = steps_between(float(np.nan_to_num(chosen)), starts, dates, np, horizon)
            total = counts.sum()
    check_work(int(paths), int(total))
    return counts


@jax.jit
def _model_default_steps(model: Model, date: Scalar) -> Scalar:
    """`default_steps`, for the parameters that hold just before `date`."""
    model, date = without_derivatives((model, date))
    parts = mask_invalid(model)[0].parts().piece(date * (1 - 1e-9))
    return default_steps(sampler_for(parts.clocks, parts.jumps), date)
