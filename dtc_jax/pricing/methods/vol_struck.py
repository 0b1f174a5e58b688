"""Prices the call struck at realized volatility, by Lewis's formula with a random strike.

With y = accrued + V the strike is n·√y, so the vanilla's M(p) becomes E[exp(pX)·y^q], where
q = (1 − p)/2. That complex power is a mixture of exponentials:

    y^q = (1/Γ(−q))∫ exp(−sy)·s^(−q−1) ds,   along a ray from 0 with Re s > 0.

On the real axis the terms would cancel down to exp(−π·Im p/4) of their size. So the ray lies near
the imaginary axis, the nearer the longer the sum in p is, and the trapezoid rule in log s takes
finer steps to match.

Near expiry the sum in p is very long, and the double sum would need too many nodes. But y is then
almost certain, so the short rule in `stationary_phase` gives nearly all of each far term. That part
is summed separately, and the ray is left with the remainder, which decays early.
"""

import math
from typing import ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import loggamma
from jaxtyping import Array, Int

from dtc_jax.array_types import ComplexArray, RealArray, Values
from dtc_jax.contracts.joint import VolStruckCall
from dtc_jax.contracts.vanilla import Call
from dtc_jax.jax_tools.derivatives import nan_derivative
from dtc_jax.jax_tools.elementary import exp
from dtc_jax.numerics.special.exprel import exprel
from dtc_jax.pricing.interface import Method, Prices, register
from dtc_jax.pricing.methods.common.paired_sums import price_pair, stack_twice, unstack_pair
from dtc_jax.pricing.problem import Problem
from dtc_jax.pricing.quadrature.fallback import Fallback
from dtc_jax.pricing.quadrature.rows import Nodes, Row, RowMask, Table, TableMask
from dtc_jax.pricing.quadrature.variance import stationary_phase
from dtc_jax.pricing.quadrature.variance.axes import (
    guess_lewis_line,
    lewis_line,
    strike_basis,
    tiles_for,
)
from dtc_jax.pricing.quadrature.variance.bromwich import laplace_bounds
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
from dtc_jax.pricing.tolerance import target_error

_SMALL_VARIANCE = 1e-3  # with less variance still to come than this, the short rule saves work


class _Ray(NamedTuple):
    """The trapezoid rule along the ray. Every field is the logarithm of what its comment says."""

    first: Row  # |s| at the first node
    last: Row  # Re s at the last node
    accuracy: Row  # one over the relative error that the step may cause
    cancellation: Row  # how many times larger than their sum the terms at the cutoff in p may be


class _RandomStrike(Integrand):
    """First the rows of the ray, then as many that are `short_only`, with the short rule alone.

    A row uses the short rule if it has a positive `centre`, the value that y is near. The ray's
    rows then subtract that rule, and the others add it back.
    """

    max_nodes: ClassVar[int] = 2**25

    accrued: Row
    k: Table
    has_strike: TableMask
    ray: _Ray
    centre: Row
    short_only: RowMask

    def tile_counts(self, lattice: Lattice) -> Int[Array, "rows 2"]:
        size = self.tile_size[1]
        on_ray = tiles_for(self._ray_geometry(jnp.arange(len(self.k)), lattice)[2], size)
        on_ray = jnp.where(self.short_only, 0, on_ray)
        along_s = on_ray + (self.centre > 0) * (stationary_phase.NODES // size)
        return jnp.stack([lattice.tiles[:, 0], along_s], axis=1)

    def tile(self, row: Int[Array, " n"], lattice: Lattice, i: Nodes, j: Nodes) -> Tile:
        p, split = lewis_line(lattice, i), self.centre[row, None] > 0
        q, centre = (1 - p.point[..., None]) / 2, jnp.where(split, self.centre[row, None], 1.0)
        # Along s, the nodes of the short rule come before those of the ray.
        log_s, s, weight = self._ray_nodes(
            row, lattice, q, j - split * float(stationary_phase.NODES)
        )
        is_short = (split & (j < stationary_phase.NODES))[:, None]

        def with_short_rule() -> tuple[ComplexArray, ...]:
            log_s, step = stationary_phase.short_rule(-q.imag, centre[..., None], j[:, None])
            step = jnp.where(self.short_only[row, None, None], step, -step).astype(complex)
            short = log_s, exp(log_s), -q * step
            return tuple(jnp.where(is_short, *x) for x in zip(short, on_ray, strict=True))

        on_ray = tuple(jnp.broadcast_arrays(log_s[:, None], s[:, None], weight))
        log_s, at_s, weight = jax.lax.cond(is_short.any(), with_short_rule, lambda: on_ray)

        at_p = jnp.broadcast_to(p.point[:, :, None], at_s.shape)
        log_m = self.model.log_transform(at_p, at_s, self.maturity[row, None, None])
        log_m -= at_s * self.accrued[row, None, None].astype(complex)
        terms = weight * exp(log_m - q * log_s - loggamma(1 - q))
        basis = strike_basis(Call, p, i, self.k[row], self.has_strike[row])
        s_factor = jnp.where(split, -q[..., 0] / centre.astype(complex), 1.0)
        # The terms already hold the weights in s, and the ray needs no window or alias check.
        s_axis = Axis(jnp.where(split, 1.0, s), 0 * j + 1, 0 * j, 0 * j)
        return Tile(p, s_axis, terms, basis, s_factor)

    def _ray_geometry(self, row: Int[Array, " n"], lattice: Lattice) -> tuple[Row, Row, Row]:
        """The ray's angle from the imaginary axis, its step in log s, and its number of nodes."""
        ray = _Ray(*(x[row] for x in self.ray))
        tiles = jnp.maximum(lattice.tiles[:, 0], 1).astype(ray.first.dtype)
        p_cutoff = lattice.step[:, 0] * tiles * self.tile_size[0]
        angle = jnp.minimum(2 * ray.cancellation / p_cutoff, 0.7)
        step = 2 * math.pi * angle / ray.accuracy
        return angle, step, (ray.last - jnp.log(jnp.sin(angle)) - ray.first) / step + 2

    def _ray_nodes(
        self, row: Int[Array, " n"], lattice: Lattice, q: ComplexArray, j: Nodes
    ) -> tuple[ComplexArray, ComplexArray, ComplexArray]:
        """log s and s at these nodes of the ray, and their weights for each q."""
        angle, step, count = (x[:, None] for x in self._ray_geometry(row, lattice))
        log_radius = self.ray.first[row, None] + step * (jnp.clip(j, 1, jnp.ceil(count)) - 1)
        log_s = jax.lax.complex(log_radius, math.pi / 2 - angle + 0 * j)
        s = jnp.where(j == 0, 0.0, exp(log_s))

        # Before node 1 the transform is linear in s, so the terms there form two geometric series.
        # Their sums go into the weights of node 1 and of node 0, which is s = 0.
        h = step[..., None].astype(complex)
        constant = 1 / exprel(-q * h, exp(-q * h))
        linear = -q / ((1 - q) * exprel((1 - q) * h, exp((1 - q) * h)))
        j = j[:, None]
        weight = jnp.where(j == 0, constant - linear, -q * h + jnp.where(j == 1, linear, 0.0))
        return log_s, s, jnp.where(j < count[..., None], weight, 0.0)


class _Plan(NamedTuple):
    ray: _Ray
    centre: Row
    ray_error: Row  # from truncating the ray at both ends
    singular: RowMask  # where the derivatives in accrued variance diverge
    sums: WindowedSum


class VolStruck(Method):
    """Half of the tolerance goes to the sums in p, and a small part to each end of the ray."""

    def plan(self, problem: Problem, order: int, fallback: Fallback) -> _Plan:
        layout, model = problem.layout, problem.parts()
        maturity, accrued, k, _ = _terms(problem)
        allowed = layout.to_table(target_error(problem) / _unit(problem) / 2)
        allowed = jnp.where(layout.occupied(), allowed, jnp.inf)
        row_allowed = (allowed * jnp.exp(-k / 2)).min(axis=1).clip(max=1e-3)

        # The ray ends where the rest of its integral is negligible.
        bounds = laplace_bounds(model, maturity, (0.5,))
        log_remainder = bounds.log_m - bounds.s * accrued[:, None] - jnp.log(bounds.s) / 4 + 4
        for_price = log_remainder < jnp.log(row_allowed / 8)[:, None]
        log_remainder += order * jnp.log1p(bounds.s)
        for_derivatives = for_price & (log_remainder < jnp.log(row_allowed)[:, None])
        last, singular = bounds.cutoff(for_price, for_derivatives)
        converges, last = last < jnp.inf, jnp.minimum(last, bounds.s[:, -1])

        to_come = bounds.typical_variance()
        typical = accrued + to_come
        relative = row_allowed / typical**0.25
        noise = jnp.full_like(row_allowed, 64 * np.finfo(row_allowed.dtype).eps)
        headroom = jnp.log(row_allowed / (20 * noise + model._noise))
        ray = _Ray(
            first=4 / 7 * jnp.log(relative * 1e-5) - jnp.log(jnp.maximum(typical, 0.05)),
            last=jnp.log(last),
            accuracy=jnp.maximum(-jnp.log(relative), 12.0) + 4 + 2 * order,
            cancellation=jnp.clip(headroom - order, 2.0, 12.0),
        )

        # The short rule is split off where y is almost certain.
        centre = accrued + bounds.central_variance()
        split = (to_come < _SMALL_VARIANCE) & (2 * (accrued + bounds.variance_floor()) > centre)
        centre = jnp.where(split, centre, 0.0)

        moneyness = abs(k + jnp.log(typical)[:, None] / 2)
        farthest = jnp.where(layout.occupied(), moneyness, 0.0).max(axis=1)
        cutoff = jnp.clip(12 / jnp.sqrt(typical), 20.0, 60.0)
        step, tiles = guess_lewis_line(
            model,
            maturity,
            farthest=farthest,
            allowed=row_allowed,
            period=2 * farthest + 6 + 8 * jnp.sqrt(typical),
            cutoff=jnp.where(split, 4 * stationary_phase.FULL_FREQUENCY, cutoff),
            tile_size=_RandomStrike.tile_size[0],
        )
        start = Lattice(jnp.stack([step, step], axis=1), jnp.stack([tiles, tiles], axis=1))

        allowed = jnp.where(split[:, None], allowed / 2, allowed)
        allowed = jnp.where(converges[:, None], allowed, jnp.inf)
        allowed = jnp.concatenate([allowed, jnp.where(split[:, None], allowed, jnp.inf)])
        # Vega depends only on the variance still to come.
        accuracy = Accuracy(allowed, *stack_twice((noise, jnp.where(split, to_come, typical))))
        sums = plan_sum(_integrand(problem, ray, centre), stack_twice(start), accuracy, order)
        return _Plan(ray, centre, jnp.where(converges, row_allowed / 2, jnp.inf), singular, sums)

    def evaluate(self, problem: Problem, plan: _Plan) -> Prices:
        layout, sums = problem.layout, plan.sums
        integrand = _integrand(problem, plan.ray, plan.centre)
        value = jnp.add(*unstack_pair(problem, evaluate_sum(integrand, sums)))
        ray_error = layout.from_table(plan.ray_error[:, None] * jnp.exp(_terms(problem)[2] / 2))
        error = ray_error + jnp.add(*unstack_pair(problem, sums.error))
        prices = price_pair(problem, sums, _unit(problem), value, error)
        zeros = nan_derivative(problem.contract.accrued_variance, layout.from_rows(plan.singular))
        return prices._replace(price=prices.price + zeros)


def _integrand(problem: Problem, ray: _Ray, centre: Row) -> _RandomStrike:
    short_only = jnp.arange(2 * len(centre)) >= len(centre)
    maturity, accrued, k, has_strike, ray, centre = stack_twice((*_terms(problem), ray, centre))
    model = problem.parts()
    return _RandomStrike(model, maturity, accrued, k, has_strike, ray, centre, short_only)


def _unit(problem: Problem) -> Values:
    """Today's value of the asset at maturity."""
    maturity = problem.contract.maturity
    return problem.market.discount(maturity) * problem.market.forward(maturity)


def _terms(problem: Problem) -> tuple[Row, Row, Table, TableMask]:
    """Maturity, accrued variance, k = log(n/F), and where the strike is not zero."""
    contract, layout = problem.contract, problem.layout
    has_strike = contract.notional > 0
    strike: RealArray = jnp.where(has_strike, contract.notional, 1.0)
    k = jnp.log(strike / (jnp.sqrt(contract.period) * problem.market.forward(contract.maturity)))
    rows = layout.to_rows(contract.maturity), layout.to_rows(contract.accrued_variance)
    return *rows, layout.to_table(jnp.where(has_strike, k, 0.0)), layout.to_table(has_strike)


register(VolStruckCall, VolStruck())
