"""Solves the integral equation of a put's exercise boundary B, by Newton's method.

The equation says that delta is −1 on the boundary. It and its collocation are those of Andersen,
Lake and Offengenden (2016). With t years from now, u = τ − t, and d± for the spot B(τ) and the
strike B(u), it is

    ∫ (r − qB(u))·e^(−rt)·φ(d₋)/(σ√t) dt = B(τ)·[e^(−qτ)·Φ(d₊ at strike 1) + q∫ e^(−qt)·Φ(d₊) dt].

If q < r < 0 there is also a lower boundary, whose right side is −q·B(τ)∫ e^(−qt)·Φ(−d₊) dt. The
two are independent until they meet, and the put is not exercised earlier than that (Andersen and
Lake, 2021). `side` is 1 for the upper boundary, and −1 for the lower.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float

from dtc_jax.array_types import RealArray
from dtc_jax.jax_tools.materialize import materialize_real
from dtc_jax.jax_tools.products import matmul
from dtc_jax.jax_tools.tangent_rules import Tangents, with_tangent
from dtc_jax.numerics.american.collocation import Collocation
from dtc_jax.numerics.american.put import Put, normal_cdf, normal_pdf

Nodes = Float[Array, " nodes"]
Matrix = Float[Array, "nodes nodes"]

_MOST_STEPS = 60


class Frame(NamedTuple):
    """The units of a boundary. They are never differentiated, since any others would do.

    Its depth, log(B(0)/B(τ)), is `unit` times a polynomial. The unknowns h are the logarithms of
    that polynomial at the nodes.
    """

    side: RealArray
    unit: RealArray
    horizon: RealArray
    #: The time to maturity past which the boundary is flat.
    settled: RealArray


class Boundary(NamedTuple):
    """A boundary, as a function of the time left to maturity."""

    frame: Frame
    series: Nodes
    converged: Bool[Array, ""]

    def depth(self, left: RealArray) -> RealArray:
        """How far log B lies under its value at maturity. It is negative for a lower boundary."""
        left = jnp.where(left > self.frame.settled, self.frame.settled, left)
        z = jnp.sqrt(jnp.sqrt(left / self.frame.horizon))
        return materialize_real(self.frame.unit * _clenshaw(self.series, 2 * z - 1))


def _starts_at_ratio(put: Put, side: RealArray) -> Bool[Array, ""]:
    return (side < 0) | (put.dividend > put.rate)


def at_maturity(put: Put, side: RealArray) -> tuple[RealArray, RealArray]:
    """log B and qB at maturity, where B is 1 or r/q."""
    is_ratio = _starts_at_ratio(put, side)
    ratio = jnp.where(is_ratio, put.rate, 1.0) / jnp.where(is_ratio, put.dividend, 1.0)
    return jnp.log(ratio), jnp.where(is_ratio, put.rate, put.dividend)


def gain(put: Put, payout: RealArray, depth: RealArray) -> RealArray:
    """r − qB, which exercise on the boundary gains a year, given qB at maturity."""
    return (put.rate - payout) - payout * jnp.expm1(-depth)


def solve(put: Put, grid: Collocation, both: bool, accuracy: float) -> tuple[Boundary, RealArray]:
    """The boundaries along a first axis, and for how long before maturity the put is exercised.

    The put must be exercised early. With `both`, the second boundary is the lower one, or else a
    copy of the first. Newton's method stops at a step under `accuracy`, leaving about its square.
    """
    fixed = lax.stop_gradient(put)
    double = fixed.has_two_boundaries & both
    sides = jnp.stack([1.0, jnp.where(double, -1.0, 1.0)]) if both else jnp.ones(1)
    settled = _settling_time(fixed, grid.settling)
    longest = jnp.minimum(fixed.maturity, settled)
    gap = -at_maturity(put, sides[-1])[0]

    def frame(side: RealArray, horizon: RealArray) -> Frame:
        return Frame(side, side * fixed.vol * jnp.sqrt(horizon), horizon, settled)

    def boundaries(h: Array, horizon: RealArray, converged: Any = True) -> Boundary:
        def one(h: Nodes, side: RealArray) -> Boundary:
            return Boundary(frame(side, horizon), matmul(grid.to_series, jnp.exp(h)), converged)

        return jax.vmap(one)(h, sides)

    def newton(state: Any) -> Any:
        h, horizon, _, count = state
        step = jax.vmap(lambda h, side: _newton_step(h, fixed, frame(side, horizon), grid))(
            h, sides
        )
        size = jnp.sqrt((step**2).sum())  # XLA's maximum might drop a NaN
        h = h - jnp.clip(step, -0.7, 0.7)
        if both:
            # The horizon moves toward the time at which the boundaries meet.
            move = _toward_meeting(boundaries(h, horizon), lax.stop_gradient(gap), horizon)
            moved = jnp.minimum(horizon * jnp.exp(jnp.clip(move, -1.0, 1.0)), longest)
            distance = jnp.where(double, abs(jnp.log(moved / horizon)), 0.0)
            horizon = jnp.where((size < 0.1) & (distance > 1e-4), moved, horizon)
            size = jnp.where(distance > 1e-4, jnp.maximum(size, 1.0), size)
        return h, horizon, size, count + 1

    horizon = lax.stop_gradient(
        jnp.where(double, jnp.minimum(longest, (gap / (12 * fixed.vol)) ** 2), longest)
    )
    start = jax.vmap(lambda side: _first_guess(fixed, frame(side, horizon), grid))(sides)
    h, horizon, size, _ = lax.while_loop(
        lambda state: (state[2] > accuracy) & (state[3] < _MOST_STEPS),
        newton,
        (start, horizon, jnp.full_like(horizon, jnp.inf), jnp.int32(0)),
    )
    converged = size <= accuracy
    h = jnp.where(converged, h, start)

    def differentiable(h: Nodes, side: RealArray) -> Nodes:
        return with_tangent(h, _implicit_tangent, (put, frame(side, horizon), grid))

    found = boundaries(jax.vmap(differentiable)(h, sides), horizon, converged)
    if not both:
        return found, put.maturity
    # Two more steps give the time of meeting its derivatives, up to the third.
    meets = double & ((horizon < longest) | (_closed(found, horizon) > gap))
    meeting = lax.fori_loop(
        0, 2, lambda _, t: t * jnp.exp(meets * _toward_meeting(found, gap, t)), horizon
    )
    return found, jnp.where(meets & (meeting < put.maturity), meeting, put.maturity)


def _settling_time(put: Put, settling: Any) -> RealArray:
    """The time to maturity at which the boundary is within exp(−`settling`) of the perpetual's."""
    settles = put.settling_rate > 0
    rate = jnp.where(settles, put.settling_rate, 1.0)
    # At a tiny interest rate the perpetual boundary is very low, and takes longer to reach.
    delay = jnp.log1p(put.vol**2 / (2 * abs(put.rate) + jnp.maximum(put.drift, 0) + 1e-30))
    return jnp.where(settles, (settling + delay) / rate, jnp.inf)


def _first_guess(put: Put, frame: Frame, grid: Collocation) -> Nodes:
    """An h that is right to leading order near maturity."""
    total = abs(frame.unit) * jnp.sqrt(grid.times)
    start, payout = at_maturity(put, frame.side)
    flow = abs(gain(put, payout, frame.side * total)) * total / put.vol**2
    square = -2 * jnp.log(flow) - 3
    deviations = jnp.maximum(jnp.sqrt(jnp.maximum(square, 0.0)) - abs(start) / total, 0.7)
    return jnp.log(deviations * jnp.sqrt(grid.times))


def _closed(boundaries: Boundary, left: RealArray) -> RealArray:
    """How far the two boundaries have come toward each other."""
    return jax.vmap(lambda each: abs(each.depth(left)))(boundaries).sum()


def _toward_meeting(boundaries: Boundary, gap: RealArray, left: RealArray) -> RealArray:
    """Newton's step in the logarithm of the time at which the boundaries have closed the gap."""
    closed, slope = jax.jvp(lambda left: _closed(boundaries, left), (left,), (left,))
    return jnp.log(jnp.where(gap > 0, gap / closed, 1.0)) / jnp.maximum(slope / closed, 1e-3)


def _residuals(h: Nodes, at_points: Array, put: Put, frame: Frame, grid: Collocation) -> Nodes:
    """The logarithm of the ratio of the equation's sides, arranged so that both are positive."""
    vol, rate, dividend, _ = put
    start = at_maturity(put, frame.side)[0]
    left = frame.horizon * grid.times
    t = left[:, None] * grid.passed[None]
    depth, depths = frame.unit * jnp.exp(h), frame.unit * at_points
    total, weights = vol * jnp.sqrt(t), left[:, None] * grid.weights[None]
    d = (depths - depth[:, None] + (rate - dividend) * t) / total + total / 2
    # Both sides are divided by B(τ), and e^(−rt)·φ(d₋)/B(τ) is e^(−qt)·φ(d₊)/B(u).
    is_ratio = _starts_at_ratio(put, frame.side)
    level = rate * jnp.exp(-start)
    flow = jnp.where(is_ratio, 0.0, rate - dividend) + level * jnp.expm1(depths)  # r/B(u) − q
    weights = weights * jnp.exp(-dividend * t)
    crossing = (weights * flow * normal_pdf(d) / total).sum(axis=1)
    held = frame.side * dividend * (weights * normal_cdf(frame.side * d)).sum(axis=1)
    total = vol * jnp.sqrt(left)
    d = (start - depth + (rate - dividend) * left) / total + total / 2
    european = jnp.where(frame.side > 0, jnp.exp(-dividend * left) * normal_cdf(d), 0.0)
    pays = frame.side * dividend > 0
    ratio = (crossing - jnp.where(pays, 0.0, held)) / (european + jnp.where(pays, held, 0.0))
    return jnp.log(jnp.where(grid.active > 0, ratio, 1.0))


def _linearize(h: Nodes, put: Put, frame: Frame, grid: Collocation) -> tuple[Nodes, Matrix]:
    """The residuals and their Jacobian. Each has its own points, so one reverse pass suffices."""
    residuals, pull_back = jax.vjp(
        lambda h, points: _residuals(h, points, put, frame, grid),
        h,
        matmul(grid.to_points, jnp.exp(h)),
    )
    own, history = pull_back(jnp.ones_like(residuals))
    own = jnp.where(grid.active > 0, own, 1.0)
    history = jnp.where(grid.active[:, None] > 0, history, 0.0)
    history = matmul(history[:, None], grid.to_points)[:, 0] * jnp.exp(h)[None]
    return residuals, jnp.diag(own) + history


def _newton_step(h: Nodes, put: Put, frame: Frame, grid: Collocation) -> Nodes:
    residuals, jacobian = _linearize(h, put, frame, grid)
    return _eliminate(jacobian, residuals[:, None])[:, 0]


def _implicit_tangent(h: Nodes, args: tuple[Put, Frame, Collocation], tangents: Tangents) -> Nodes:
    put, frame, grid = args
    moves = Put(*(tangents.get(i, jnp.zeros_like(term)) for i, term in enumerate(put)))
    at_points = matmul(grid.to_points, jnp.exp(h))
    change = jax.jvp(lambda put: _residuals(h, at_points, put, frame, grid), (put,), (moves,))[1]
    return -matmul(_inverse(_linearize(h, put, frame, grid)[1]), change)


def _inverse(matrix: Matrix) -> Matrix:
    inverse = _eliminate(lax.stop_gradient(matrix), jnp.eye(len(matrix)))
    return with_tangent(inverse, lambda a, _, moves: -matmul(a, moves[0], a), matrix)


def _eliminate(matrix: Matrix, right: Float[Array, "nodes m"]) -> Float[Array, "nodes m"]:
    """matrix⁻¹·right. A Volterra equation's matrix is nearly triangular, and needs no pivoting."""
    size = len(matrix)

    def clear(work: Array, k: Any) -> tuple[Array, None]:
        row = (work[k] / work[k, k])[None]
        return jnp.where(np.arange(size)[:, None] == k, row, work - work[:, k, None] * row), None

    work = jnp.concatenate([matrix, right], axis=1)
    return lax.scan(clear, work, np.arange(size, dtype=np.uint32))[0][:, size:]


def _clenshaw(series: Nodes, x: RealArray) -> RealArray:
    """A Chebyshev series at x. Unrolled, its derivatives would take minutes to compile."""

    def step(sums: tuple[Array, Array], term: Array) -> tuple[tuple[Array, Array], None]:
        return (term + 2 * x * sums[0] - sums[1], sums[0]), None

    (last, before), _ = lax.scan(step, (jnp.zeros_like(x),) * 2, series, reverse=True, unroll=2)
    return last - x * before
