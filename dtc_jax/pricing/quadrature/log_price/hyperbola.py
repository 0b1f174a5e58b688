"""The midpoint rule on a hyperbola, tilted by an angle ω toward where the integrand decays.

    p(y) = centre + scale·(sin ω·cosh y + i·cos ω·sinh y)

This is Boyarchenko and Levendorskiĭ's sinh acceleration. Changing ω is the same as giving y an
imaginary part. So if the integrand is analytic on the hyperbolas up to an angle d away, the rule of
step h errs by at most its size on the farthest one times exp(−2πd/h).
"""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from dtc_jax.array_types import ComplexArray, RealArray
from dtc_jax.jax_tools.elementary import exp, multiply, polynomial
from dtc_jax.jax_tools.materialize import materialize, materialize_real
from dtc_jax.pricing.quadrature.rows import ComplexNodes

_SINH = [1 / math.factorial(2 * n + 1) for n in range(5)]


class Hyperbolas(NamedTuple):
    """Hyperbolas with their rules, in arrays of any one shape. A rule of no nodes sums to 0.

    Attributes:
        angles: The angle ω, between those of the two hyperbolas that bound the rule's error.
        length, nodes: The y at which the sum ends, and the number of its nodes.
        error: A bound on the error at log-strike k, in units of e^{−k/2}.
    """

    centre: RealArray
    scale: RealArray
    angles: Float[Array, "... 3"]
    length: RealArray
    nodes: Int[Array, "..."]
    error: RealArray

    @property
    def step(self) -> RealArray:
        """The step h in y."""
        return jnp.where(self.nodes > 0, self.length / jnp.maximum(self.nodes, 1), 1e-12)

    def rule(self, index: Int[Array, "rows n"]) -> tuple[ComplexNodes, ComplexNodes]:
        """The nodes p of these indices, and their weights h·p′/π."""
        step, used = self.step[:, None], self.nodes[:, None] > 0
        centre, scale = jnp.where(used, self.centre[:, None], 0.5), used * self.scale[:, None]
        y = step * (index.astype(step.dtype) + 0.5)
        p, dp_dy = hyperbola(centre, scale, self.angles[:, 1:2], y)
        return p, multiply(dp_dy, step / math.pi)

    def decay(self) -> Float[Array, "... 2"]:
        """2πd/h, toward the left and toward the right."""
        return 2 * math.pi * jnp.diff(self.angles, axis=-1) / self.step[..., None]

    def pole_distances(self) -> Float[Array, "... 2"]:
        """2π/h times the angles to the payoff's poles at 0 and 1, positive to the right.

        It is as good as infinite for a pole beyond the hyperbolas that bound the error.
        """
        low, angle, high = (self.angles[..., i, None] for i in range(3))
        sine = (np.arange(2) - self.centre[..., None]) / (self.scale[..., None] + 1e-30)
        pole = jnp.arcsin(jnp.clip(sine, -1.0, 1.0))
        near = jnp.clip(2 * math.pi * (pole - angle) / self.step[..., None], -2e3, 2e3)
        return materialize_real(jnp.where(pole <= low, -2e3, jnp.where(pole >= high, 2e3, near)))


def hyperbola(
    centre: RealArray, scale: RealArray, angle: RealArray, y: RealArray
) -> tuple[ComplexArray, ComplexArray]:
    """p(y) and p′(y)."""
    turn, growth = exp(jax.lax.complex(jnp.zeros_like(angle), angle)), jnp.exp(y)
    sin, cos, cosh = scale * turn.imag, scale * turn.real, (growth + 1 / growth) / 2
    sinh = jnp.where(y < 0.1, y * polynomial(y * y, _SINH), growth - cosh)
    p = materialize(jax.lax.complex(centre + sin * cosh, cos * sinh))
    return p, jax.lax.complex(sin * sinh, cos * cosh)
