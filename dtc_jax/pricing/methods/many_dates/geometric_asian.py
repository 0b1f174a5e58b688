"""Prices geometric Asian options, as vanillas under the law of the average.

The log of the average is a known number plus Σ weight·X, where X is a period's change in the log of
spot over forward, and its weight is the share of all fixings that come at its end or later. An
affine model gives the transform of that sum exactly, by chaining the periods' Riccati equations.
Any other goes through its states, at two resolutions whose difference is their error.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from dtc_jax.array_types import ComplexArray, RealArray, Values
from dtc_jax.clocks.common.affine_state import dot
from dtc_jax.contracts.asian import Asian
from dtc_jax.contracts.vanilla import Vanilla
from dtc_jax.core.fields import unchecked
from dtc_jax.jax_tools.elementary import exp, multiply
from dtc_jax.jax_tools.materialize import materialize
from dtc_jax.jumps.interface import STATIC_ZERO
from dtc_jax.numerics.diffusion.states import Resolution
from dtc_jax.pricing.induction.linear_sums import log_weighted_transform
from dtc_jax.pricing.induction.sampling import Sampling
from dtc_jax.pricing.induction.transition import Points, require_one_factor
from dtc_jax.pricing.interface import Bump, Method, Prices, register
from dtc_jax.pricing.methods.common.row_sampling import sampling_of
from dtc_jax.pricing.methods.common.strike_inversion import StrikeInversion
from dtc_jax.pricing.problem import Problem
from dtc_jax.pricing.quadrature.fallback import Fallback
from dtc_jax.pricing.quadrature.log_price.law import Law
from dtc_jax.pricing.quadrature.log_price.tails import TailPlan
from dtc_jax.pricing.quadrature.rows import ComplexNodes, Row
from dtc_jax.pricing.tolerance import check_prices


class _Level(eqx.Module):
    """The number of states, their depth, and the number of weights to interpolate between."""

    size: int = eqx.field(static=True)
    depth: float = eqx.field(static=True)
    kinds: int = eqx.field(static=True)


# A coarse and a fine level, without the fallback and with it.
_LEVELS = (_Level(22, 11.0, 9), _Level(28, 13.0, 12)), (_Level(32, 14.0, 12), _Level(42, 17.0, 16))


class _AverageLaw(Law):
    """The law of Σ weight·X, under an affine model."""

    periods: Sampling
    weights: Float[Array, "rows periods"]

    def transform(self, p: ComplexNodes, shift: Any = 0.0) -> ComplexNodes:
        return exp(self._log_transform(p, False) + shift)

    def log_envelope(self, p: ComplexNodes) -> ComplexNodes:
        return self._log_transform(p, True)

    def analytic(self, p: ComplexNodes) -> Bool[Array, "..."]:
        # The periods take the transform to every point between 0 and p.
        points = multiply(p[None], np.linspace(1 / 8, 1, 8)[:, None, None])
        found = self.model.analytic(points, self.maturity[None, :, None])
        return jnp.broadcast_to(found, points.shape).all(axis=0)

    def relative_error(self) -> Row:
        return super().relative_error() + self.model.accuracy * (self.periods.count - 1)

    def mass_and_mean(self) -> tuple[Float[Array, "rows 1"], Float[Array, "rows 1"]]:
        one = jnp.ones((len(self.maturity), 1))
        return one, jnp.exp(self._log_transform(one + 0j, False).real)

    def _log_transform(self, p: ComplexNodes, envelope: bool) -> ComplexNodes:
        model = self.model._scale_accuracy(1.0, envelope=True) if envelope else self.model
        columns = [x.T[..., None] for x in (self.weights, self.periods.starts, self.periods.ends)]
        (weights, starts, ends), state = columns, model.clocks.state
        if not len(state):  # the periods are independent, so they need no loop
            points = multiply(p[None], weights)
            a = model.riccati(points, STATIC_ZERO, starts, ends, None, envelope)[0]
            return materialize(-a.sum(axis=0))

        def step(later: tuple[ComplexArray, ComplexArray], period: list[Array]) -> tuple:
            weight, start, end = period
            a, b = model.riccati(multiply(p, weight), STATIC_ZERO, start, end, later[1], envelope)
            return (later[0] + a, b), None

        last = jnp.zeros(p.shape, complex), jnp.zeros((*p.shape, len(state)), complex)
        a, b = jax.lax.scan(step, last, columns, reverse=True)[0]
        return materialize(-a - dot(b, state))


class _LawOnStates(_AverageLaw):
    """The same law, on a few states."""

    level: _Level

    def relative_error(self) -> Row:
        return jnp.full_like(self.maturity, 1e4 * np.finfo(self.maturity.dtype).eps)

    def _log_transform(self, p: ComplexNodes, envelope: bool) -> ComplexNodes:
        return _on_states(self, jnp.asarray(p, complex))


@jax.jit
def _on_states(law: _LawOnStates, p: ComplexNodes) -> ComplexNodes:
    def of_row(row: tuple[Sampling, Array, Points]) -> Points:
        at = Resolution(row[0].ends[-1], law.level.size, law.level.depth)
        return log_weighted_transform(
            law.model, law.model.clocks._states(at), *row, law.level.kinds
        )

    return jax.lax.map(of_row, (law.periods, law.weights, p))


class _OnAverage(Vanilla):
    """An Asian option, as Lewis's formula sees it."""

    asian: Asian = eqx.field(kw_only=True)


@dataclass(frozen=True)
class _Inversion(StrikeInversion):
    """Lewis's formula under the law of the average, on the states of a `level` if there is one."""

    level: _Level | None

    def law(self, problem: Problem) -> Law:
        asian = _asian(problem)
        periods = sampling_of(problem._replace(contract=asian))
        count = problem.layout.to_rows(asian.past_fixings) + periods.count
        terms = (
            periods.ends[:, -1],
            periods,
            jnp.arange(periods.count, 0, -1)[None] / count[:, None],
        )
        if self.level is not None:
            return _LawOnStates(problem.model.parts(), *terms, self.level)
        # Each period adds an error of its own to a transform that is solved numerically.
        return _AverageLaw(problem.parts()._scale_accuracy(1 / periods.count), *terms)

    def forward_and_discount(self, problem: Problem) -> tuple[RealArray, RealArray]:
        """The forward is the geometric average of the dates' forwards. The mean is below it."""
        asian, market = _asian(problem), problem.market
        logs = jnp.log(jax.vmap(market.forward)(jnp.asarray(asian.schedule())))
        past = asian.past_fixings
        known = past * jnp.log(jnp.where(asian.past_average > 0, asian.past_average, 1.0))
        forward = jnp.exp((known + logs.sum(axis=0)) / (past + len(logs)))
        return forward, market.discount(asian.maturity)


class _Plan(NamedTuple):
    tails: TailPlan
    coarse: _Level | None = None
    fine: _Level | None = None


class GeometricAsians(Method):
    """All the strikes of a row share one transform, as vanillas do."""

    def plan(self, problem: Problem, order: int, fallback: Fallback) -> _Plan:
        model, vanilla = problem.model.parts(), _as_vanilla(problem)
        if model._factors is not None:
            return _Plan(_Inversion(None).plan(vanilla, order, fallback))
        require_one_factor(model, "geometric Asian options", "an affine model, ")
        coarse, fine = _LEVELS[bool(fallback)]
        # The states keep half of the tolerance, and know the transform only near a vertical line.
        vanilla = vanilla._replace(tol=problem.tol / 2)
        return _Plan(_Inversion(coarse).plan(vanilla, order, Fallback.NONE), coarse, fine)

    def evaluate(self, problem: Problem, plan: _Plan) -> Prices:
        prices = _Inversion(plan.fine).evaluate(_as_vanilla(problem), plan.tails)
        return _with_error_of_states(problem, plan, prices)

    def expand(
        self, bumped: Callable[[Bump], Problem], zero: Bump, plan: _Plan
    ) -> Callable[[Bump], Prices]:
        prices = _Inversion(plan.fine).expand(lambda x: _as_vanilla(bumped(x)), zero, plan.tails)
        return lambda bump: _with_error_of_states(bumped(Bump()), plan, prices(bump))


def _with_error_of_states(problem: Problem, plan: _Plan, prices: Prices) -> Prices:
    if plan.coarse is None:
        return prices
    problem, inversion = jax.lax.stop_gradient(_as_vanilla(problem)), _Inversion(plan.coarse)
    coarse = inversion.evaluate(problem, plan.tails).price
    error = prices.error + 2 * abs(prices.price - coarse)
    time_value: Values = coarse
    if problem.rtol is not None:
        forward, discount = inversion.forward_and_discount(problem)
        mean = problem.layout.from_rows(inversion.law(problem).mass_and_mean()[1][:, 0])
        gain = _asian(problem).side * (forward * mean - problem.contract.strike)
        time_value -= discount * jnp.maximum(gain, 0.0)
    return check_prices(problem, prices.price, error, time_value=time_value, converged=prices.ok)


def _as_vanilla(problem: Problem) -> Problem:
    asian = problem.contract
    terms = {"strike": asian.strike, "maturity": asian.maturity, "is_call": (asian.side + 1) / 2}
    return problem._replace(contract=unchecked(_OnAverage, asian=asian, **terms))


def _asian(problem: Problem) -> Asian:
    assert isinstance(problem.contract, _OnAverage)
    return problem.contract.asian


register(Asian, GeometricAsians(), when=lambda problem: bool(problem.contract.geometric))
