"""The rough square-root clock of El Euch and Rosenbaum."""

from typing import Any, Self

import jax.numpy as jnp
from jaxtyping import Array

from dtc_jax.array_types import ComplexArray, Scalar
from dtc_jax.clocks.common.vega_shift import shift_root
from dtc_jax.clocks.interface import Clock, Time
from dtc_jax.core.domains import CORRELATION, NON_NEGATIVE, VOL_OF_VOL, Interval
from dtc_jax.core.fields import parameter, replace
from dtc_jax.jax_tools.loops import ragged_sum
from dtc_jax.numerics.ode.accuracy import attainable_accuracy, meets_accuracy
from dtc_jax.numerics.ode.fractional import QUICK, THOROUGH, Scheme, solve_fractional

HURST = Interval(0.0, 0.5, open_low=True)


class RoughClock(Clock):
    """Activity v = v0 + K∗(κ(θ − v)dt + σ√v dW), with the kernel K(t) = t^{H−1/2}/Γ(H + 1/2).

    W is correlated to the price by ρ. At H = 1/2 this is `CIRClock`. Below that v is not a Markov
    process, so there is no transform from a later date.

    >>> clock = dtc.RoughClock(v0=0.04, kappa=0.3, theta=0.04, sigma=0.4, rho=-0.7, hurst=0.1)
    """

    v0: Scalar = parameter(NON_NEGATIVE, doc="today's activity")
    kappa: Scalar = parameter(NON_NEGATIVE, doc="speed of mean reversion")
    theta: Scalar = parameter(NON_NEGATIVE, doc="long-run activity")
    sigma: Scalar = parameter(VOL_OF_VOL, doc="volatility of activity")
    rho: Scalar = parameter(CORRELATION, doc="correlation with the price")
    hurst: Scalar = parameter(HURST, doc="roughness: the Hurst exponent")

    def log_laplace(self, x: ComplexArray, p: ComplexArray, tau: Time) -> ComplexArray:
        """−∫(v0·D^α h + κθh)dt, where D^α h = x − (κ − ρσp)h − σ²h²/2 and α = H + 1/2."""
        shape = jnp.broadcast_shapes(*map(jnp.shape, (x, p, tau)))
        x, p, tau = (jnp.broadcast_to(value, shape).ravel() for value in (x, p, tau))
        alpha = jnp.asarray(self.hurst + 0.5)
        # In units of τ and of x·τ^α, the equation is the one that `solve_fractional` takes.
        unit = jnp.where(tau > 0, jnp.where(tau > 0, tau, 1.0) ** alpha, 0.0)
        b = jnp.asarray((self.kappa - self.rho * self.sigma * p) * unit, complex)
        q = jnp.asarray(x * (self.sigma * unit) ** 2 / 2, complex)
        weights = jnp.stack([self.v0 * tau, self.kappa * self.theta * tau * unit], axis=1)
        growing = (b.imag == 0) & (q.imag == 0) & (q.real < 0)

        def attempt(at: Any, scheme: Scheme) -> tuple[ComplexArray, Array]:
            """log M, and 1 where it can be trusted."""
            both = solve_fractional(b[at], q[at], alpha, scheme)
            mean, excess = ((weights[at] * part).sum(axis=1) for part in both)
            # The floor on x guards the derivative at x = 0, which is the mean of T.
            error = abs(excess) * jnp.maximum(abs(x[at]), 1.0)
            sound = meets_accuracy(-x[at] * mean, error, 2 * self.accuracy)
            # Past an explosion the two grids are far apart, however small the M that they claim.
            sound &= ~growing[at] | (abs(excess) <= 1e-4 * abs(mean))
            return jnp.where(sound, -x[at] * mean, 0.0), sound.astype(float)

        value, trusted = attempt(slice(None), QUICK)
        # Moments beyond [0, 1] only steer the pricer, and most that fail are infinite.
        again = (trusted == 0) & ~(growing & (abs(b) + abs(q) > 3))
        if x.size:
            retry = lambda at, _: attempt(at, THOROUGH)  # noqa: E731
            better, settled = ragged_sum(retry, again.astype(jnp.int32), min(x.size, 8))
            value, trusted = value + better, trusted + settled
        return jnp.where(trusted > 0, value, jnp.nan).reshape(shape)

    @property
    def accuracy(self) -> float:
        return attainable_accuracy(1e-9)

    def shift_vol(self, move: Scalar) -> Self:
        return replace(self, v0=shift_root(self.v0, move))
