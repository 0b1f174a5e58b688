"""The midpoint rule on a hyperbola, tilted by an angle ω toward the side where the integrand decays.

    p(y) = centre + scale·(sin ω·cosh y + i·cos ω·sinh y)

This is Boyarchenko and Levendorskiĭ's sinh acceleration. Changing ω is the same as giving y an
imaginary part. So if the integrand is analytic on the hyperbolas up to an angle d away, the rule of
step h errs by at most its size on the farthest one times exp(−2πd/h). The payoff's poles at 0 and
1 may lie among them, since a pole's share of that error is known exactly.

Every array here has one entry for each contour, in any shape.
"""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float, Int

from dtc_jax.array_types import ComplexArray, RealArray
from dtc_jax.jax_tools.elementary import exp, multiply
from dtc_jax.jax_tools.materialize import materialize, materialize_real
from dtc_jax.pricing.quadrature.log_price.law import Law
from dtc_jax.pricing.quadrature.payoff import StrikePayoff
from dtc_jax.pricing.quadrature.rows import ComplexNodes, Row

BLOCK = 16


class Contours(NamedTuple):
    """Hyperbolas with their rules. A contour of no nodes adds nothing but its poles' residues.

    Attributes:
        angles: The angle ω, between those of the two hyperbolas that bound the rule's error.
        length, nodes: The y at which the sum ends, and the number of nodes that it needs.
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
        """2π/h times the angles from the contour to the poles at 0 and 1, positive to the right.

        It is as good as infinite for a pole beyond the hyperbolas that bound the error.
        """
        low, angle, high = (self.angles[..., i, None] for i in range(3))
        sine = (jnp.arange(2) - self.centre[..., None]) / (self.scale[..., None] + 1e-30)
        pole = jnp.arcsin(jnp.clip(sine, -1.0, 1.0))
        distance = 2 * math.pi * (pole - angle) / self.step[..., None]
        return materialize_real(
            jnp.where(pole <= low, -1e3, jnp.where(pole >= high, 1e3, distance))
        )

    def pole_shares(self) -> list[list[RealArray]]:
        """The share of each pole's residue that the sum lacks, for a tail above and for one below."""
        shares = materialize_real(
            jax.nn.sigmoid(self.pole_distances()[..., None] * np.array([1, -1]))
        )
        return [[shares[..., pole, side] for side in range(2)] for pole in range(2)]


def hyperbola(
    centre: RealArray, scale: RealArray, angle: RealArray, y: RealArray
) -> tuple[ComplexArray, ComplexArray]:
    """p(y) and p′(y)."""
    turn, growth = exp(jax.lax.complex(jnp.zeros_like(angle), angle)), jnp.exp(y)
    sin, cos = scale * turn.imag, scale * turn.real
    cosh = (growth + 1 / growth) / 2
    series = y * (1 + y**2 / 6 * (1 + y**2 / 20 * (1 + y**2 / 42 * (1 + y**2 / 72))))
    sinh = jnp.where(y < 0.1, series, growth - cosh)
    p = materialize(jax.lax.complex(centre + sin * cosh, cos * sinh))
    return p, jax.lax.complex(sin * sinh, cos * cosh)


def terms(
    payoff: StrikePayoff, law: Law, p: ComplexNodes, weights: ComplexNodes, k: Row
) -> ComplexNodes:
    """The terms whose imaginary parts add up to the integral at k."""
    return materialize(law.transform(p, multiply(p, -k[:, None])) * (payoff.kernel(p) * weights))


def alternating_sum(terms: Complex[Array, "... n"]) -> RealArray:
    """The error that a rule of twice the step would have, apart from its poles."""
    return jnp.where(jnp.arange(terms.shape[-1]) % 2, -terms.real, terms.real).sum(axis=-1)


def residues(payoff: StrikePayoff, law: Law, k: Float[Array, "rows n"]) -> list[RealArray]:
    """The integrand's residues at 0 and at 1."""
    mass, mean = law.mass_and_mean()
    return [payoff.cash * mass, payoff.asset * mean * jnp.exp(jnp.minimum(-k, 700.0))]


def to_tail(
    integral: RealArray, k: RealArray, at_poles: list[RealArray], shares: list[list[RealArray]]
) -> tuple[RealArray, RealArray]:
    """The integral moved beyond both poles to the side of the strike, and the rounding that adds."""
    cash, asset = (jnp.where(k >= 0, *pair) * x for pair, x in zip(shares, at_poles, strict=True))
    rounding = 8 * jnp.finfo(k.dtype).eps * (abs(cash) + abs(asset))
    return jnp.where(k >= 0, integral, -integral) + (cash + asset), rounding


def checked_error(
    contours: Contours, alternating: RealArray, at_poles: list[RealArray], k: RealArray
) -> RealArray:
    """The planned error, plus what the `alternating_sum` at k shows that the plan has missed."""
    leaks = 0.5 / jnp.cosh(jnp.clip(contours.pole_distances() / 2, -500.0, 500.0))
    coarse = leaks[..., 0] * at_poles[0] + leaks[..., 1] * at_poles[1] - alternating
    missed = abs(coarse) * jnp.exp(k / 2 - contours.decay().max(axis=-1) / 2)
    return jax.lax.stop_gradient(contours.error + jnp.where(contours.nodes > 0, missed, 0.0))
