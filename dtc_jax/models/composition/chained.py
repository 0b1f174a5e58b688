"""The transform of an affine model whose parameters change at given times.

The Riccati equations are solved backward in time, and each period's solution is the terminal
condition of the period before it.
"""

import math
from collections.abc import Callable
from typing import Self

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from dtc_jax.array_types import ComplexArray, Scalar, Values, Vector
from dtc_jax.clocks.common.affine_state import dot
from dtc_jax.clocks.interface import Exponents, Factors
from dtc_jax.core.domains import POSITIVE
from dtc_jax.core.fields import parameter, replace
from dtc_jax.jax_tools.materialize import materialize
from dtc_jax.jumps.interface import STATIC_ZERO
from dtc_jax.models.composition.model import DTCModel, is_finite_moment


class Chained(DTCModel):
    """The parts of a `Piecewise` model, with one piece for each period.

    `clocks` and `jumps` hold until the first of `times`, and then each of `later` in turn. All
    pieces have the same pytree structure. Today's factors are those of the first.
    """

    times: Vector = parameter(POSITIVE, shape=(None,), kw_only=True)
    later: tuple[DTCModel, ...] = ()

    def log_transform(
        self, p: ComplexArray, s: ComplexArray, tau: Float[Array, "..."]
    ) -> ComplexArray:
        return self._from_today(lambda piece: piece.exponents(p, s), tau)

    def log_envelope(
        self, p: ComplexArray, s: ComplexArray, tau: Float[Array, "..."]
    ) -> ComplexArray:
        model = self._scale_accuracy(1.0, envelope=True)
        return model._from_today(lambda piece: piece.exponents(p, s, envelope=True), tau)

    def riccati(
        self,
        p: ComplexArray,
        s: ComplexArray,
        start: Values,
        end: Values,
        terminal: Factors | None = None,
        envelope: bool = False,
    ) -> tuple[ComplexArray, Factors]:
        return self._chain(lambda piece: piece.exponents(p, s, envelope), start, end, terminal)

    def analytic(self, p: ComplexArray, tau: Float[Array, "..."]) -> Bool[Array, "..."]:
        if not self.dips:
            return jnp.asarray(True)

        def worst(piece: DTCModel) -> Exponents:
            return Exponents(0 * p, STATIC_ZERO, lambda *_: piece.worst_exponent(p), envelope=True)

        return is_finite_moment(self._from_today(worst, tau))

    @property
    def accuracy(self) -> float:
        return self.clocks.accuracy * (1 + len(self.later))

    @property
    def _diffusions(self) -> float:
        return math.inf

    @property
    def knots(self) -> Values:
        return self.times

    def piece(self, time: Scalar) -> DTCModel:
        return jax.tree.map(lambda x: x[(self.times <= time).sum()], self._stacked())

    def shift_vol(self, move: Scalar) -> Self:
        later = tuple(piece.shift_vol(move) for piece in self.later)
        return replace(self, clocks=self.clocks.shift_vol(move), later=later)

    def _scale_accuracy(self, factor: Scalar, envelope: bool = False) -> Self:
        later = tuple(piece._scale_accuracy(factor, envelope) for piece in self.later)
        return replace(self, clocks=self.clocks._scale_accuracy(factor, envelope), later=later)

    def _shifted(self, time: Scalar) -> Self:
        return replace(self, times=self.times - time)

    def _stacked(self) -> DTCModel:
        """All the pieces as one pytree, with a leading axis over them."""
        first = replace(self.later[0], clocks=self.clocks, jumps=self.jumps)
        return jax.tree.map(lambda *leaves: jnp.stack(leaves), first, *self.later)

    def _from_today(
        self, exponents_of: Callable[[DTCModel], Exponents], tau: Values
    ) -> ComplexArray:
        a, b = self._chain(exponents_of, 0.0, tau, None)
        return materialize(-a - dot(b, self.clocks.state))

    def _chain(
        self,
        exponents_of: Callable[[DTCModel], Exponents],
        start: Values,
        end: Values,
        terminal: Factors | None,
    ) -> tuple[ComplexArray, Factors]:
        """a and b from `start` to `end`. A piece outside that period is solved over zero time."""

        def step(after: tuple[ComplexArray, Factors], row: tuple[DTCModel, Array, Array]) -> tuple:
            piece, piece_start, piece_end = row
            # An end of the period that falls on a knot belongs to only one piece, so that the
            # derivative in it is counted once.
            first, last = (
                jnp.where(t <= piece_start, piece_start, jnp.where(t <= piece_end, t, piece_end))
                for t in (start, end)
            )
            tau = jnp.where((end <= piece_start) | (start > piece_end), 0.0, last - first)
            a, b = piece.clocks.riccati(exponents_of(piece), tau, after[1])
            return (after[0] + a, jnp.broadcast_to(b, after[1].shape)), None

        at, size = exponents_of(self), len(self.clocks.state)
        b = jnp.zeros(size, complex) if terminal is None else jnp.asarray(terminal, complex)
        shape = jnp.broadcast_shapes(*map(jnp.shape, (at.p, at.s, start, end)), b.shape[:-1])
        last = jnp.zeros(shape, complex), jnp.broadcast_to(b, (*shape, size))
        edges = jnp.concatenate([jnp.array([-1.0]), self.times, jnp.array([jnp.inf])])
        return jax.lax.scan(step, last, (self._stacked(), edges[:-1], edges[1:]), reverse=True)[0]
