"""Prices any `FourierPayoff` by a double integral, over z and w (Torricelli, section 5).

With p = −iz and s = iw, the price is the discount factor times

    (1/2πi)² ∬ forward^p·exp(−s·accrued)·M(p, s)·F̂(ip, −is) dp ds,

on any pair of vertical lines where the payoff's transform and the model's both converge.
"""

import math
from typing import ClassVar, NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from dtc_jax.contracts.fourier import FourierPayoff
from dtc_jax.jax_tools.elementary import exp
from dtc_jax.pricing.interface import Method, Prices, register
from dtc_jax.pricing.problem import Problem
from dtc_jax.pricing.quadrature.fallback import Fallback
from dtc_jax.pricing.quadrature.probe import before_explosion
from dtc_jax.pricing.quadrature.rows import Nodes, Row, RowMask
from dtc_jax.pricing.quadrature.variance.axes import (
    cutoff_past_dips,
    half_line,
    node_count,
    tiles_for,
    vertical_line,
)
from dtc_jax.pricing.quadrature.variance.bromwich import laplace_bounds
from dtc_jax.pricing.quadrature.variance.windowed import (
    Accuracy,
    Integrand,
    Lattice,
    Tile,
    WindowedSum,
    evaluate_sum,
    plan_sum,
)
from dtc_jax.pricing.tolerance import check_prices, target_error

Pair: TypeAlias = Float[Array, "rows 2"]  # for p and for s


class Lines(NamedTuple):
    """Re p and Re s, the periods that they need, and the integrand's margins of analyticity."""

    centre: Pair
    period: Pair
    margin: Pair
    found: RowMask


class _DoubleIntegrand(Integrand):
    """The integrand, with one contract in each row."""

    max_nodes: ClassVar[int] = 2**25

    contract: FourierPayoff
    log_forward: Row
    lines: Lines | None = None

    def factors(
        self, row: Int[Array, " n"], p: Array, s: Array
    ) -> tuple[Array, Array, FourierPayoff]:
        """log M, log(forward^p·exp(−s·accrued)) and the contracts, at p [n, i, 1], s [n, 1, j]."""
        contract = jax.tree.map(lambda x: x[row, None, None], self.contract)
        at_p, at_s = jnp.broadcast_arrays(p, s)
        log_m = self.model.log_transform(at_p, at_s, contract.maturity)
        log_state = p * self.log_forward[row, None, None] - s * contract.accrued_variance
        return log_m, log_state, contract

    def tile(self, row: Int[Array, " n"], lattice: Lattice, i: Nodes, j: Nodes) -> Tile:
        assert self.lines is not None
        centre, margin, step = self.lines.centre[row].T, self.lines.margin[row].T, lattice.step.T
        half = node_count(lattice, 1, j) / 2
        p_axis = half_line(centre[0], step[0], i, node_count(lattice, 0, i), margin[0])
        s_axis = vertical_line(centre[1], step[1], j - half, half, margin[1])
        p, s = p_axis.point[:, :, None], s_axis.point[:, None]
        log_m, log_state, contract = self.factors(row, p, s)
        terms = exp(log_m + log_state) * contract.transform(1j * p, -1j * s)
        return Tile(p_axis, s_axis, terms, jnp.ones((*i.shape, 1), complex))


def _candidates(low: float, high: float, origin: float, extent: float) -> np.ndarray:
    """Trial lines: `origin`, points on either side of it, and points near the strip's edges."""
    offsets = 0.037 * 1.7 ** np.arange(math.ceil(math.log(extent / 0.037, 1.7)))
    insets = np.geomspace(0.01, 0.45, 6) * min(high - low, 10.0)
    points = np.concatenate(
        [origin - offsets, [origin], origin + offsets, low + insets, high - insets]
    )
    return np.unique(points[np.isfinite(points)])


def _finite_moments(x: np.ndarray, origin: float, log_m: Array) -> Bool[Array, "... n"]:
    """Where the moments along the last axis are finite, going outward from `origin`."""
    n = int(np.searchsorted(x, origin))
    points = jnp.broadcast_to(x, log_m.shape)
    left = before_explosion(points[..., n::-1], log_m[..., n::-1])
    right = before_explosion(points[..., n:], log_m[..., n:])
    return jnp.concatenate([left[..., :0:-1], right], axis=-1)


def _choose_lines(
    integrand: _DoubleIntegrand, row: Int[Array, ""], allowed: Float[Array, ""], order: int
) -> Lines:
    """The lines whose sum needs the fewest nodes, by Chernoff's bound on its aliases."""
    (p_low, p_high), (w_low, w_high) = integrand.contract.strip
    p, s = _candidates(p_low, p_high, 0.5, 100.0), _candidates(-w_high, -w_low, 0.0, 3e4)
    grid = jnp.asarray(p[None, :, None], complex), jnp.asarray(s[None, None], complex)
    log_m, log_state, contract = integrand.factors(row[None], *grid)
    # A moment that is finite at s = 0 is finite at every larger s too.
    finite_in_p = _finite_moments(p, 0.5, log_m[0, :, int(np.searchsorted(s, 0.0))])[:, None]
    finite_in_s = (s >= 0)[None] | _finite_moments(s, 0.0, log_m[0])
    finite = finite_in_p & finite_in_s & jnp.isfinite(log_m[0])

    in_p, in_s = (p > p_low) & (p < p_high), (s > -w_high) & (s < -w_low)
    # Just off the real axes, since a formula for F̂ may be 0/0 on them.
    kernel = abs(contract.transform(1j * grid[0] - 1e-3, -1j * grid[1] + 1e-3))
    log_width = (1 + order / 2) * np.log((2 + abs(p[:, None])) * (20 + abs(s[None])))
    log_size = ((log_m + log_state).real + jnp.log(kernel))[0] + log_width - jnp.log(allowed)
    # Far out, F̂ alone can overflow or underflow although the product is of moderate size.
    finite &= (kernel[0] > 1e-250) & (kernel[0] < 1e250)
    log_size = jnp.where(finite, log_size, jnp.inf)[in_p][:, in_s]
    p, s = p[in_p], s[in_s]

    (period_p, margin_p), (period_s, margin_s) = _periods(p, log_size.T), _periods(s, log_size)
    period = jnp.stack([period_p.T, period_s], axis=2).reshape(-1, 2)
    margin = jnp.stack([margin_p.T, margin_s], axis=2).reshape(-1, 2)
    noise = np.finfo(log_size.dtype).eps + integrand.model._noise
    log_rounding = log_size.ravel() + jnp.log(noise)
    cost = jnp.log(period).sum(axis=1) + jnp.maximum(log_rounding + 1 + 4 * order, 0.0)
    best = cost.argmin()
    centre = jnp.asarray(np.stack(np.meshgrid(p, s, indexing="ij"), axis=2).reshape(-1, 2))[best]
    found = cost[best] < jnp.inf
    period, margin = (jnp.where(found, x[best], 1.0) for x in (period, margin))
    return Lines(centre, period, margin, found)


def _periods(x: np.ndarray, log_size: Float[Array, "m n"]) -> tuple[Array, Array]:
    """For a line through each x, the period at which both sides' aliases are small enough."""
    distance = x[None] - x[:, None]
    required = jnp.maximum(log_size[:, None] + 5, 10.0) / np.maximum(abs(distance), 1e-300)[None]
    sides = jnp.stack(
        [jnp.where(side[None], required, jnp.inf) for side in (distance > 0, distance < 0)]
    )
    # Nearer aliases decay more slowly than the bound's own rate, so the margin is reduced.
    margin = 0.7 * abs(jnp.asarray(x)[sides.argmin(axis=3)] - x[None, None]).min(axis=0)
    return 1.2 * sides.min(axis=3).max(axis=0), margin


def _plan_lines(problem: Problem, order: int) -> Lines:
    integrand, allowed = _integrand(problem), _allowed(problem)
    rows = jnp.arange(len(allowed))
    return jax.lax.map(lambda row: _choose_lines(integrand, row, allowed[row], order), rows)


@jax.jit
def _strips_overlap(problem: Problem) -> RowMask:
    return _plan_lines(problem.masked()[0], 0).found


class DoubleInversion(Method):
    """A windowed trapezoid rule on both lines."""

    def plan(self, problem: Problem, order: int, fallback: Fallback) -> tuple[Lines, WindowedSum]:
        lines = _plan_lines(problem, order)
        integrand = _integrand(problem, lines)
        model, maturity = integrand.model, integrand.maturity
        step = 2 * math.pi / lines.period
        typical = laplace_bounds(model, maturity, (0.0,)).typical_variance()
        # First guesses at the cutoffs, which `plan_sum` refines. The line in s has two halves.
        guesses = 12 / jnp.sqrt(typical), 100 / (typical + integrand.contract.accrued_variance)
        tiles, (p, s) = [], lines.centre.T
        for n, guess in enumerate(guesses):
            min_cutoff = cutoff_past_dips(model, maturity, p, s, step[:, n], axis=n)
            count = jnp.maximum(jnp.minimum(guess / step[:, n], 1024), min_cutoff / step[:, n])
            tiles.append(tiles_for((1 + n) * count, integrand.tile_size[n]))
        phase = 12 * abs(integrand.log_forward) / jnp.sqrt(typical)
        noise = np.finfo(step.dtype).eps * (16 + phase.clip(max=1e4) / 8) + model._noise
        allowed = jnp.where(lines.found, _allowed(problem), jnp.inf)[:, None]
        start = Lattice(step, jnp.stack(tiles, axis=1))
        return lines, plan_sum(integrand, start, Accuracy(allowed, noise, typical), order)

    def evaluate(self, problem: Problem, plan: tuple[Lines, WindowedSum]) -> Prices:
        (lines, sums), shape = plan, problem.layout.shape
        discount = problem.market.discount(problem.contract.maturity)
        price = discount * evaluate_sum(_integrand(problem, lines), sums).reshape(shape)
        error = jnp.where(lines.found, sums.error[:, 0], jnp.inf).reshape(shape)
        converged = sums.ok.reshape(shape)
        return check_prices(problem, price, discount * error, time_value=price, converged=converged)

    def diagnose(self, problem: Problem) -> None:
        found = np.asarray(_strips_overlap(problem))
        if found.all():
            return
        contract, model = problem.contract, type(problem.model).__name__
        maturity = float(problem.layout.flatten(contract.maturity)[found.argmin()])
        z, w = contract.strip
        raise ValueError(
            f"The strip of {type(contract).__name__} ({z[0]:g} < Im z < {z[1]:g}, "
            f"{w[0]:g} < Im w < {w[1]:g}) does not overlap the model's: under {model} at "
            f"maturity {maturity:g}, the payoff's transform times E[S^(Im z)·exp(Im w·TV)] is "
            "finite nowhere in it. Every model allows 0 < Im z < 1 with Im w < 0, so price the "
            "side of the payoff that is bounded, and use parity."
        )


def _allowed(problem: Problem) -> Row:
    discount = problem.market.discount(problem.contract.maturity)
    return problem.layout.flatten(target_error(problem) / discount)


def _integrand(problem: Problem, lines: Lines | None = None) -> _DoubleIntegrand:
    contract = jax.tree.map(problem.layout.flatten, problem.contract)
    forward = problem.layout.flatten(problem.market.forward(problem.contract.maturity))
    model = problem.parts()
    return _DoubleIntegrand(model, contract.maturity, contract, jnp.log(forward), lines)


register(FourierPayoff, DoubleInversion())
