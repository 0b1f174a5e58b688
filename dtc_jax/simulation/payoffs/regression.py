"""A rule for early exercise, by least squares on simulated paths (Longstaff and Schwartz, 2001).

From the last date back, the gain from waiting is regressed on the moneyness and the activity rates
of the paths that are in the money. The rule is then used on other paths. It cannot see their future
and is not the best rule, so their mean payment is a lower bound on the price.
"""

import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from dtc_jax.contracts.early_exercise import American, EarlyExercise
from dtc_jax.jax_tools import lapack
from dtc_jax.jax_tools.products import matmul
from dtc_jax.simulation.payoffs.timeline import ByDate, Path, Timeline

# Beyond this many standard deviations a polynomial says nothing, so the variables are clipped.
_FARTHEST = 4.0
# A relative difference below this is rounding.
_ROUNDING = 1e-12


class ExerciseRule(NamedTuple):
    """For each date and option: how to standardize the three variables, and the coefficients."""

    centre: Float[Array, "3 dates ..."]
    inverse_spread: Float[Array, "3 dates ..."]
    coefficients: Float[Array, "terms dates ..."]


class _Date(NamedTuple):
    """An option's terms on one date, or on all, and on the date after it."""

    strike: Any
    forward: Any
    deferral: Any
    next_forward: Any
    next_deferral: Any


def _dates(contract: EarlyExercise, line: Timeline) -> _Date:
    # An American call is exercised just before a dividend, and a put just after it.
    early = isinstance(contract, American) and contract.side > 0
    now = line.forward_before if early else line.forward, line.deferral
    return _Date(contract.strike, *now, *(jnp.concatenate([x[1:], x[-1:]]) for x in now))


def _exercise(side: float, date: _Date, growth: Array) -> tuple[Array, Bool[Array, "..."]]:
    """What exercise is worth at maturity, and whether it can be better than waiting.

    It cannot if a promise to exercise on the next date is worth as much.
    """
    now = date.deferral * side * (date.forward * growth - date.strike)
    promised = date.next_deferral * side * (date.next_forward * growth - date.strike)
    return jnp.maximum(now, 0.0), now > jnp.maximum(promised, 0.0) + _ROUNDING * date.strike


def _variables(date: _Date, growth: Array, *rates: Array) -> list[Array]:
    """The lesser of spot and strike over the greater, which is bounded, and each rate's root."""
    spot = date.forward * growth
    moneyness = jnp.minimum(spot, date.strike) / jnp.maximum(spot, date.strike)
    return [moneyness, *(jnp.sqrt(jnp.fmax(rate, 0.0)) for rate in rates)]


def _basis(variables: list[Array], centre: Array, inverse_spread: Array) -> list[Array]:
    x, v, j = (
        jnp.clip((variable - centre[i]) * inverse_spread[i], -_FARTHEST, _FARTHEST)
        for i, variable in enumerate(variables)
    )
    return [jnp.ones_like(x), x, x**2, x**3, x**4, x**5, v, v * x, v * x**2, v**2, j, j * x]


def _gain_from_waiting(basis: list[Array], coefficients: Array) -> Array:
    return sum((coefficients[i] * term for i, term in enumerate(basis)), start=jnp.zeros(()))


def fit_rule(
    contract: EarlyExercise,
    line: Timeline,
    shape: tuple[int, ...],
    paths: tuple[Float[Array, "chunks simulated paths"], ...],
) -> ExerciseRule:
    """The rule for options of this `shape`, from the growth and the two activity rates of paths."""
    count, side = len(line.times), contract.side

    def by_option(x: Any) -> Array:
        return jnp.broadcast_to(x, (count, *shape)).reshape(count, math.prod(shape)).T

    def step_back(later: Any, now: tuple[_Date, Array]) -> tuple[Any, ExerciseRule]:
        (paid, final_growth), (date, index) = later, now
        growth, *rates = (x[:, index].ravel().astype(float) for x in paths)
        value, may_exercise = _exercise(side, date, growth)
        spot = date.forward * growth
        unit = jnp.maximum(spot, date.strike)
        gain = (paid - value) / (unit * date.deferral)
        # The price's surprise up to the exercise has mean 0, and explains most of the gain's noise.
        surprise = (final_growth / growth - 1) * spot / unit
        used = (value > 0) & jnp.isfinite(gain + surprise)
        rule, fitted = _regress(gain, _variables(date, growth, *rates), surprise, used)
        stop = may_exercise & (fitted < 0)
        return (jnp.where(stop, value, paid), jnp.where(stop, growth, final_growth)), rule

    def fit_one(option: tuple[_Date, Array]) -> ExerciseRule:
        last, index = jax.tree.map(lambda x: x[-1], option)
        growth = paths[0][:, index].ravel().astype(float)
        at_maturity = _exercise(side, last, growth)[0], growth
        return jax.lax.scan(step_back, at_maturity, option, reverse=True)[1]

    rules = jax.lax.map(fit_one, jax.tree.map(by_option, (_dates(contract, line), line.place)))
    return jax.tree.map(lambda x: x.T.reshape(-1, count, *shape), rules)


def _regress(
    gain: Array, variables: list[Array], control: Array, used: Bool[Array, " paths"]
) -> tuple[ExerciseRule, Array]:
    """One date's rule and its fitted gains. The control is a regressor, but no part of the rule."""

    def mean(x: Array) -> Array:
        return jnp.where(used, x, 0.0).sum() / jnp.maximum(used.sum(), 1)

    centre = jnp.stack([mean(x) for x in variables])
    spread = jnp.sqrt(jnp.stack([mean((x - centre[i]) ** 2) for i, x in enumerate(variables)]))
    inverse_spread = jnp.where(spread > 1e-6 * centre, 1 / spread, 0.0)  # a constant drops out
    basis = _basis(variables, centre, inverse_spread)
    columns = jnp.where(used[None], jnp.stack([*basis, control, control * basis[1], gain]), 0.0)
    products = matmul(columns, columns.T)
    inverse = lapack.pinv(products[:-1, :-1], rtol=_ROUNDING, hermitian=True)
    coefficients = matmul(inverse, products[:-1, -1])[: len(basis)]
    rule = ExerciseRule(centre, inverse_spread, coefficients)
    return rule, _gain_from_waiting(basis, coefficients)


def exercised(contract: EarlyExercise, line: Timeline, path: Path, rule: ExerciseRule) -> Array:
    """What one path pays under the rule, as of maturity."""
    dates = _dates(contract, line)
    value, may_exercise = _exercise(contract.side, dates, path.growth)
    variables = _variables(dates, path.growth, path.variance_rate, path.jump_rate)
    basis = _basis(variables, rule.centre, rule.inverse_spread)
    stop = may_exercise & (_gain_from_waiting(basis, rule.coefficients) < 0)
    return _at_first(stop, value)


def _at_first(stop: Bool[Array, "dates ..."], value: ByDate) -> Array:
    """The value on the first date that stops, or else on the last."""
    order = jnp.arange(len(stop)).reshape(-1, *[1] * (stop.ndim - 1))
    first = jnp.where(stop, order, len(stop) - 1).min(axis=0, keepdims=True)
    return jnp.take_along_axis(jnp.broadcast_to(value, stop.shape), first, axis=0)[0]
