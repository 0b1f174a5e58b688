"""Prices options on variance and volatility: the put on a Bromwich line, and the call by parity.

With y = accrued + V, the variance put (Y − y)⁺ has the transform exp(s(Y − accrued))/s². The
volatility put is a mixture of the payoffs (exp(−x²y) − exp(−x²Y))⁺, by the rule in `mixture`. Each
of those has a pole at s = x², which may lie on either side of the line. Its residue is added back.
"""

from typing import ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Int

from dtc_jax.contracts.variance import VarianceOption
from dtc_jax.jax_tools.derivatives import nan_derivative, with_value
from dtc_jax.jax_tools.elementary import exp, inverse
from dtc_jax.pricing.interface import Method, Prices, register
from dtc_jax.pricing.methods.common.realized_mean import (
    MeanPlan,
    annualization,
    evaluate_mean,
    plan_mean,
)
from dtc_jax.pricing.problem import Problem
from dtc_jax.pricing.quadrature.fallback import Fallback
from dtc_jax.pricing.quadrature.rows import Nodes, Row, RowMask
from dtc_jax.pricing.quadrature.variance.axes import half_line, node_count, tiles_for
from dtc_jax.pricing.quadrature.variance.bromwich import (
    LaplaceBounds,
    Line,
    laplace_bounds,
    plan_line,
)
from dtc_jax.pricing.quadrature.variance.mixture import Rule, sqrt_offset, total_variance_laplace
from dtc_jax.pricing.quadrature.variance.windowed import (
    Accuracy,
    Axis,
    Integrand,
    Lattice,
    Tile,
    WindowedSum,
    evaluate_sum,
    plan_sum,
)
from dtc_jax.pricing.tolerance import check_prices, target_error, transform_error

# The mixture rule for a strike Y = 1. It is exact to rounding for y ≤ Y, and exp(−x²Y) has vanished
# after this many nodes. For another strike, the scale is divided by √Y.
_SCALE, _STEP, _NODES = 0.7, 0.14, 22


class _Put(Integrand):
    """Puts, one in each row. A put on volatility has a mixture `rule`."""

    tile_size: ClassVar[tuple[int, int]] = (1, 32)
    max_nodes: ClassVar[int] = 2**17

    strike: Row  # as a total variance Y
    accrued: Row
    centre: Row  # Re s
    rule: Rule | None

    def tile(self, row: Int[Array, " n"], lattice: Lattice, i: Nodes, j: Nodes) -> Tile:
        line = half_line(self.centre[row], lattice.step[:, 1], j + 0.5, node_count(lattice, 1, j))
        s, strike = line.point, self.strike[row, None]
        kernel = inverse(s)
        if self.rule is not None:
            rule = Rule(*(x[row] for x in self.rule))
            poles, weight = rule.node(jnp.arange(_NODES)[None], 0.5)
            residue = (-weight * poles * jnp.exp(-poles * strike))[..., None].astype(complex)
            kernel = (residue * inverse(s[:, None] - poles[..., None].astype(complex))).sum(axis=1)
        log_m = self.model.log_transform(jnp.zeros_like(s), s, self.maturity[row, None])
        level = (strike - self.accrued[row, None]).astype(complex)
        terms = exp(log_m + s * level) * kernel * inverse(s)
        only_zero = Axis(i.astype(complex), i + 1, i, i)  # the single node p = 0, as i is 0
        return Tile(only_zero, line, terms[:, None], jnp.ones((len(s), 1, 1), complex))

    def residues(self, step: Row) -> Row:
        """What the poles add: the whole residue far right of the line, and none of it far left."""
        assert self.rule is not None
        laplace = total_variance_laplace(self.model, self.maturity, self.accrued, (0.0,))

        def contribution(s: Nodes) -> Nodes:
            distance = (s - self.centre[:, None]) * (2 * np.pi / step[:, None])
            return -laplace(s)[..., 0] * jax.nn.sigmoid(distance)

        return self.rule.weighted_sum(contribution, 0.5)[:, 0]


class _Plan(NamedTuple):
    line: Line
    rule: Rule | None
    singular: RowMask  # where the derivatives in accrued variance diverge
    puts: WindowedSum
    mean: MeanPlan | None  # for put-call parity


class VarianceOptions(Method):
    """Each option has its own line, since the gap from V's floor to the strike sets every scale."""

    def plan(self, problem: Problem, order: int, fallback: Fallback) -> _Plan:
        contract, layout, model = problem.contract, problem.layout, problem.parts()
        allowed = target_error(problem) / problem.market.discount(contract.maturity)
        needs_mean = contract.above or problem.rtol is not None
        mean = plan_mean(problem, allowed / 2, order) if needs_mean else None

        maturity, strike, accrued = _terms(problem)
        allowed = layout.flatten(allowed * annualization(contract) / 4)
        bounds = laplace_bounds(model, layout.to_rows(contract.maturity), (0.0,))
        row = layout.from_rows(jnp.arange(len(bounds.s))).ravel()
        bounds = LaplaceBounds(bounds.s[:1], bounds.log_m[row])
        can_pay, level = strike > accrued, strike - accrued
        root = jnp.sqrt(jnp.where(can_pay, strike, 1.0))
        slope: Row | float = 1.0
        residues: Row | float = 0.0
        if contract.on_volatility:
            # (√Y − √y)⁺ is at most (Y − y)⁺/√Y, and the residues sum to at most the rule's offset.
            slope, residues = 8 / root, sqrt_offset(_SCALE, _STEP) * root
        line = plan_line(
            model,
            maturity,
            bounds,
            level,
            allowed / slope,
            order,
            put=True,
            residues=residues / slope,
        )
        line = line._replace(
            needed=line.needed & can_pay, error=jnp.where(can_pay, line.error * slope, 0.0)
        )

        rule, singular = None, jnp.zeros_like(can_pay)
        if contract.on_volatility:
            rule, rule_error, singular = _plan_rule(bounds, accrued, root, allowed, order)
            rule = rule._replace(length=jnp.where(line.needed, rule.length, 0.0))
            line = line._replace(error=line.error + jnp.where(line.needed, rule_error, 0.0))
        tiles = tiles_for(line.cutoff / line.step, _Put.tile_size[1])
        start = Lattice(jnp.stack([line.step] * 2, 1), jnp.stack([jnp.ones_like(tiles), tiles], 1))
        allowed = jnp.where(line.needed, allowed, jnp.inf)[:, None]
        put = _Put(model, maturity, strike, accrued, line.centre, rule)
        puts = plan_sum(put, start, Accuracy(allowed, line.noise, abs(level)), order)
        return _Plan(line, rule, singular & line.needed, puts, mean)

    def evaluate(self, problem: Problem, plan: _Plan) -> Prices:
        contract, shape = problem.contract, problem.layout.shape
        integrand = _Put(problem.parts(), *_terms(problem), plan.line.centre, plan.rule)
        put = evaluate_sum(integrand, plan.puts)[:, 0]
        if plan.rule is not None:
            residues = integrand.residues(plan.line.step)
            put += residues + nan_derivative(integrand.accrued, plan.singular)
        put = put.reshape(shape) / annualization(contract)
        error = (plan.line.error + plan.puts.error[:, 0]).reshape(shape) / annualization(contract)
        value = time_value = put
        if plan.mean is not None:
            mean, mean_error = evaluate_mean(problem, plan.mean)
            call = put + mean - contract.strike
            time_value = jnp.minimum(put, call)
            value, error = (call, error + mean_error) if contract.above else (put, error)
        value = with_value(value, jnp.maximum(value, 0.0))
        discount = problem.market.discount(contract.maturity)
        return check_prices(
            problem,
            discount * value,
            discount * error + transform_error(problem),
            time_value=discount * time_value,
            converged=plan.puts.ok.reshape(shape),
        )


def _plan_rule(
    bounds: LaplaceBounds, accrued: Row, root: Row, allowed: Row, order: int
) -> tuple[Rule, Row, RowMask]:
    """The rule for √Y = `root`, a bound on the residues that it omits, and where it is singular."""
    log_remainder = bounds.log_m - bounds.s * accrued[:, None] - jnp.log(bounds.s) / 2
    last, singular = bounds.cutoff(
        for_price=log_remainder < jnp.log(allowed / 8 / 1e3**order)[:, None],
        for_derivatives=log_remainder + order * jnp.log1p(bounds.s) < jnp.log(allowed / 8)[:, None],
    )
    length = jnp.ceil(jnp.arcsinh(jnp.sqrt(last) * root / _SCALE) / _STEP)
    length = jnp.where(last < jnp.inf, jnp.maximum(length, _NODES), 0.0)
    error = jnp.where(length > 0, allowed / 8 + 200 * np.finfo(root.dtype).eps * root, jnp.inf)
    return Rule(_SCALE / root, jnp.full_like(root, _STEP), length), error, singular


def _terms(problem: Problem) -> tuple[Row, Row, Row]:
    """Each option's maturity, its strike as a total variance, and its accrued variance."""
    contract, flatten = problem.contract, problem.layout.flatten
    strike = contract.period * contract.strike ** (2 if contract.on_volatility else 1)
    return flatten(contract.maturity), flatten(strike), flatten(contract.accrued_variance)


register(VarianceOption, VarianceOptions())
