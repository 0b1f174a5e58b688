"""The rough square-root clock of El Euch and Rosenbaum."""

from typing import Any, ClassVar, Self

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from dtc_jax.array_types import ComplexArray, Scalar
from dtc_jax.clocks.common.numerical import NumericalClock, Target, off_zero
from dtc_jax.clocks.common.vega_shift import shift_variance
from dtc_jax.clocks.interface import Factors, State, Time
from dtc_jax.core.domains import CORRELATION, MEAN_REVERSION, NON_NEGATIVE, VOL_OF_VOL, Interval
from dtc_jax.core.fields import parameter, replace
from dtc_jax.jax_tools.constants import fresh
from dtc_jax.jax_tools.solver_derivatives import differentiate_as, reversible
from dtc_jax.numerics.ode.exponential_sum import ExponentialSum
from dtc_jax.numerics.ode.fractional import Equations, Solution, solve_fractional
from dtc_jax.numerics.refinement import Level, map_chunks, refine

HURST = Interval(0.0, 0.5, open_low=True)

#: The kernel in years, whose terms are the clock's factors.
KERNEL = ExponentialSum(64, longest=50.0)
# A transform from today needs no factors, so it measures time in maturities, with fewer terms.
_UNIT_KERNEL = ExponentialSum(48, longest=1.0)

# The time steps of each level, and the accuracy that the first few confirm at usual parameters.
_STEPS = np.array([2, 4, 6, 9, 14, 21, 32, 48, 72])
_USUAL_ERRORS = np.array([3e-5, 6e-7, 6e-8, 4e-9])
_CHUNK = 128


class RoughClock(NumericalClock):
    """The rough square-root clock of El Euch and Rosenbaum, with Hurst exponent H.

    The activity rate is v = v0 + K∗(κ(θ − v)dt + σ√v dW), a convolution with the kernel
    K(t) = t^{H−1/2}/Γ(H + 1/2). W has correlation ρ with the price. At H = 1/2 this is `CIRClock`.
    Below that v has a memory. With K as a sum of 64 exponentials, v is the sum of as many factors,
    in which the clock is affine.

    >>> clock = dtc.RoughClock(v0=0.04, kappa=0.3, theta=0.04, sigma=0.4, rho=-0.7, hurst=0.1)
    """

    v0: Scalar = parameter(NON_NEGATIVE, doc="today's activity")
    kappa: Scalar = parameter(MEAN_REVERSION, doc="speed of mean reversion")
    theta: Scalar = parameter(NON_NEGATIVE, doc="long-run activity")
    sigma: Scalar = parameter(VOL_OF_VOL, doc="volatility of activity")
    rho: Scalar = parameter(CORRELATION, doc="correlation with the price")
    hurst: Scalar = parameter(HURST, doc="roughness: the Hurst exponent")

    _USUAL: ClassVar[float] = 1e-9
    _FINEST: ClassVar[float] = 1e-9

    def _log_laplace(
        self, x: ComplexArray, p: ComplexArray, tau: Time, target: Target
    ) -> ComplexArray:
        """−∫(v0·D^α h + κθh)dt, where D^α h = x − (κ − ρσp)h − σ²h²/2 and α = H + 1/2."""
        alpha = jnp.asarray(self.hurst + 0.5)
        unit = jnp.where(tau > 0, jnp.where(tau > 0, tau, 1.0) ** alpha, 0.0)
        b, c = self._reversion(p) * unit, (self.sigma * unit) ** 2 / 2
        weights = self.kappa * self.theta * tau * unit, self.v0 * tau
        points = jnp.broadcast_arrays(jnp.asarray(x, complex), b, c + 0j, *weights)

        def of_chunk(one: Scalar, points: list[Array]) -> ComplexArray:
            x, b, c, *weights = points
            return _solve(Equations(x, b, c), alpha, one, _UNIT_KERNEL, weights, target, True)[0]

        return map_chunks(of_chunk, jnp.ones(()), points, points[0].shape, _CHUNK)

    @property
    def state(self) -> State:
        """The factors, which add up to v. The first never decays, and today it holds all of v0."""
        # Their meaning depends on H, and so `Piecewise` must see that the state does.
        return (0 * KERNEL.weights(self.hurst + 0.5)).at[0].set(self.v0)

    def _riccati(
        self,
        x: ComplexArray,
        p: ComplexArray,
        tau: Time,
        terminal: Factors | None,
        target: Target,
    ) -> tuple[ComplexArray, Factors]:
        start = jnp.zeros(1, complex) if terminal is None else jnp.asarray(terminal, complex)
        shape = jnp.broadcast_shapes(*map(jnp.shape, (x, p, tau)), start.shape[:-1])
        columns = jnp.asarray(x, complex), self._reversion(p), self.sigma**2 / 2 + 0j
        points = [jnp.broadcast_to(column, shape) for column in columns]
        points.append(jnp.broadcast_to(start, (*shape, len(KERNEL.rates))))
        alpha, weights = jnp.asarray(self.hurst + 0.5), [self.kappa * self.theta, self.v0]
        today = terminal is not None

        def of_chunk(tau: Scalar, points: list[Array]) -> tuple[ComplexArray, Factors]:
            x, b, c, start = points
            equations = Equations(x, b, c, start.T if today else None)
            _, a, factors = _solve(equations, alpha, tau, KERNEL, weights, target, today)
            return a, factors.T

        return map_chunks(of_chunk, jnp.asarray(tau, float), points, shape, _CHUNK)

    def _reversion(self, p: ComplexArray) -> ComplexArray:
        return jnp.asarray(self.kappa - self.rho * self.sigma * p, complex)

    def shift_vol(self, move: Scalar) -> Self:
        return replace(self, v0=shift_variance(self.v0, move))


def _solve(
    equations: Equations,
    alpha: Scalar,
    tau: Scalar,
    kernel: ExponentialSum,
    weights: list[Any],
    target: Target,
    today: bool,
) -> tuple[ComplexArray, ComplexArray, ComplexArray]:
    """log M, a and b, or NaN where they miss the accuracy. `weights` are κθ and v0.

    Unless the period starts `today`, its variance may start near 0, so M may be as large as e^{−a}.
    """

    def at_level(inputs: Any, most_steps: int | None = None) -> Solution:
        equations, alpha, tau, level = inputs
        steps = jnp.asarray(fresh(_STEPS))[level]
        return solve_fractional(equations, alpha, tau, kernel, steps, most_steps)

    def log_m_and_a(integral: Array, b: Array, *_: Array) -> tuple[Array, Array]:
        return -weights[0] * integral - weights[1] * b[0], weights[0] * integral

    (x, b, c, start), *rest = jax.lax.stop_gradient((equations, alpha, tau))
    # The source of the solution is x, or failing that the terminal condition.
    source = x
    if start is not None:
        source = jnp.where(x == 0, start[abs(start).argmax(axis=0), np.arange(len(x))], x)
    frozen = Equations(jnp.where(source == 0, off_zero(source), x), b, c, start), *rest

    real = (source.imag == 0) & (b.imag == 0)

    def compare(fine: Solution, coarse: Solution) -> tuple[Array, Array]:
        (log_m, a), (before, _) = jax.lax.stop_gradient((log_m_and_a(*fine), log_m_and_a(*coarse)))
        error = abs(log_m - before) / 2  # each level is at least five times as accurate as the last
        rings = fine.ringing > 1e-3 * abs(fine.memory[0])
        error += jnp.where(rings, jax.lax.stop_gradient(weights[1]) * fine.ringing, 0.0)
        # Past its explosion, a real equation goes on with a complex solution.
        error = jnp.where(real & (abs(log_m.imag) > 1e-6 * abs(log_m)), jnp.inf, error)
        if not today:
            floor = -a.real - jnp.log1p(jnp.maximum(-(log_m + a).real, 0.0))
            log_m = jax.lax.complex(jnp.maximum(log_m.real, floor), log_m.imag)
        return target.judge(off_zero(source), log_m, error)

    first: Level = jnp.sum((target.accuracy < fresh(_USUAL_ERRORS)) & (not target.envelope))
    found, accurate, level = refine(
        lambda level: at_level((*frozen, level)), compare, first, len(_STEPS)
    )
    values = tuple(jnp.where(source == 0, 0.0, value) for value in found[:2])

    def differentiable(inputs: Any) -> tuple[Array, ...]:
        if start is None:
            return reversible(lambda inputs: at_level(inputs)[:2])(inputs)
        # A terminal condition is too many inputs for a forward derivative in each.
        return at_level(inputs, int(_STEPS[-1]))[:2]

    integral, b = differentiate_as(values, differentiable, (equations, alpha, tau, level))
    log_m, a = log_m_and_a(integral, b)
    return jnp.where(accurate, log_m, jnp.nan), jnp.where(accurate, a, jnp.nan), b
