"""A value that is always 0 at two barriers and beyond them, stepped back by Galerkin's method.

It is a polynomial in log-price for each of a clock's states. Polynomials are dense at the barriers,
which is where the value is steep. The generator's exponential is a polynomial in its resolvent, so
one factorization serves a whole period in which the rates are constant.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from dtc_jax.array_types import RealArray, Scalar
from dtc_jax.clocks.interface import PairStates
from dtc_jax.jax_tools import lapack
from dtc_jax.jax_tools.elementary import exp
from dtc_jax.jax_tools.products import matmul
from dtc_jax.jumps.interface import STATIC_ZERO, JumpLaw
from dtc_jax.numerics.diffusion import kronecker
from dtc_jax.numerics.diffusion.exponential import cayley_polynomial
from dtc_jax.numerics.special.legendre import basis, gauss, integrals

Coefficients = Float[Array, "size states"]


class Corridor(NamedTuple):
    """The log-prices from `low` to `high`, with `size` polynomials on them."""

    low: Scalar
    high: Scalar
    size: int

    def at(self, x: Float[Array, " points"]) -> Float[Array, "size points"]:
        """The polynomials at these log-prices, which are 0 outside."""
        t = (2 * x - self.low - self.high) / (self.high - self.low)
        return basis(jnp.where(abs(t) <= 1, t, 1.0), self.size)

    def moments(
        self, function: Callable[[RealArray], RealArray], low: Scalar, high: Scalar, nodes: int
    ) -> Float[Array, "size ..."]:
        """The integrals of each polynomial times a function, which is 0 outside (`low`, `high`).

        The function is smooth, and its last axis is that of its argument.
        """
        low, high = (
            jnp.where(low > self.low, low, self.low),
            jnp.where(high < self.high, high, self.high),
        )
        x, weights = gauss(low, high, nodes)
        return matmul(self.at(x) * weights[None], function(x).T) * (2 / (self.high - self.low))

    def from_moments(self, moments: Float[Array, "size ..."]) -> Float[Array, "size ..."]:
        """The coefficients of the polynomial that has these moments."""
        return matmul(np.linalg.inv(integrals(self.size).mass), moments)

    def after_drop(self, value: Coefficients, drop: Scalar) -> Coefficients:
        """The value just before the log-price falls by `drop`."""
        moved = self.moments(lambda x: self.at(x - drop), self.low + drop, self.high, self.size + 2)
        return self.from_moments(matmul(moved, value))


class Jumps(NamedTuple):
    """The jumps' generator for a unit of activity, as `constant` + `drift`·∂ + `rest`."""

    constant: Scalar
    drift: Scalar
    rest: Float[Array, "size size"]


def jump_generator(law: JumpLaw, corridor: Corridor, reach: Scalar) -> Jumps:
    """The generator, from the law's exponent. No jump that matters is longer than `reach`."""
    width, size = corridor.high - corridor.low, corridor.size
    period = width + jax.lax.stop_gradient(jnp.maximum(width, reach))
    p = 0.5 + 2j * np.pi / period * (np.arange(2 * size) + 0.5)
    exponent = -law.exponent(p, STATIC_ZERO)
    # What is left of the exponent vanishes at the highest frequency, so its series is short.
    drift = exponent[-1].imag / p[-1].imag
    constant = exponent[-1].real - drift / 2
    centre = (corridor.low + corridor.high) / 2

    def waves(x: RealArray) -> RealArray:
        both = exp(jnp.stack([p, -p]).reshape(-1, 1) * (x - centre)[None])
        return jnp.concatenate([both.real, both.imag])

    real, imaginary = jnp.split(
        corridor.moments(waves, corridor.low, corridor.high, 5 * size // 2), 2, 1
    )
    rising, falling = jnp.split(jax.lax.complex(real, imaginary), 2, axis=1)
    rest = matmul(rising * (exponent - constant - drift * p)[None], falling.T).real
    return Jumps(constant, drift, rest * width / period)


class Period(NamedTuple):
    """A length of time with a constant interest `rate`, and a constant `growth` of the forward."""

    length: Scalar
    rate: Scalar
    growth: Scalar


class Killed(NamedTuple):
    """A model that ends at the barriers. A period takes `steps`, and its jumps take `sweeps`."""

    states: PairStates
    jumps: Jumps | None
    corridor: Corridor
    steps: int
    sweeps: int

    def step_back(self, value: Coefficients, period: Period, income: Scalar) -> Coefficients:
        """The value at the period's start, if it also earns this `income` a year while it lasts."""
        pole, coefficients = cayley_polynomial()
        scale, mass = period.length / (pole * self.steps), integrals(self.corridor.size).mass
        solve = self._resolvent(period, scale)
        earned = scale * income * (np.arange(len(mass)) == 0)[:, None] * (2 / 6**0.5)

        def step(start: Coefficients, _: None) -> tuple[Coefficients, None]:
            # Horner's rule. The income is that of a second unknown, 1, which does not change.
            def term(total: Coefficients, own: tuple[Scalar, Scalar]) -> tuple[Coefficients, None]:
                solved = solve(matmul(mass, total) + own[1] * earned)
                return 2 * solved - total + own[0] * start, None

            terms = coefficients[-2::-1], np.cumsum(coefficients[::-1])[:-1]
            return jax.lax.scan(jax.checkpoint(term), coefficients[-1] * start, terms)[0], None

        return jax.lax.scan(step, value, length=self.steps)[0]

    def _resolvent(self, period: Period, scale: Scalar) -> Callable[[Coefficients], Coefficients]:
        """From a function's moments to the coefficients of (1 − `scale`·generator)⁻¹ times it."""
        states, jumps, size = self.states, self.jumps, self.corridor.size
        slope, rates = 2 / (self.corridor.high - self.corridor.low), states.jump_rate
        constant, drift = (0.0, 0.0) if jumps is None else jumps[:2]
        generator = [
            states.plain + jnp.diag(constant * rates - period.rate),
            slope
            * (states.leverage + jnp.diag(period.growth - states.variance / 2 + drift * rates)),
            slope**2 * jnp.diag(states.variance / 2),
        ]
        dense = (-scale * jnp.stack(generator)).at[0].add(jnp.eye(len(rates)))
        if len(rates) == 1:
            matrix = (np.stack(integrals(size)) * dense).sum(axis=0)
            inverse = lapack.inv(
                matrix if jumps is None else matrix - scale * rates[0] * jumps.rest
            )
            return lambda moments: matmul(inverse, moments)
        factors = kronecker.factor(integrals(size), dense)
        if jumps is None:
            return factors.solve

        # The jumps would fill the matrix, so they are found by iteration.
        def solve(moments: Coefficients) -> Coefficients:
            def sweep(guess: Coefficients, _: None) -> tuple[Coefficients, None]:
                return factors.solve(
                    moments + scale * matmul(jumps.rest, guess) * rates[None]
                ), None

            return jax.lax.scan(sweep, jnp.zeros_like(moments), length=self.sweeps)[0]

        return solve
