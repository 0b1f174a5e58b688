"""Any one-factor diffusion as an activity rate, with its transform solved on a grid."""

import functools
from abc import abstractmethod
from typing import Any, ClassVar, Self

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool

from dtc_jax.array_types import ComplexArray, RealArray, Scalar
from dtc_jax.clocks.common.numerical import NumericalClock, Target, off_zero
from dtc_jax.clocks.common.vega_shift import shift_variance
from dtc_jax.clocks.interface import Time
from dtc_jax.core.domains import CORRELATION, NON_NEGATIVE
from dtc_jax.core.fields import parameter, replace
from dtc_jax.jax_tools.constants import fresh
from dtc_jax.jax_tools.elementary import exp, inverse, log, sqrt
from dtc_jax.jax_tools.solver_derivatives import differentiate_as, reversible
from dtc_jax.numerics.diffusion.banded import HALF_WIDTH
from dtc_jax.numerics.diffusion.exponential import Scheme, weighted_exponential
from dtc_jax.numerics.diffusion.generator import make_generator
from dtc_jax.numerics.diffusion.grid import Grid, make_grid
from dtc_jax.numerics.diffusion.reach import (
    Coefficients,
    Reach,
    find_reach,
    may_explode,
    moment_explodes,
    passes_zero,
    stays_at_zero,
)
from dtc_jax.numerics.diffusion.states import Resolution, States, positive_states
from dtc_jax.numerics.refinement import map_chunks, refine

# Each level has more points and time steps than the one before, and reaches further into the
# tails. So the difference between two levels shows all three errors.
_SIZES = np.array([42, 60, 84, 114, 150, 192])
_TIME_STEPS = np.array([1, 1, 2, 2, 3, 5])
_DESIGNS = np.array([0, 1, 1, 2, 2, 2])
_DEPTHS = np.array([18.0, 20.0, 22.0, 24.0, 26.0, 28.0])
_FARTHEST = np.array([14.0, 16.5, 19.0, 21.5, 24.0, 26.5])  # in log v
_CHUNK = 32

_FAULTS = (
    "activity rate may explode, since the drift outgrows v. Make it revert at large v",
    "activity rate may explode under the share measure, where the drift gains "
    "rho * diffusion(v) * sqrt(v), so the price is not a martingale. Lower rho",
    "activity rate may fall below 0. At v = 0 the drift must not be negative, and the diffusion "
    "must vanish at least as fast as sqrt(v)",
    "activity rate starts at 0 and never leaves it. Raise v0",
)


class DiffusionClock(NumericalClock):
    """The base class of clocks whose activity rate is dv = drift(v)dt + diffusion(v)dW.

    W has correlation ρ with the price. A subclass declares any further parameters, and defines the
    two functions. They must be smooth at all v > 0, or `.error` may be too small. If v can reach 0,
    the drift there must not be negative, and the diffusion must vanish at least as fast as √v.

    The transform is solved on a grid, as finely as `tol` needs, and the default `tol` is 1e-6.
    Prices are NaN, and `price` says why, if the grid cannot reach that or if the price is not a
    martingale.

    >>> class Cev(dtc.DiffusionClock):
    ...     kappa: float = dtc.parameter(dtc.Interval(0))
    ...     theta: float = dtc.parameter(dtc.Interval(0))
    ...     sigma: float = dtc.parameter(dtc.Interval(0))
    ...     def drift(self, v):
    ...         return self.kappa * (self.theta - v)
    ...     def diffusion(self, v):
    ...         return self.sigma * v**0.75
    >>> clock = Cev(v0=0.04, rho=-0.7, kappa=2.0, theta=0.05, sigma=1.0)
    >>> model = dtc.DTCModel(dtc.IndependentClocks(clock))
    """

    v0: Scalar = parameter(NON_NEGATIVE, doc="today's activity")
    rho: Scalar = parameter(CORRELATION, doc="correlation with the price")

    _USUAL: ClassVar[float] = 1e-7
    _FINEST: ClassVar[float] = 1e-9

    @abstractmethod
    def drift(self, v: RealArray) -> RealArray:
        """The mean change of v a year, at each of these v > 0."""

    @abstractmethod
    def diffusion(self, v: RealArray) -> RealArray:
        """The coefficient of dW, at each of these v > 0."""

    def _coefficients(self, v: RealArray) -> Coefficients:
        drift, diffusion = (f(v) + jnp.zeros_like(v) for f in (self.drift, self.diffusion))
        return Coefficients(drift, diffusion, self.rho * diffusion * jnp.sqrt(v))

    def _log_laplace(
        self, x: ComplexArray, p: ComplexArray, tau: Time, target: Target
    ) -> ComplexArray:
        """log of exp(τA)·1 at v0, for the generator A of v, killed at the rate xv."""
        *points, _ = jnp.broadcast_arrays(x + 0j, p + 0j, tau)
        of_chunk = functools.partial(self._of_chunk, target)
        return map_chunks(of_chunk, jnp.asarray(tau, float), points, points[0].shape, _CHUNK)

    def _of_chunk(self, target: Target, tau: Scalar, points: list[Array]) -> ComplexArray:
        x, p = points
        frozen = jax.lax.stop_gradient((self, tau, off_zero(x), p))
        reach = find_reach(frozen[0]._coefficients, frozen[0].v0, frozen[1])
        defined = ~frozen[0]._faults(reach).any()

        def compare(fine: ComplexArray, coarse: ComplexArray) -> tuple[Array, Array]:
            # M itself is what is solved for, so the branch of its logarithm means nothing.
            error = jnp.log1p(jnp.minimum(abs(exp(coarse - fine) - 1), 1e30))
            accurate, hopeful = target.judge(frozen[2], fine, error)
            return accurate & defined, hopeful & defined

        found, accurate, level = refine(
            lambda level: _at_level((*frozen, reach, level)),
            compare,
            jnp.asarray((target.accuracy < 1e-8) & (not target.envelope), int),
            len(_SIZES),
        )
        # An envelope keeps the grid's own moments, since they bound the tails that prices see.
        if not target.envelope:
            real = (x.imag == 0) & (p.imag == 0)
            accurate &= ~(real & moment_explodes(self._coefficients, x.real, p.real, tau))
        found = jnp.where((x == 0) | (tau == 0), 0.0, found)
        log_m = differentiate_as(found, reversible(_at_level), (self, tau, x, p, reach, level))
        return jnp.where(accurate, log_m, jnp.nan)

    def _faults(self, reach: Reach) -> Bool[Array, " 4"]:
        """Whether each of `_FAULTS` holds."""
        dynamics = self._coefficients
        at_zero = jnp.stack([passes_zero(dynamics, reach), stays_at_zero(dynamics, self.v0)])
        return jnp.concatenate([may_explode(dynamics), at_zero])

    def _why_undefined(self, tau: Scalar) -> str | None:
        reach = find_reach(self._coefficients, self.v0, tau)
        for reason, holds in zip(_FAULTS, self._faults(reach), strict=True):
            if holds:
                return reason
        low, high = np.asarray(reach.interval(_DEPTHS[-1], _FARTHEST[-1])).clip(min=1e-20)
        v = np.geomspace(low / 2, 2 * high, 200)
        bad = v[~np.isfinite(self._coefficients(jnp.asarray(v))).all(axis=0)]
        if not len(bad):
            return None
        return f"drift or diffusion is not finite at v = {bad[0]:.3g}. Define both for all v > 0"

    @property
    def _diffusions(self) -> float:
        return 1

    def _states(self, at: Resolution | Grid) -> States:
        states = positive_states(self._coefficients, self.v0, at)
        if isinstance(at, Grid):
            return states
        # A clock that defines no prices gets a grid of NaN, and so does whatever is built on that.
        faulty = self._faults(find_reach(self._coefficients, self.v0, at.horizon)).any()
        today, v = (jnp.where(faulty, jnp.nan, x) for x in (states.today, states.grid.v))
        return states._replace(today=today, grid=states.grid._replace(v=v))

    def shift_vol(self, move: Scalar) -> Self:
        return replace(self, v0=shift_variance(self.v0, move))


def _at_level(inputs: Any) -> ComplexArray:
    """log M at one level. The grid is a constant, so v0 enters only through the interpolation."""
    clock, tau, x, p, reach, level = inputs
    size, steps, design, depth, farthest = (
        jnp.asarray(fresh(column))[level]
        for column in (_SIZES, _TIME_STEPS, _DESIGNS, _DEPTHS, _FARTHEST)
    )
    grid = make_grid(reach, reach.interval(depth, farthest), size, int(_SIZES[-1]))
    generator = make_generator(clock._coefficients, grid)
    # The phase and the growth that M would have if T were inverse Gaussian are factored out, which
    # leaves the eigenvalues that matter near the real axis.
    guess = 2 * x * reach.typical * tau * inverse(1 + sqrt(1 + 2 * x * reach.dispersion))
    shift = jax.lax.stop_gradient(
        jax.lax.complex(jnp.minimum(guess.real, 0.0), jnp.where(x.imag == 0, 0.0, guess.imag))
    )
    weights, terms = grid.interpolation(clock.v0, 2 * HALF_WIDTH), generator.over(tau, x, p, shift)
    return log(weighted_exponential(weights, terms, Scheme(size, steps, design))) - shift
