"""How far a positive diffusion can go in a given time, and whether it can leave (0, ∞).

The chance of reaching a level by time τ is at most exp(λτ)·E[exp(−λH)], for its hitting time H and
any λ > 0. In the WKB approximation that mean is exp(−∫k), over the logs of the levels on the way,
where s²k²/2 + mk = λ for the drift m and volatility s of log v. We call minus the log of the best
such bound the level's depth.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from dtc_jax.array_types import RealArray, Scalar
from dtc_jax.jax_tools.constants import fresh

_DISTANCES = 0.004 * np.sinh(np.linspace(0, 9.5, 96))  # from the start, in log v
_RATES = np.array([0.3, 1.0, 3.0, 9.0, 27.0])  # λτ
_SIGNS = np.array([-1.0, 1.0])
_EULER_STEPS = 16


class Coefficients(NamedTuple):
    """Those of dv = drift·dt + diffusion·dW. The measure of p adds p·leverage to the drift."""

    drift: RealArray
    diffusion: RealArray
    leverage: RealArray


Dynamics = Callable[[RealArray], Coefficients]


class Reach(NamedTuple):
    """Where the process goes from v0 in one period, under the measure of p = 0 or of p = 1."""

    v0: Scalar
    #: The mean over the period of the path that has no noise.
    typical: Scalar
    #: Roughly the variance of ∫v dt over its mean.
    dispersion: Scalar
    #: v0, unless that is too near 0 to measure distances from.
    start: Scalar
    depths: Float[Array, "2 distances"]
    #: Whether log v moves at a moderate speed even near 0, so that its log is the natural scale.
    logarithmic: Bool[Array, ""]

    def interval(self, depth: Scalar, farthest: Scalar = np.inf) -> Float[Array, " 2"]:
        """The levels of this depth below and above, but at most `farthest` away in log v."""
        distance = jax.vmap(jnp.interp, (None, 0, None))(depth, self.depths, fresh(_DISTANCES))
        low, high = self.start * jnp.exp(fresh(_SIGNS) * jnp.minimum(distance, farthest))
        return jnp.stack([low * self.v0 / self.start, high])


def find_reach(dynamics: Dynamics, v0: Scalar, tau: Scalar) -> Reach:
    """The reach over a period τ, or over half a minute if that is longer."""
    tau = jnp.maximum(tau, 1e-6)
    typical, noise, reversion = _path_means(dynamics, v0, tau)
    dispersion = noise / (typical + 1e-30) * (tau / (reversion * tau + 3**0.5)) ** 2
    # On a scale far below that of the noise, the generator would be all rounding.
    tiny = jnp.asarray(1e-14)
    floor = dynamics(tiny).diffusion ** 2 / tiny * tau / (1 + reversion * tau)
    start = jnp.maximum(v0, jnp.maximum(typical, jnp.minimum(floor, 1.0)) / 1000) + tiny
    middles = (_DISTANCES[1:] + _DISTANCES[:-1]) / 2
    drifts, variance = _of_log(dynamics, start * np.exp(_SIGNS[:, None] * middles[None]))
    # The floor keeps some width for a process that has no noise.
    k = _decay_rate(
        (_SIGNS[None, :, None] * drifts * tau)[None],
        (variance * tau + 1e-4)[None, None],
        _RATES[:, None, None, None],
    )
    depths = jnp.cumsum(k * np.diff(_DISTANCES)[None, None, None], axis=-1)
    depths = (depths - _RATES[:, None, None, None]).max(axis=0).min(axis=0)
    depths = jnp.pad(jnp.clip(depths, 0.0, 1e6), [(0, 0), (1, 0)])
    speed = (abs(drifts[0, 0, -1]) + variance[0, -1]) * tau
    return Reach(v0, typical, dispersion, start, depths, speed < 1e5)


def may_explode(dynamics: Dynamics) -> Bool[Array, " 2"]:
    """Whether v may reach infinity in a finite time, under the measures of p = 0 and of p = 1.

    This is Feller's test: it may if ∫k converges, which shows in how fast k falls at huge v.
    """
    huge = float(np.finfo(jnp.result_type(float)).max) ** np.array([0.05, 0.1])
    drifts, variance = _of_log(dynamics, jnp.asarray(huge))
    k = _decay_rate(drifts, variance[None], 1.0)
    return (k[:, 1] < 0.3 * k[:, 0]) | (drifts[:, 1] == jnp.inf)


def moment_explodes(
    dynamics: Dynamics, x: Float[Array, " n"], p: Float[Array, " n"], tau: Scalar
) -> Bool[Array, " n"]:
    """Whether huge values of v alone, which no grid reaches, make E[exp(−x∫v dt)] infinite.

    They do if the rate k with λ = xv is so far from real that it turns full circle within τ.
    """
    v = float(np.finfo(x.dtype).max) ** 0.1
    drifts, variance = _of_log(dynamics, jnp.asarray(v))
    drift = drifts[0] + p * (drifts[1] - drifts[0])
    return -(drift**2 + 2 * x * v * variance) * tau**2 > (2 * np.pi) ** 2


def passes_zero(dynamics: Dynamics, reach: Reach) -> Bool[Array, ""]:
    """Whether v may reach 0, with a drift or a noise there that would take it below.

    It stays at or above 0 if its drift does, and its noise vanishes at least as fast as √v.
    """
    v = reach.start * np.array([1e-12, 1e-8])
    drift, diffusion, _ = dynamics(v)
    noise = diffusion**2 / v
    stays = (noise[0] <= 1.5 * noise[1]) & (drift[0] >= -1e-2 * abs(drift[1]))
    return ~stays & (reach.depths[0, -1] < 25)


def stays_at_zero(dynamics: Dynamics, v0: Scalar) -> Bool[Array, ""]:
    """Whether v starts at 0, with no drift there to lift it."""
    return (v0 == 0) & (abs(dynamics(jnp.asarray(1e-20)).drift) < 1e-15)


def _of_log(dynamics: Dynamics, v: RealArray) -> tuple[Float[Array, "2 ..."], RealArray]:
    """The drift of log v under both measures, and its variance rate."""
    drift, diffusion, leverage = (x / v for x in dynamics(v))
    return jnp.stack([drift, drift + leverage]) - diffusion[None] ** 2 / 2, diffusion**2


def _decay_rate(drift: RealArray, variance: RealArray, rate: Scalar | np.ndarray) -> RealArray:
    """The positive k for which variance·k²/2 + drift·k = rate. Overflow counts as a wall."""
    root = jnp.sqrt(drift**2 + 2 * rate * variance)
    k = jnp.where(drift > 0, 2 * rate / (root + drift), (root - drift) / variance)
    return jnp.where(k < 1e9, k, 1e9)


def _path_means(dynamics: Dynamics, v0: Scalar, tau: Scalar) -> Float[Array, " 3"]:
    """The means of v, of diffusion² and of the speed of reversion, on the path with no noise."""
    dt = tau / _EULER_STEPS

    def step(v: Scalar, _: Any) -> tuple[Scalar, Array]:
        near = v + (v / 1000 + 1e-10) * np.array([0.0, 1.0])
        drift, diffusion, _ = dynamics(jnp.maximum(near, 1e-20))
        reversion = jnp.maximum((drift[0] - drift[1]) / (near[1] - near[0]), 0.0)
        new = jnp.maximum(v + dt * drift[0] / (1 + dt * reversion), v / 4)  # linearly implicit
        return new, jnp.stack([(v + new) / 2, diffusion[0] ** 2, reversion])

    return jax.lax.scan(step, jnp.asarray(v0, float), length=_EULER_STEPS)[1].mean(axis=0)
