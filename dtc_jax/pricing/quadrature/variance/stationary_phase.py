"""A short rule for y^q, at large Im q and for y near one value y₀.

In y^q = (1/Γ(−q))∫ exp(−sy)·s^(−q−1) ds, let Q = −Im q and s = i·eᵗ·Q/y₀. At y = y₀ the phase is
then −Q(eᵗ − 1 − t) = −x²/2, give or take a constant. It is stationary at x = 0 and turns fast
elsewhere, so a smooth window in x loses nothing, and a fixed number of nodes serves for every Q.
"""

import math

import jax
import jax.numpy as jnp
from jax.scipy.special import erfc
from jaxtyping import Array, Complex

from dtc_jax.array_types import RealArray

# Another y moves the stationary point to about x = −√Q·log(y/y₀). The window is exact to 1e-10
# while that point is between −7 and 2, and the step keeps its aliases as far outside.
NODES = 192
_EDGES = -16.6, 11.6
_STEP = 2 * math.pi / (_EDGES[1] - _EDGES[0])
_FIRST = sum(_EDGES) / 2 - _STEP * (NODES - 1) / 2

# The rule fades in around this Q. Below the least, where it is faded out, it is not defined.
_MIDDLE, _WIDTH, _LEAST = 50.0, 8.0, 6.0
FULL = _MIDDLE + 5 * _WIDTH


def saddle_rule(
    frequency: RealArray, centre: RealArray, n: RealArray
) -> tuple[Complex[Array, "..."], RealArray]:
    """log s and its step at node n, for Q = `frequency` and y₀ = `centre`.

    The step carries the window, and a factor that rises smoothly in Q from 0 to 1 at `FULL`.
    """
    fade = jnp.where(frequency > _LEAST, erfc((_MIDDLE - frequency) / _WIDTH) / 2, 0.0)
    frequency = jnp.maximum(frequency, _LEAST)
    x = _FIRST + _STEP * jnp.clip(n, 0, NODES - 1)
    window = erfc((_EDGES[0] - x) / math.sqrt(2)) * erfc((x - _EDGES[1]) / math.sqrt(2)) / 4

    # Newton's method on eᵗ − 1 − t = u²/2, from a start that is close on each side.
    u = x / jnp.sqrt(frequency)
    t = jnp.where(u > 0, jnp.log1p(u + u**2 / 3), u - u**2 / 6)
    t = jax.lax.fori_loop(0, 5, lambda _, t: t - (jnp.expm1(t) - t - u**2 / 2) / jnp.expm1(t), t)
    step = _STEP * x / (frequency * jnp.expm1(t))

    # The line leans just off the imaginary axis, which is the edge of many transforms' domains.
    log_s = jax.lax.complex(t + jnp.log(frequency / centre), math.pi / 2 - 0.25 / frequency + 0 * t)
    return log_s, jnp.where(n < NODES, fade * window * step, 0.0)
