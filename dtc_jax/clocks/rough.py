"""The rough square-root clock of El Euch and Rosenbaum."""

from typing import Any, Self

import jax.numpy as jnp
from jaxtyping import Array

from dtc_jax.array_types import ComplexArray, Scalar
from dtc_jax.clocks.common.vega_shift import shift_variance
from dtc_jax.clocks.interface import Clock, Time
from dtc_jax.core.domains import CORRELATION, MEAN_REVERSION, NON_NEGATIVE, VOL_OF_VOL, Interval
from dtc_jax.core.fields import parameter, replace
from dtc_jax.jax_tools.loops import ragged_sum
from dtc_jax.numerics.ode.accuracy import attainable_accuracy, meets_accuracy
from dtc_jax.numerics.ode.fractional import QUICK, THOROUGH, Scheme, solve_fractional

HURST = Interval(0.0, 0.5, open_low=True)


class RoughClock(Clock):
    """The rough square-root clock of El Euch and Rosenbaum, with Hurst exponent H.

    The activity rate is v = v0 + K∗(κ(θ − v)dt + σ√v dW), a convolution with the kernel
    K(t) = t^{H−1/2}/Γ(H + 1/2). W has correlation ρ with the price. At H = 1/2 this is `CIRClock`.
    Below that v is not a Markov process, so there is no transform from a future date.

    >>> clock = dtc.RoughClock(v0=0.04, kappa=0.3, theta=0.04, sigma=0.4, rho=-0.7, hurst=0.1)
    """

    v0: Scalar = parameter(NON_NEGATIVE, doc="today's activity")
    kappa: Scalar = parameter(MEAN_REVERSION, doc="speed of mean reversion")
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
        may_explode = (b.imag == 0) & (q.imag == 0) & (q.real < 0)

        def attempt(index: Any, scheme: Scheme) -> tuple[ComplexArray, Array]:
            """log M at these points, and 1 where it is accurate. Both are 0 where it is not."""
            both = solve_fractional(b[index], q[index], alpha, scheme)
            mean, difference = ((weights[index] * part).sum(axis=1) for part in both)
            # The floor on x guards the derivative at x = 0, which is the mean of T.
            error = abs(difference) * jnp.maximum(abs(x[index]), 1.0)
            accurate = meets_accuracy(-x[index] * mean, error, 2 * self.accuracy)
            # Past a moment explosion the two grids disagree widely, even if both give a tiny M.
            accurate &= ~may_explode[index] | (abs(difference) <= 1e-4 * abs(mean))
            return jnp.where(accurate, -x[index] * mean, 0.0), accurate.astype(float)

        value, accepted = attempt(slice(None), QUICK)
        # Retry with the finer scheme, but not for large real moments beyond [0, 1]. Those serve
        # only to choose the pricer's grid, and most that fail are infinite.
        needs_retry = (accepted == 0) & ~(may_explode & (abs(b) + abs(q) > 3))
        if x.size:
            retry = lambda index, _: attempt(index, THOROUGH)  # noqa: E731
            retried, newly_accepted = ragged_sum(
                retry, needs_retry.astype(jnp.int32), min(x.size, 8)
            )
            value, accepted = value + retried, accepted + newly_accepted
        return jnp.where(accepted > 0, value, jnp.nan).reshape(shape)

    @property
    def accuracy(self) -> float:
        return attainable_accuracy(1e-9)

    def shift_vol(self, move: Scalar) -> Self:
        return replace(self, v0=shift_variance(self.v0, move))
