"""Puts on a sum of squared returns, and the mean of its square root, at a level of resolution."""

import functools
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from dtc_jax.array_types import Scalar, Vector
from dtc_jax.models.composition.model import DTCModel
from dtc_jax.numerics.diffusion.states import Resolution
from dtc_jax.pricing.induction.exponential_basis import ROUNDING, BasisSizes, on_exponentials
from dtc_jax.pricing.induction.sampling import Sampling, find_kinds
from dtc_jax.pricing.induction.squared_returns import (
    chained_transform,
    independent_transform,
    on_states,
)
from dtc_jax.pricing.quadrature.variance.fixed_rules import (
    Sizes,
    Sums,
    Transform,
    find_roots,
    sum_puts,
)


class Level(NamedTuple):
    """Every resolution at once, so that the difference between two levels shows every error."""

    states: int
    depth: float
    frequencies: int
    reach: float
    lengths: int
    drifts: int
    margin: float
    sizes: Sizes


# The first two are compared without the fallback, and the last two with it.
LEVELS = (
    Level(24, 12.0, 48, 700.0, 6, 3, 2e6, Sizes(64, 96, 18.0)),
    Level(30, 14.0, 64, 1500.0, 8, 4, 5e5, Sizes(80, 128, 20.0)),
    Level(40, 16.5, 88, 3000.0, 10, 5, 1e6, Sizes(96, 208, 22.0)),
    Level(50, 19.0, 112, 6000.0, 13, 6, 3e5, Sizes(112, 272, 24.0)),
)


class Terms(NamedTuple):
    """What a row needs besides the model. A swap has no `strikes`, which are total variances."""

    periods: Sampling
    accrued: Scalar
    strikes: Vector | None


class Task(eqx.Module):
    """The sums to take: puts, and then the mean of the square root if `on_volatility`."""

    level: Level = eqx.field(static=True)
    on_volatility: bool = eqx.field(static=True)
    for_derivatives: bool = eqx.field(static=True)

    def __call__(self, model: DTCModel, row: Terms, forward_only: bool = False) -> Sums:
        periods, accrued, strikes = row
        transform, typical = _transform(model, periods, self.level)
        # The more periods there are, the narrower the law of their sum can be.
        stretch = max(1.0, periods.count**0.5 / 16) * (1.5 if self.for_derivatives else 1.0)
        sizes = self.level.sizes._replace(line=int(self.level.sizes.line * stretch))
        noise = (periods.count + 30) * np.finfo(accrued.dtype).eps
        parts, roots = [], None
        if self.on_volatility:
            largest = accrued + typical + typical**2 / periods.count + (periods.drifts**2).sum()
            largest += 0.0 if strikes is None else strikes.max()
            roots = find_roots(transform, accrued, jax.lax.stop_gradient(largest), sizes)
            mean, error = roots.mean(noise)
            parts = [Sums(mean, error + model._needs_basis * ROUNDING * abs(mean))]
        if strikes is not None:
            parts.insert(
                0, sum_puts(transform, strikes, accrued, roots, sizes, noise, forward_only)
            )
        return jax.tree.map(lambda *x: jnp.hstack(x), *parts)


def _transform(model: DTCModel, periods: Sampling, level: Level) -> tuple[Transform, Scalar]:
    """The transform of one row's sum of squared returns, and a rough mean of that sum."""
    horizon = periods.ends[-1]
    if model._factors == 0:
        typical = -2 * model.log_forward(jnp.asarray(1j), 0.0, horizon).real
        return functools.partial(independent_transform, model, periods), typical
    kinds = find_kinds(periods, model.knots, level.lengths, level.drifts)
    if not model._needs_basis:
        states = model.clocks._states(Resolution(horizon, level.states, level.depth))
        spectrum = on_states(model, states, kinds.lengths, horizon, level.frequencies, level.reach)
    else:
        # The size grows with the number of factors. Real s needs fewer frequencies.
        size = level.states * (1 + min(model._factors or 1, 3)) // 2
        count = 3 * level.frequencies // 4
        sizes = BasisSizes(size, level.lengths, level.margin, count, level.reach)
        spectrum = on_exponentials(model, kinds, horizon, sizes)
    return functools.partial(chained_transform, spectrum, kinds, periods.count), spectrum.typical


def with_slopes(
    task: Task, model: DTCModel, row: Terms, order: int
) -> tuple[Sums, Float[Array, "derivatives sums"]]:
    """The sums, and their derivatives in accrued variance and (up to twice) in volatility.

    Those converge the slowest, and need no derivative of a period's matrices.
    """
    if not order:
        sums = task(model, row)
        return sums, jnp.zeros((0, len(sums.value)))

    def moved(x: Vector) -> tuple[Vector, Sums]:
        sums = task(model.shift_vol(x[1]), row._replace(accrued=row.accrued + x[0]), True)
        return sums.value, sums

    first = jax.jacfwd(moved, has_aux=True)
    if order == 1:
        slopes, sums = first(jnp.zeros(2))
        return sums, slopes.T
    slopes, second, sums = jax.jvp(first, (jnp.zeros(2),), (jnp.eye(2)[1],), has_aux=True)
    return sums, jnp.concatenate([slopes.T, second.T[1:]])
