"""Prices all the scenarios of a batch on one set of contours, by a matrix product.

The contours are planned once, for the worst of a sample of the scenarios. No scenario trusts that
plan: each bounds its own error on those contours, and is NaN if the bound misses the tolerance. The
program has no loop.
"""

import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from dtc_jax.batch.scenarios import Columns
from dtc_jax.core.validation import joint_shape
from dtc_jax.jax_tools.compilation.programs import Program
from dtc_jax.jax_tools.elementary import exp, log, multiply
from dtc_jax.jax_tools.materialize import materialize
from dtc_jax.jax_tools.products import matmul
from dtc_jax.jax_tools.stacking import stack_by_select
from dtc_jax.pricing.interface import method_for
from dtc_jax.pricing.methods.common.strike_inversion import StrikeInversion, payoff_of
from dtc_jax.pricing.problem import Problem
from dtc_jax.pricing.quadrature.log_price.bounds import sample_bounds
from dtc_jax.pricing.quadrature.log_price.contour_sums import Contours, to_tails
from dtc_jax.pricing.quadrature.log_price.hyperbola import Hyperbolas
from dtc_jax.pricing.quadrature.log_price.law import Law
from dtc_jax.pricing.quadrature.log_price.shared import plan_shared
from dtc_jax.pricing.quadrature.log_price.trial_paths import Paths, sample_paths
from dtc_jax.pricing.quadrature.payoff import StrikePayoff
from dtc_jax.pricing.quadrature.probe import before_explosion
from dtc_jax.pricing.quadrature.rows import ComplexNodes, Row, Table, flat
from dtc_jax.pricing.valuation import finalize

# Fewer scenarios do not repay the plan, and on more nodes each scenario's own grid is cheaper.
_FEWEST_SCENARIOS, _MOST_NODES = 64, 256

# These bound the memory of the plan, and that of the matrix of exponentials.
_MOST_ROWS, _MOST_EXPONENTIALS = 256, 2**22

# The scenarios that the contours are planned for, and the samples on each path that bound an error.
_SAMPLE, _PATH_SAMPLES = 24, 7


class Rule(NamedTuple):
    """All that the scenarios share. A row's nodes are its first contour's, then its second's.

    Attributes:
        forward: That of the scenario whose log-strikes the contours are placed for.
        log_weights: The logs of each node's weight and of the payoff's factors at the anchor.
        basis: What the real and then the imaginary parts of the terms are multiplied by, for each
            strike and then for each contour's alternating sum.
    """

    contours: Contours
    forward: Row
    p: ComplexNodes
    log_weights: ComplexNodes
    basis: Float[Array, "rows 2*n width+2"]


def plan_rule(problem: Problem, columns: Columns, table: np.ndarray) -> Rule | None:
    """The rule for this batch, or `None` if no one rule serves its sample well."""
    size = math.prod(problem.layout.shape)
    if len(table) < _FEWEST_SCENARIOS or problem.rtol is not None or not size:
        return None
    if problem.layout.rows > _MOST_ROWS or 16 * size > _MOST_EXPONENTIALS:
        return None
    if not isinstance(method_for(problem), StrikeInversion):
        return None
    # A scenario must move all of a row's forwards by one factor, which cash dividends prevent.
    if problem.market.dividends is not None and joint_shape(problem.market.terms()):
        return None
    planned = _plan(problem, columns, table[_sample(table)])
    if planned is None or not (np.asarray(planned[0].hyperbolas.error) < np.inf).all():
        return None
    nodes = -(-int(np.asarray(planned[0].hyperbolas.nodes).sum(axis=1).max()) // 8) * 8
    if not 0 < nodes <= min(_MOST_NODES, _MOST_EXPONENTIALS // size):
        return None
    rule = jax.tree.map(np.asarray, _tabulate(*planned, payoff=payoff_of(problem), count=nodes))
    if rule.contours.members[:, 1].any():
        return rule
    return rule._replace(contours=jax.tree.map(lambda x: x[:, :1], rule.contours))


def _sample(table: np.ndarray) -> np.ndarray:
    """Rows that lie far apart, by the farthest-point rule on at most a few thousand candidates."""
    extremes = np.concatenate([table.argmin(axis=0), table.argmax(axis=0)])
    candidates = np.union1d(extremes, np.arange(0, len(table), len(table) // 2048 + 1))
    points = (table[candidates] / (np.ptp(table, axis=0) + 1e-300)).T.copy()
    distance, chosen = ((points - points.mean(axis=1, keepdims=True)) ** 2).sum(axis=0), []
    for _ in range(_SAMPLE):
        chosen.append(distance.argmax())
        to_newest = ((points - points[:, chosen[-1], None]) ** 2).sum(axis=0)
        distance = to_newest if len(chosen) == 1 else np.minimum(distance, to_newest)
    return candidates[chosen]


class _WorstLaw(Law):
    """An envelope of several laws, each moved to the log-strikes of the first by its `shift`.

    Its arrays have the rows on their first axis, and the laws on their second.
    """

    laws: Law
    shift: Float[Array, "rows laws"]
    valid: Bool[Array, " laws"]

    def take(self, rows: Any) -> "_WorstLaw":
        laws = jax.vmap(lambda law: law.take(rows))(self.laws)
        return _WorstLaw(self.model, self.maturity[rows], laws, self.shift[rows], self.valid)

    def log_envelope(self, p: ComplexNodes) -> ComplexNodes:
        log_m = jax.vmap(lambda law: law.log_envelope(p))(self.laws)
        log_m -= (p - 0.5) * self.shift.T[..., None]
        valid = self.valid[:, None, None]
        # At real p, a phase in any law shows that its moment has exploded.
        exploded = jnp.where(valid, abs(log_m.imag), 0.0).max(axis=0)
        phase = jnp.where(valid, log_m.imag, 0.0).sum(axis=0) / self.valid.sum()
        size = jnp.where(jnp.isnan(log_m), jnp.inf, log_m.real)  # a large `max` may drop a NaN
        size = jnp.where(valid, size, -jnp.inf).max(axis=0)
        return jax.lax.complex(size, jnp.where(p.imag == 0, exploded, phase))

    def analytic(self, p: ComplexNodes) -> Bool[Array, "..."]:
        each = jax.vmap(lambda law: jnp.broadcast_to(law.analytic(p), p.shape))(self.laws)
        return (each | ~self.valid[:, None, None]).all(axis=0)


def _inversion(problem: Problem) -> StrikeInversion:
    method = method_for(problem)
    assert isinstance(method, StrikeInversion)
    return method


def _forward(problem: Problem) -> Row:
    return problem.layout.to_rows(_inversion(problem).forward_and_discount(problem)[0])


@Program
def _plan(problem: Problem, columns: Columns, rows: Float[Array, "sample columns"]) -> Any:
    """The contours, and the log-strikes and forwards that they are placed for."""

    def describe(row: Array) -> Any:
        masked, valid = columns.apply(problem, row).masked()
        method = _inversion(masked)
        return method.law(masked), method.strikes(masked), _forward(masked), valid.any()

    laws, strikes, forward, valid = jax.vmap(describe)(rows)
    first, own = jax.tree.map(lambda x: x[0], (laws, strikes))
    if not first.model.sector:
        return None
    shift = jnp.log(forward[0] / forward)
    allowed = (strikes.allowed * jnp.exp(shift / 2)[..., None]).min(axis=0)
    law, payoff = _WorstLaw(first.model, first.maturity, laws, shift.T, valid), payoff_of(problem)
    own = own._replace(allowed=allowed)
    # The moments of other scenarios may explode sooner, so the last finite one is not used.
    bounds = sample_bounds(payoff, law, 0)
    explodes_next = jnp.pad(bounds.log_tail[..., 1:], ((0, 0), (0, 0), (0, 1))) == jnp.inf
    bounds = bounds._replace(log_tail=jnp.where(explodes_next, jnp.inf, bounds.log_tail))
    return plan_shared(payoff, law, own, bounds, 0, False), own.k, forward[0]


@Program
def _tabulate(contours: Contours, k: Table, forward: Row, *, payoff: Any, count: int) -> Rule:
    """The rule with `count` nodes in each row. Those that a row has to spare refine its steps."""
    needed = contours.hyperbolas.nodes
    first = needed[:, :1] * count // jnp.maximum(needed.sum(axis=1, keepdims=True), 1)
    contours = contours.with_nodes(jnp.concatenate([first, count - first], axis=1))
    side = (np.arange(count)[None] >= first).astype(int)
    index = np.arange(count)[None] - side * first
    both = jax.tree.map(flat, contours.hyperbolas).rule(jnp.repeat(index, 2, axis=0))
    p, weights = (jnp.where(side, x[1::2], x[::2]) for x in both)
    anchor = jnp.take_along_axis(contours.anchor, side, axis=1)
    log_weights = log(payoff.kernel(p) * weights) - multiply(p, anchor)

    members, offsets = (
        jnp.take_along_axis(x, side[..., None], axis=1)
        for x in (contours.members, contours.offsets(k))
    )
    signs = (1 - 2 * (index % 2))[..., None] * (side[..., None] == np.arange(2))
    basis = jnp.concatenate([members * exp(multiply(p[..., None], offsets)), 1j * signs], axis=2)
    basis = jnp.concatenate([basis.imag, basis.real], axis=1)
    return Rule(contours, forward, p, log_weights, basis)


def price_on_rule(shared: tuple[Problem, Columns, Rule], row: Float[Array, " columns"]) -> Array:
    """One scenario's prices. Those that the rule cannot show to meet the tolerance are NaN."""
    problem, columns, rule = shared
    given = columns.apply(problem, row)
    masked, valid = given.masked()
    method, payoff = _inversion(masked), payoff_of(problem)
    law, shift = method.law(masked), jnp.log(rule.forward / _forward(masked))[:, None]
    terms = law.transform(rule.p, materialize(rule.log_weights - multiply(rule.p, shift)))
    parts = stack_by_select([terms.real, terms.imag]).reshape(len(terms), 1, -1)
    sums = matmul(parts, rule.basis)[:, 0]

    plan = rule.contours._replace(low=rule.contours.low + shift, high=rule.contours.high + shift)
    sides = plan.low.shape[1]
    laws = law.take(jnp.arange(plan.low.size) // sides)
    error = _bound_error(payoff, laws, *jax.tree.map(flat, plan[:3])).reshape(-1, sides)
    plan = plan._replace(hyperbolas=plan.hyperbolas._replace(error=error))
    sums, alternating = sums[:, :-2], sums[:, -2:][:, :sides]
    tails = to_tails(payoff, law, method.strikes(masked).k, plan, sums, alternating)
    return finalize(given, masked, valid, method.prices(masked, *tails)).price


def _bound_error(payoff: StrikePayoff, law: Law, contours: Hyperbolas, low: Row, high: Row) -> Row:
    """The errors of contours that were chosen for another law, from samples of this one."""
    y = contours.length[:, None] * np.arange(_PATH_SAMPLES)[None] / (_PATH_SAMPLES - 1)
    paths = Paths(low, high, contours.centre, contours.scale, contours.angles, y)
    size, rounding, log_moment = sample_paths(payoff, law, paths, 0)
    largest = size.max(axis=2)
    aliasing = jnp.exp(largest[:, ::2] - contours.decay()).sum(axis=1)
    error = aliasing + jnp.exp(size[:, 1, -1]) + jnp.exp(rounding[:, 1].max(axis=1))
    # Where the three paths cross the real axis, the moments must not have exploded.
    crossings = contours.centre[:, None] + contours.scale[:, None] * jnp.sin(contours.angles)
    finite = before_explosion(crossings, log_moment)[:, -1] & (largest[:, 1] < jnp.inf)
    return jnp.where(finite, error, jnp.inf)
