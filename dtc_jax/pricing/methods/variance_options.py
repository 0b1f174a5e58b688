"""Options on variance and volatility: the put on a Bromwich line, and the call by parity.

With y = accrued + V, the variance put (Y − y)⁺ has the transform exp(s(Y − accrued))/s². The
volatility put is a mixture of the payoffs (exp(−x²y) − exp(−x²Y))⁺, by the rule in `mixture`. Each
of those has a pole at s = x², on either side of the line, and its residue is added back.
"""

from typing import ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from dtc_jax.array_types import Values
from dtc_jax.contracts.variance import VarianceOption
from dtc_jax.jax_tools.derivatives import nan_derivative, with_value
from dtc_jax.jax_tools.elementary import exp, inverse
from dtc_jax.pricing.method import Method, Priced, method_for
from dtc_jax.pricing.methods.swaps import Limit, mean_underlying, plan_underlying, unit
from dtc_jax.pricing.problem import Problem
from dtc_jax.pricing.quadrature.rows import Nodes, Row
from dtc_jax.pricing.quadrature.variance.axes import nodes, tiles_for, upper_half
from dtc_jax.pricing.quadrature.variance.bromwich import Line, Tail, left_tail, plan_line
from dtc_jax.pricing.quadrature.variance.mixture import Mixture, Rule, laplace_of_total
from dtc_jax.pricing.quadrature.variance.windowed import (
    Axis,
    Integrand,
    Lattice,
    Request,
    Sum,
    Tile,
    evaluate_sum,
    plan_sum,
)
from dtc_jax.pricing.tolerance import aim, judge, solver_error

# This rule is exact to rounding for y ≤ Y, and exp(−x²Y) has vanished after that many nodes.
_SCALE, _STEP, _NODES = 0.7, 0.14, 22
_OFFSET = np.pi**1.5 / (2 * _STEP * _SCALE)  # over √Y


class _Put(Integrand):
    """One row an option. `rule` is given for a put on volatility."""

    size: ClassVar[tuple[int, int]] = (1, 32)
    limit: ClassVar[int] = 2**17

    total: Row  # the strike, as a total variance Y
    accrued: Row
    centre: Row
    rule: Rule | None

    def tile(self, row: Int[Array, " n"], lattice: Lattice, i: Array, j: Array) -> Tile:
        line = upper_half(self.centre[row], lattice.step[:, 1], j + 0.5, nodes(lattice, 1, j))
        s, total = line.point, self.total[row, None]
        kernel = inverse(s)
        if self.rule is not None:
            rule = Rule(*(x[row] for x in self.rule))
            poles, weight = rule.node(jnp.arange(_NODES)[None], 0.5)
            residue = (-weight * poles * jnp.exp(-poles * total))[..., None].astype(complex)
            kernel = (residue * inverse(s[:, None] - poles[..., None].astype(complex))).sum(axis=1)
        log_m = self.model.log_transform(jnp.zeros_like(s), s, self.maturity[row, None])
        level = (total - self.accrued[row, None]).astype(complex)
        terms = exp(log_m + s * level) * kernel * inverse(s)
        origin = Axis(i.astype(complex), i + 1, i, i)
        return Tile(origin, line, terms[:, None], jnp.ones((len(s), 1, 1), complex))

    def residues(self, step: Row) -> Row:
        """The poles' share: all of one far right of the line, and none of one far left."""
        assert self.rule is not None
        laplace = laplace_of_total(self.model, self.maturity, self.accrued, (0.0,))

        def share(s: Nodes) -> Nodes:
            distance = (s - self.centre[:, None]) * (2 * np.pi / step[:, None])
            return -laplace(s)[..., 0] * jax.nn.sigmoid(distance)

        return self.rule.mix(share, 0.5)[:, 0]


class Plan(NamedTuple):
    line: Line
    rule: Rule | None
    steep: Bool[Array, " rows"]
    puts: Sum
    mean: Limit | Mixture | None


class VarianceOptions(Method):
    """Each option has a line of its own, since the gap to V's floor sets every scale."""

    def plan(self, problem: Problem, order: int, fallback: bool) -> Plan:
        contract, layout, model = problem.contract, problem.layout, problem.model.parts()
        allowed = aim(problem) / problem.market.discount(contract.maturity)
        needs_mean = contract.above or problem.rtol is not None
        mean = plan_underlying(problem, allowed / 2, order) if needs_mean else None

        maturity, total, accrued = _terms(problem)
        allowed = _flat(problem, allowed * unit(contract) / 4)
        tail = left_tail(model, layout.rows(contract.maturity), (0.0,))
        row = layout.spread(jnp.arange(len(tail.s))).ravel()
        tail = Tail(tail.s[:1], tail.log_m[row])
        struck, level = total > accrued, total - accrued
        root = jnp.sqrt(jnp.where(struck, total, 1.0))
        # (√Y − √y)⁺ is at most (Y − y)⁺/√Y, and the residues add up to at most the rule's offset.
        slope, poles = (8 / root, _OFFSET * root) if contract.on_volatility else (1.0, 0.0)
        line = plan_line(
            model, maturity, tail, level, allowed / slope, order, kink=True, poles=poles / slope
        )
        line = line._replace(
            needed=line.needed & struck, error=jnp.where(struck, line.error * slope, 0.0)
        )

        rule, steep = None, jnp.zeros_like(struck)
        if contract.on_volatility:
            rule, rest, steep = _rule(tail, accrued, root, allowed, order)
            rule = rule._replace(length=jnp.where(line.needed, rule.length, 0.0))
            line = line._replace(error=line.error + jnp.where(line.needed, rest, 0.0))
        tiles = tiles_for(line.cutoff / line.step, _Put.size[1])
        start = Lattice(jnp.stack([line.step] * 2, 1), jnp.stack([jnp.ones_like(tiles), tiles], 1))
        request = Request(jnp.where(line.needed, allowed, jnp.inf)[:, None], line.noise, abs(level))
        put = _Put(model, maturity, total, accrued, line.centre, rule)
        return Plan(line, rule, steep & line.needed, plan_sum(put, start, request, order), mean)

    def evaluate(self, problem: Problem, plan: Plan) -> Priced:
        contract, shape = problem.contract, problem.layout.shape
        integrand = _Put(problem.model.parts(), *_terms(problem), plan.line.centre, plan.rule)
        put = evaluate_sum(integrand, plan.puts)[:, 0]
        if plan.rule is not None:
            put += integrand.residues(plan.line.step) + nan_derivative(
                integrand.accrued, plan.steep
            )
        put = put.reshape(shape) / unit(contract)
        error = (plan.line.error + plan.puts.error[:, 0]).reshape(shape) / unit(contract)
        payoff = time_value = put
        if plan.mean is not None:
            mean, mean_error = mean_underlying(problem, plan.mean)
            call = put + mean - contract.strike
            time_value = jnp.minimum(put, call)
            payoff, error = (call, error + mean_error) if contract.above else (put, error)
        payoff = with_value(payoff, jnp.maximum(payoff, 0.0))
        discount = problem.market.discount(contract.maturity)
        error = discount * error + solver_error(problem)
        result = judge(problem, discount * payoff, error, discount * time_value)
        return result._replace(ok=result.ok & plan.puts.ok.reshape(shape))


def _rule(tail: Tail, accrued: Row, root: Row, allowed: Row, order: int) -> tuple[Rule, Row, Array]:
    """The rule for a strike of `root`, a bound on the residues left out, and `Mixture.steep`."""
    log_rest = tail.log_m - tail.s * accrued[:, None] - jnp.log(tail.s) / 2
    enough = log_rest + order * jnp.log1p(tail.s) < jnp.log(allowed / 8)[:, None]
    plain = log_rest < jnp.log(allowed / 8 / 1e3**order)[:, None]
    steep = ~enough.any(axis=1)
    enough = jnp.where(steep[:, None], plain, enough)
    last = jnp.where(enough, tail.s, jnp.inf).min(axis=1)
    count = jnp.ceil(jnp.arcsinh(jnp.sqrt(last) * root / _SCALE) / _STEP)
    count = jnp.where(enough.any(axis=1), jnp.maximum(count, _NODES), 0.0)
    rest = jnp.where(count > 0, allowed / 8 + 200 * np.finfo(root.dtype).eps * root, jnp.inf)
    return Rule(_SCALE / root, jnp.full_like(root, _STEP), count), rest, steep


def _flat(problem: Problem, x: Values) -> Float[Array, " rows"]:
    return jnp.broadcast_to(x, problem.layout.shape).ravel()


def _terms(problem: Problem) -> tuple[Row, Row, Row]:
    """Each option's maturity, its strike as a total variance, and its accrued variance."""
    contract = problem.contract
    total = contract.period * contract.strike ** (2 if contract.on_volatility else 1)
    maturity, accrued = contract.maturity, contract.accrued_variance
    return _flat(problem, maturity), _flat(problem, total), _flat(problem, accrued)


method_for.register(VarianceOption, lambda _: VarianceOptions())
