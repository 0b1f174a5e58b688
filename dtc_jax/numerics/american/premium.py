"""An American put's value: the European's, plus what exercise gains under the boundary.

That premium is ∫ e^(−rt)·E[(r − qS)·1{S < B}] dt (Kim; Jacka; Carr, Jarrow and Myneni). With two
boundaries it is the difference of two such integrals.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float

from dtc_jax.array_types import RealArray
from dtc_jax.numerics.american import time_rules
from dtc_jax.numerics.american.boundary import Boundary, at_maturity, gain, solve
from dtc_jax.numerics.american.collocation import Collocation, Resolution, collocations
from dtc_jax.numerics.american.put import Put, black, normal_cdf, normal_pdf

Strikes = Float[Array, " strikes"]

# A put that is never exercised early is solved with these terms, and its premium is then dropped.
_STAND_IN = 0.2, 0.05, 0.0, 1.0


class Scheme(NamedTuple):
    """A fine and a coarse resolution of the boundary, and the number of nodes in the premium.

    The strikes share a rule with this `stretch`. Without one the scheme is thorough: it fits a
    rule to each strike, and has both boundaries.
    """

    resolutions: tuple[Resolution, Resolution]
    accuracy: float
    nodes: int
    stretch: float | None = None
    #: Whether the shared rule is corrected for second derivatives.
    corrected: bool = False

    @property
    def thorough(self) -> bool:
        return self.stretch is None


QUICK = Scheme((Resolution(10, 8, 12.0), Resolution(7, 6, 9.0)), 1e-3, 32, 4.0)
FOR_GREEKS = Scheme((Resolution(12, 16, 13.0), Resolution(9, 12, 10.0)), 1e-4, 40, 7.0, True)
THOROUGH = Scheme((Resolution(40, 40, 23.0), Resolution(32, 32, 20.0)), 1e-5, 48)


class Estimate(NamedTuple):
    """Values, and the parts of their errors. The first two have the same derivatives' errors."""

    value: Strikes
    #: The change from the coarse boundary to the fine one, and the null rules.
    differences: Float[Array, "5 strikes"]
    #: The rest of the value's error, which is infinite if there is no value.
    margin: Strikes
    exercised: Bool[Array, " strikes"]
    #: Whether the spot is too near the boundary to tell on which side it is.
    on_the_edge: Bool[Array, " strikes"]


def estimate(put: Put, x: Strikes, scheme: Scheme) -> Estimate:
    """The puts' values at the log-spots x."""
    early = put.is_exercised_early & (scheme.thorough | ~put.has_two_boundaries)
    solved = Put(*(jnp.where(early, *pair) for pair in zip(put, _STAND_IN, strict=True)))
    eps = float(np.finfo(x.dtype).eps)

    def boundaries(grid: Collocation) -> tuple[Boundary, RealArray]:
        return solve(solved, grid, scheme.thorough, max(scheme.accuracy, 20 * eps**0.5))

    def premium(boundary: Boundary, window: RealArray) -> tuple[Array, Strikes, Strikes]:
        side = boundary.frame.side
        start, payout = at_maturity(solved, side)
        depth = boundary.depth(window)
        distance = x - start + depth
        if scheme.stretch is None:
            rule = time_rules.fitted_rule(scheme.nodes, solved, distance, window)
        else:
            rule = time_rules.shared_rule(scheme.nodes, scheme.stretch)
        terms = _terms(solved, boundary, x, rule, window)
        correction = jnp.zeros_like(x)
        if scheme.corrected:
            local, exact = _near_the_boundary(distance, solved, rule)
            size = gain(solved, payout, depth)
            terms, correction = terms - size * local, size * exact
        return side * terms, correction, side * distance

    found, windows = jax.vmap(boundaries)(collocations(scheme.resolutions))
    # The axes are resolutions, sides, strikes and nodes.
    terms, corrections, distances = jax.vmap(jax.vmap(premium, (0, None)))(found, windows)
    # Where there is no lower boundary, the second is a copy of the first, and they share the sum.
    share = jnp.where(solved.has_two_boundaries, 1.0, 1 / terms.shape[1]) * early
    sums = share * time_rules.sums(terms, scheme.nodes).sum(axis=1)
    premiums = sums[..., 0] + share * corrections.sum(axis=1)

    growth = (put.rate - put.dividend) * put.maturity
    european = black(x + growth, put.vol * jnp.sqrt(put.maturity))
    discount = jnp.exp(-put.rate * put.maturity)
    distance = lax.stop_gradient(distances).max(axis=1)
    exercised = early & (windows == solved.maturity)[:, None] & (distance <= 0)
    intrinsic = -jnp.expm1(jnp.minimum(x, 0.0))
    values = jnp.where(exercised, intrinsic[None], (discount * european.put)[None] + premiums)
    nulls = jnp.where(exercised[:1], 0.0, sums[0, :, 1:].T)

    # The two resolutions may agree by chance, but not at every node.
    terms = lax.stop_gradient(terms)
    margin = share * (0.2 * abs(terms[0] - terms[1]) + 16 * eps * abs(terms[0])).sum(axis=(0, 2))
    margin = jnp.where(exercised.all(axis=0), 0.0, margin + 8 * eps * discount * european.cash)
    # A spot that drifts across the boundary with little noise leaves a kink between shared nodes.
    smooth = scheme.thorough | (put.drift * jnp.sqrt(put.maturity) > -5 * put.vol)
    usable = (early & smooth & found.converged.all()) | ~put.is_exercised_early
    doubt = abs(distance[0] - distance[1]) + 100 * eps * abs(x)
    return Estimate(
        values[0],
        jnp.concatenate([values[:1] - values[1:], nulls]),
        lax.stop_gradient(jnp.where(usable, margin, jnp.inf)),
        exercised[0],
        early & (windows[0] == solved.maturity) & (abs(distance[0]) <= doubt),
    )


def _terms(
    put: Put, boundary: Boundary, x: Strikes, rule: time_rules.TimeRule, window: RealArray
) -> Float[Array, "strikes nodes"]:
    """The premium's integrand times the weights, as a digital put and a put struck at B."""
    start, payout = at_maturity(put, boundary.frame.side)
    t = (put.maturity - window) + window * rule.passed
    depth = boundary.depth(window * rule.left)
    growth = depth + (put.rate - put.dividend) * t
    paid = black((x - start)[:, None] + growth, put.vol * jnp.sqrt(t))
    weights = window * rule.weights * jnp.exp(-put.rate * t)
    cash, puts = weights * gain(put, payout, depth), weights * payout * jnp.exp(-depth)
    return cash * paid.cash + puts * paid.put


def _near_the_boundary(
    distance: Strikes, put: Put, rule: time_rules.TimeRule
) -> tuple[Float[Array, "strikes nodes"], Strikes]:
    """The rule's terms for ∫ Φ(−distance/σ√t) dt, and that integral in closed form.

    Near the boundary, gamma comes from times too short for any fixed nodes. This integral has the
    same singularity, so subtracting it leaves a remainder that the rule can differentiate twice.
    """
    z = distance / (put.vol * jnp.sqrt(put.maturity))
    z = jnp.where(abs(z) < 10, z, 10.0)
    local = normal_cdf(-z[:, None] / np.sqrt(rule.passed))
    exact = (1 + z**2) * normal_cdf(-z) - z * normal_pdf(z)
    return put.maturity * rule.weights * local, put.maturity * exact
