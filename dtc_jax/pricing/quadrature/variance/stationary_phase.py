"""A short rule for y^q, when Im q is large and y is near a known value y₀.

In y^q = (1/Γ(−q))∫ exp(−sy)·s^(−q−1) ds, let Q = −Im q and s = i·eᵗ·Q/y₀. At y = y₀ the phase is
then −Q(eᵗ − 1 − t) plus a constant, which we write as −x²/2. It is stationary at x = 0 and changes
fast elsewhere, so a smooth window in x loses nothing, and one number of nodes serves for every Q.
"""

import math

import jax
import jax.numpy as jnp
from jax.scipy.special import erfc

from dtc_jax.array_types import ComplexArray, RealArray

# Another y moves the stationary point to about x = −√Q·log(y/y₀). The window is exact to 1e-10
# while that point is between −7 and 2, and the step keeps its aliases as far outside the window.
NODES = 192
_EDGES = -16.6, 11.6
_STEP = 2 * math.pi / (_EDGES[1] - _EDGES[0])
_FIRST = sum(_EDGES) / 2 - _STEP * (NODES - 1) / 2

# The rule's weight rises smoothly from 0 to 1 around this Q, over this width. Below the minimum the
# weight is 0 and the rule is not defined.
_RISE_MIDDLE, _RISE_WIDTH, _MIN_FREQUENCY = 50.0, 8.0, 6.0

#: The Q from which the rule has its full weight.
FULL_FREQUENCY = _RISE_MIDDLE + 5 * _RISE_WIDTH


def short_rule(
    frequency: RealArray, centre: RealArray, n: RealArray
) -> tuple[ComplexArray, RealArray]:
    """log s and the step in log s at node n, for Q = `frequency` and y₀ = `centre`.

    The step includes the window, and the weight that rises from 0 to 1 at `FULL_FREQUENCY`.
    """
    weight = jnp.where(
        frequency > _MIN_FREQUENCY, erfc((_RISE_MIDDLE - frequency) / _RISE_WIDTH) / 2, 0.0
    )
    frequency = jnp.maximum(frequency, _MIN_FREQUENCY)
    x = _FIRST + _STEP * jnp.clip(n, 0, NODES - 1)
    window = erfc((_EDGES[0] - x) / math.sqrt(2)) * erfc((x - _EDGES[1]) / math.sqrt(2)) / 4

    # Newton's method on eᵗ − 1 − t = u²/2, from a first guess that is close for either sign of u.
    u = x / jnp.sqrt(frequency)
    t = jnp.where(u > 0, jnp.log1p(u + u**2 / 3), u - u**2 / 6)
    t = jax.lax.fori_loop(0, 5, lambda _, t: t - (jnp.expm1(t) - t - u**2 / 2) / jnp.expm1(t), t)
    step = _STEP * x / (frequency * jnp.expm1(t))

    # The ray is tilted just off the imaginary axis, which is the edge of many transforms' domains.
    log_s = jax.lax.complex(t + jnp.log(frequency / centre), math.pi / 2 - 0.25 / frequency + 0 * t)
    return log_s, jnp.where(n < NODES, weight * window * step, 0.0)
