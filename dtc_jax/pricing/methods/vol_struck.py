"""The call struck at realized volatility: Lewis's formula with a random strike.

With y = accrued + V the strike is n·√y, so the vanilla's M(p) becomes E[exp(pX)·y^q], where
q = (1 − p)/2. That complex power is a mixture of exponentials too:

    y^q = (1/Γ(−q))∫ exp(−sy)·s^(−q−1) ds,   along a ray from 0 with Re s > 0.

On the real axis it would cancel to exp(−π·Im p/4). So the ray leans toward the imaginary axis, the
more so the longer the sum in p, and the trapezoid rule in log s takes finer steps to match.

Near expiry the sum in p is very long, and its square is too many nodes. But y is then almost
certain, so the short rule in `saddle` gives nearly all of each far term. That part is summed by
itself, and the ray is left with the rest, which dies out early.
"""

import math
from typing import ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import loggamma
from jaxtyping import Array, Bool, Float, Int

from dtc_jax.array_types import ComplexArray, Values
from dtc_jax.contracts.joint import VolStruckCall
from dtc_jax.contracts.vanilla import Call
from dtc_jax.jax_tools.derivatives import nan_derivative, with_value
from dtc_jax.jax_tools.elementary import exp
from dtc_jax.numerics.special.exprel import exprel
from dtc_jax.pricing.method import Method, Priced, method_for
from dtc_jax.pricing.problem import Problem
from dtc_jax.pricing.quadrature.rows import Row, Table
from dtc_jax.pricing.quadrature.variance.axes import lewis_line, past_dips, strike_basis, tiles_for
from dtc_jax.pricing.quadrature.variance.bromwich import left_tail
from dtc_jax.pricing.quadrature.variance.stationary_phase import FULL, NODES, saddle_rule
from dtc_jax.pricing.quadrature.variance.windowed import (
    Axis,
    Integrand,
    Lattice,
    Request,
    Sum,
    Tile,
    evaluate_sum,
    plan_sum,
    twice,
)
from dtc_jax.pricing.tolerance import aim, judge, solver_error

_LITTLE = 1e-3  # with less variance to come than this, the saddle's rule pays for itself


class Ray(NamedTuple):
    """The rule in log s. Every field is a logarithm."""

    first: Row  # |s| at the first node
    last: Row  # Re s at the last
    digits: Row  # one over the step's relative error
    cancellation: Row  # how far terms at the cutoff in p may exceed their sum


class _Struck(Integrand):
    """The rows of the ray, and then as many that are `local`: they have the saddle's rule alone.

    Where there is a `centre`, the ray's rows subtract that rule and the local ones add it back.
    """

    limit: ClassVar[int] = 2**25

    accrued: Row
    k: Table
    struck: Bool[Array, "rows width"]
    ray: Ray
    centre: Row
    local: Bool[Array, " rows"]

    def _shape(self, row: Array, lattice: Lattice) -> tuple[Row, Row, Row]:
        """The ray's angle from the imaginary axis, its step in log s, and its number of nodes."""
        ray = Ray(*(x[row] for x in self.ray))
        tiles = jnp.maximum(lattice.tiles[:, 0], 1).astype(ray.first.dtype)
        lean = jnp.minimum(2 * ray.cancellation / (lattice.step[:, 0] * tiles * self.size[0]), 0.7)
        step = 2 * math.pi * lean / ray.digits
        return lean, step, (ray.last - jnp.log(jnp.sin(lean)) - ray.first) / step + 2

    def tiles(self, lattice: Lattice) -> Int[Array, "rows 2"]:
        along = tiles_for(self._shape(jnp.arange(len(self.k)), lattice)[2], self.size[1])
        along = jnp.where(self.local, 0, along) + (self.centre > 0) * (NODES // self.size[1])
        return jnp.stack([lattice.tiles[:, 0], along], axis=1)

    def tile(self, row: Int[Array, " n"], lattice: Lattice, i: Array, j: Array) -> Tile:
        p, split = lewis_line(lattice, i), self.centre[row, None] > 0
        q, centre = (1 - p.point[..., None]) / 2, jnp.where(split, self.centre[row, None], 1.0)
        log_s, s, weight = self._ray(row, lattice, q, j - split * float(NODES))
        on_saddle = (split & (j < NODES))[:, None]

        def with_saddle() -> tuple[ComplexArray, ...]:
            log_near, step = saddle_rule(-q.imag, centre[..., None], j[:, None])
            step = jnp.where(self.local[row, None, None], step, -step).astype(complex)
            near = log_near, exp(log_near), -q * step
            return tuple(jnp.where(on_saddle, *x) for x in zip(near, on_ray, strict=True))

        on_ray = tuple(jnp.broadcast_arrays(log_s[:, None], s[:, None], weight))
        log_s, at_s, weight = jax.lax.cond(on_saddle.any(), with_saddle, lambda: on_ray)

        at_p = jnp.broadcast_to(p.point[:, :, None], at_s.shape)
        log_m = self.model.log_transform(at_p, at_s, self.maturity[row, None, None])
        log_m -= at_s * self.accrued[row, None, None].astype(complex)
        terms = weight * exp(log_m - q * log_s - loggamma(1 - q))
        basis = strike_basis(Call, p, i, self.k[row], self.struck[row])
        slope = jnp.where(split, -q[..., 0] / centre.astype(complex), 1.0)
        return Tile(p, Axis(jnp.where(split, 1.0, s), 0 * j + 1, 0 * j, 0 * j), terms, basis, slope)

    def _ray(
        self, row: Array, lattice: Lattice, q: ComplexArray, j: Array
    ) -> tuple[ComplexArray, ComplexArray, ComplexArray]:
        """log s and s at these nodes of the ray, and their weights for each q."""
        lean, step, count = (x[:, None] for x in self._shape(row, lattice))
        radius = self.ray.first[row, None] + step * (jnp.clip(j, 1, jnp.ceil(count)) - 1)
        log_s = jax.lax.complex(radius, math.pi / 2 - lean + 0 * j)
        s = jnp.where(j == 0, 0.0, exp(log_s))

        # Before node 1 the transform is linear in s, so the terms there make two geometric series.
        # Node 0 is s = 0, and the two share those sums.
        h = step[..., None].astype(complex)
        constant = 1 / exprel(-q * h, exp(-q * h))
        linear = -q / ((1 - q) * exprel((1 - q) * h, exp((1 - q) * h)))
        j = j[:, None]
        weight = jnp.where(j == 0, constant - linear, -q * h + jnp.where(j == 1, linear, 0.0))
        return log_s, s, jnp.where(j < count[..., None], weight, 0.0)


class Plan(NamedTuple):
    ray: Ray
    centre: Row
    error: Row
    steep: Bool[Array, " rows"]
    sums: Sum


class VolStruck(Method):
    """Half of the tolerance goes to the sums in p, and a small share to each end of the ray."""

    def plan(self, problem: Problem, order: int, fallback: bool) -> Plan:
        layout, model = problem.layout, problem.model.parts()
        maturity, accrued, k, _ = _terms(problem)
        allowed = jnp.where(layout.live(), layout.cells(aim(problem) / _unit(problem) / 2), jnp.inf)
        least = (allowed * jnp.exp(-k / 2)).min(axis=1).clip(max=1e-3)

        tail = left_tail(model, maturity, (0.5,))
        typical = accrued + tail.typical()
        rest = tail.log_m - tail.s * accrued[:, None] - jnp.log(tail.s) / 4 + 4
        plain = rest < jnp.log(least / 8)[:, None]
        full = plain & (rest + order * jnp.log1p(tail.s) < jnp.log(least)[:, None])
        enough = jnp.where(full.any(axis=1, keepdims=True), full, plain)
        last = jnp.where(enough, tail.s, tail.s[:, -1:]).min(axis=1)
        relative = least / typical**0.25
        first = 4 / 7 * jnp.log(relative * 1e-5) - jnp.log(jnp.maximum(typical, 0.05))
        digits = jnp.maximum(-jnp.log(relative), 12.0) + 4 + 2 * order
        noise = jnp.full_like(least, 64 * np.finfo(least.dtype).eps)
        cancellation = jnp.clip(jnp.log(least / noise) - 3 - order, 2.0, 12.0)
        ray = Ray(first, jnp.log(last), digits, cancellation)

        centre = accrued + tail.centre()
        split = (tail.typical() < _LITTLE) & (2 * (accrued + tail.floor()) > centre)
        centre = jnp.where(split, centre, 0.0)

        # First guesses, which the sum corrects.
        far = jnp.where(layout.live(), abs(k + jnp.log(typical)[:, None] / 2), 0.0).max(axis=1)
        period = jnp.minimum(2 * far + 6 + 8 * jnp.sqrt(typical), far - 2 * jnp.log(least / 8))
        step = 2 * math.pi / period
        dips = past_dips(model, maturity, 0.5 + 0 * step, 0 * step, step, along=0)
        cutoff = jnp.where(split, 4 * FULL, jnp.clip(12 / jnp.sqrt(typical), 20.0, 60.0))
        tiles = tiles_for(jnp.maximum(cutoff, dips) / step + 4, _Struck.size[0])
        start = Lattice(jnp.stack([step, step], axis=1), jnp.stack([tiles, tiles], axis=1))

        reached, split = plain.any(axis=1), split[:, None]
        allowed = jnp.where(reached[:, None], jnp.where(split, allowed / 2, allowed), jnp.inf)
        allowed = jnp.concatenate([allowed, jnp.where(split, allowed, jnp.inf)])
        # Vega sees only the variance still to come.
        request = Request(allowed, *twice((noise, jnp.where(split[:, 0], tail.typical(), typical))))
        sums = plan_sum(_integrand(problem, ray, centre), twice(start), request, order)
        return Plan(ray, centre, jnp.where(reached, least / 2, jnp.inf), ~full.any(axis=1), sums)

    def evaluate(self, problem: Problem, plan: Plan) -> Priced:
        def halves(table: Array) -> list[Array]:
            return [layout.restore(x) for x in jnp.split(table, 2)]

        layout, unit = problem.layout, _unit(problem)
        share = jnp.add(
            *halves(evaluate_sum(_integrand(problem, plan.ray, plan.centre), plan.sums))
        )
        price = unit * with_value(share, jnp.clip(share, 0.0, 1.0))
        price += nan_derivative(problem.contract.accrued_variance, layout.spread(plan.steep))
        ends = layout.restore(plan.error[:, None] * jnp.exp(_terms(problem)[2] / 2))
        error = unit * (ends + jnp.add(*halves(plan.sums.error))) + solver_error(problem)
        result = judge(problem, price, error, price)
        return result._replace(ok=result.ok & jnp.logical_and(*halves(plan.sums.ok)))


def _integrand(problem: Problem, ray: Ray, centre: Row) -> _Struck:
    local = jnp.arange(2 * len(centre)) >= len(centre)
    maturity, accrued, k, struck, ray, centre = twice((*_terms(problem), ray, centre))
    return _Struck(problem.model.parts(), maturity, accrued, k, struck, ray, centre, local)


def _unit(problem: Problem) -> Values:
    maturity = problem.contract.maturity
    return problem.market.discount(maturity) * problem.market.forward(maturity)


def _terms(problem: Problem) -> tuple[Row, Row, Table, Bool[Array, "rows width"]]:
    """Maturity, accrued variance, k = log(n/F), and where there is a strike at all."""
    contract, layout = problem.contract, problem.layout
    struck = contract.notional > 0
    strike: Float[Array, "..."] = jnp.where(struck, contract.notional, 1.0)
    k = jnp.log(strike / (jnp.sqrt(contract.period) * problem.market.forward(contract.maturity)))
    rows = layout.rows(contract.maturity), layout.rows(contract.accrued_variance)
    return *rows, layout.cells(jnp.where(struck, k, 0.0)), layout.cells(struck)


method_for.register(VolStruckCall, lambda _: VolStruck())
