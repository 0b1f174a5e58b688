"""The base class `Model`, and `DTCModel`, which composes clocks and a jump law: Φ = L(ζ, ξ)."""

import math
from abc import abstractmethod
from collections.abc import Iterator
from typing import Any, Self

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from dtc_jax.array_types import ComplexArray, Scalar, Values
from dtc_jax.clocks.combinations.independent import IndependentClocks
from dtc_jax.clocks.common.affine_state import dot
from dtc_jax.clocks.interface import ClockPair, Exponents, Factors
from dtc_jax.core.fields import Checked, replace
from dtc_jax.jax_tools.materialize import materialize
from dtc_jax.jumps.interface import STATIC_ZERO, JumpLaw, is_static_zero


class Model(Checked):
    """The base class of models: named parameters, and the clocks and jump law that they make.

    A subclass declares its fields with `parameter`, and defines `parts`.

    >>> class Flat(dtc.Model):
    ...     sigma: float = dtc.parameter(dtc.Interval(0))
    ...     def parts(self):
    ...         return dtc.DTCModel(dtc.IndependentClocks(dtc.ConstantClock(self.sigma**2)))
    >>> print(f"{Flat(0.2).parts().clocks.variance.rate:.2f}")
    0.04
    """

    @abstractmethod
    def parts(self) -> "DTCModel":
        """The model as clocks and a jump law."""

    @classmethod
    def guess(cls, short: float, long: float) -> Self:
        """A starting point for `calibrate`, from short- and long-dated at-the-money variances."""
        raise ValueError(
            f"{cls.__name__} has no guess method to give a starting point: "
            "pass calibrate an instance, not the class."
        )


class DTCModel(Model):
    """A model composed of parts: a Brownian motion on one clock plus a jump process on another.

    DTC stands for decoupled time change. With X the logarithm of spot over forward, V its
    quadratic variation, p = iz and s = −iw, the transform is

        Φ(z, w) = E[exp(pX − sV)] = L(ζ, ξ),   ζ = (p − p²)/2 + s,

    where ξ is the jump law's exponent and L the clocks' Laplace transform (Torricelli, section 4).

    >>> variance = dtc.CIRClock(v0=0.04, kappa=1.5, theta=0.05, sigma=0.6, rho=-0.7)
    >>> clocks = dtc.IndependentClocks(variance, jumps=dtc.ConstantClock(0.5))
    >>> bates = dtc.DTCModel(clocks, dtc.NormalJumps(mean=-0.1, std=0.15))
    """

    clocks: ClockPair
    jumps: JumpLaw | None = None

    def rules(self) -> Iterator[tuple[Any, str]]:
        yield (
            isinstance(self.clocks, ClockPair),
            "clocks must be a ClockPair, such as IndependentClocks(variance, jumps) or "
            f"SharedClock(clock), not {type(self.clocks).__name__}",
        )
        yield (
            isinstance(self.jumps, JumpLaw | None),
            f"jumps must be a JumpLaw, such as KouJumps(...), not {type(self.jumps).__name__}",
        )
        no_jump_clock = isinstance(self.clocks, IndependentClocks) and self.clocks.jumps is None
        yield (
            self.jumps is None or not no_jump_clock,
            "the jump law has no clock: add one, as in IndependentClocks(jumps=ConstantClock(1.0))",
        )

    def parts(self) -> "DTCModel":
        return self

    def log_transform(
        self, p: ComplexArray, s: ComplexArray, tau: Float[Array, "..."]
    ) -> ComplexArray:
        """log E[exp(pX − sV)] after `tau` years."""
        return materialize(self.clocks.log_laplace(self.exponents(p, s), tau))

    def log_envelope(
        self, p: ComplexArray, s: ComplexArray, tau: Float[Array, "..."]
    ) -> ComplexArray:
        """A bound on `log_transform` that does not oscillate, for deciding where to truncate.

        The two are equal at real p. Elsewhere this has the larger real part.
        """
        clocks = self._scale_accuracy(1.0, envelope=True).clocks
        return materialize(clocks.log_laplace(self.exponents(p, s, envelope=True), tau))

    def riccati(
        self,
        p: ComplexArray,
        s: ComplexArray,
        start: Values,
        end: Values,
        terminal: Factors | None = None,
        envelope: bool = False,
    ) -> tuple[ComplexArray, Factors]:
        """The coefficients a and b of the transform over the period from `start` to `end`.

        Given the clocks' factors y at `start`, E[exp(pX − sV − terminal·y(end))] = exp(−a − b·y),
        where X and V are counted over the period alone.
        """
        return self.clocks.riccati(self.exponents(p, s, envelope), end - start, terminal)

    def log_mean(self, b: Factors, time: Values) -> ComplexArray:
        """log E[exp(−b·y)], for the clocks' factors y in `time` years."""
        if not b.shape[-1]:
            return jnp.zeros(b.shape[:-1], complex)
        a, b = self.riccati(jnp.zeros(jnp.shape(time), complex), STATIC_ZERO, 0.0, time, b)
        return -a - dot(b, self.clocks.state)

    def log_forward(
        self, p: ComplexArray, start: Values, end: Values, envelope: bool = False
    ) -> ComplexArray:
        """log E[exp(pX)], for X counted only from `start` to `end`."""
        model = self._scale_accuracy(1.0, envelope=True) if envelope else self
        a, b = model.riccati(p, STATIC_ZERO, start, end, None, envelope)
        return materialize(model.log_mean(b, start) - a)

    def analytic(self, p: ComplexArray, tau: Float[Array, "..."]) -> Bool[Array, "..."]:
        """Whether a contour that turns within `sector` may pass through these p.

        An oscillating ξ can reach the negative real axis beyond the point at which the jump
        clock's moments explode. The transform has a singularity there that its size does not show.
        """
        if not self.dips:
            return jnp.asarray(True)
        worst = self.worst_exponent(p)
        return (worst == 0) | is_finite_moment(self.clocks.log_laplace_of_jump_clock(worst, tau))

    @property
    def dips(self) -> bool:
        """Whether ξ may oscillate, which a jump law declares by overriding `envelope`."""
        return self.jumps is not None and type(self.jumps).envelope is not JumpLaw.envelope

    def worst_exponent(self, p: ComplexArray) -> ComplexArray:
        """The most negative real value that an oscillating ξ may reach near p, with a margin."""
        xi = self.exponents(p, STATIC_ZERO, envelope=True).xi
        return jnp.where(xi.imag == 0, 1.2 * jnp.minimum(xi.real, 0.0), 0.0).astype(complex)

    def exponents(self, p: ComplexArray, s: ComplexArray, envelope: bool = False) -> Exponents:
        """The arguments of the clocks' transform at (p, s), or of its envelope."""
        p, s = jnp.asarray(p, complex), s if is_static_zero(s) else jnp.asarray(s, complex)
        if self.jumps is None:
            return Exponents(p, s, lambda p, s: jnp.zeros_like(p + s), envelope)
        exponent = self.jumps.envelope if envelope else self.jumps.exponent
        return Exponents(p, s, exponent, envelope)

    @property
    def sector(self) -> float:
        """The angle, in radians, by which a contour in p may turn away from the vertical."""
        return min(self.clocks.sector, math.pi / 2 if self.jumps is None else self.jumps.sector)

    @property
    def accuracy(self) -> Any:
        """The error of the transform, where it is solved numerically."""
        return self.clocks.accuracy

    @property
    def _noise(self) -> Scalar:
        """The part of that error which jumps from one point to the next, as the resolution does.

        `accuracy` bounds the difference between two resolutions, and the finer is much better.
        """
        return self.accuracy / 30

    @property
    def _is_numerical(self) -> bool:
        """Whether the transform is solved numerically, which makes each value of it dear."""
        return not is_static_zero(self.accuracy)

    @property
    def _factors(self) -> int | None:
        """How many factors the clocks are affine in, or `None` if they are not affine."""
        try:
            return len(self.clocks.state)
        except ValueError:
            return None

    @property
    def _needs_basis(self) -> bool:
        """Whether the clocks are affine, in factors that no grid of one diffusion can stand for."""
        return bool(self._factors) and self._diffusions > 1

    @property
    def _diffusions(self) -> float:
        """How many diffusions make up the state. It is infinite if the law also depends on more."""
        return self.clocks._diffusions

    def _scale_accuracy(self, factor: Scalar, envelope: bool = False) -> Self:
        """The model with its `accuracy` multiplied by `factor`, as far as its clocks allow."""
        return replace(self, clocks=self.clocks._scale_accuracy(factor, envelope))

    def shift_vol(self, move: Scalar) -> Self:
        """The model with `move` added to today's diffusive volatility."""
        return replace(self, clocks=self.clocks.shift_vol(move))

    @property
    def knots(self) -> Values:
        """The times at which the parameters change."""
        return np.zeros(0)

    def piece(self, time: Scalar) -> "DTCModel":
        """The clocks and jumps that are in force just after `time`."""
        return self

    def _shifted(self, time: Scalar) -> Self:
        """The model once `time` has passed, for theta."""
        return self


def is_finite_moment(log_moment: ComplexArray) -> Bool[Array, "..."]:
    """Whether a moment is finite. Past its explosion, a closed form is NaN or is not real."""
    return abs(log_moment.imag) <= 1e-8 * (1 + abs(log_moment.real))
