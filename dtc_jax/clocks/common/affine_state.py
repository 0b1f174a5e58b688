"""Arithmetic on the factors of affine clocks, whose transform is exp(−a − b·y)."""

from collections.abc import Sequence

import jax.numpy as jnp

from dtc_jax.array_types import ComplexArray, RealArray
from dtc_jax.clocks.interface import Clock, Factors, State, Time, Weights


def dot(b: Factors, state: State) -> ComplexArray:
    """b·y, written out term by term so that XLA fuses it with the arithmetic around it."""
    return sum((b[..., i] * state[i] for i in range(len(state))), jnp.zeros(b.shape[:-1], b.dtype))


def stacked_riccati(
    clocks: Sequence[tuple[Clock, ComplexArray, ComplexArray]], tau: Time, terminal: Factors | None
) -> tuple[ComplexArray, Factors]:
    """`riccati` for independent clocks, given as (clock, x, p), with their factors concatenated."""
    a, columns, first = jnp.zeros((), complex), [], 0
    for clock, x, p in clocks:
        last = first + len(clock.state)
        own_a, b = clock.riccati(x, p, tau, None if terminal is None else terminal[..., first:last])
        a, first = a + own_a, last
        columns.append(b)
    columns = [jnp.broadcast_to(b, (*a.shape, b.shape[-1])) for b in columns]
    return a, jnp.concatenate([jnp.zeros((*a.shape, 0), complex), *columns], axis=-1)


def stacked_lowest(clocks: Sequence[Clock], weights: Weights) -> RealArray:
    """`lowest` for independent clocks, with their factors concatenated."""
    total, first = jnp.zeros(weights.shape[:-1]), 0
    for clock in clocks:
        last = first + len(clock.state)
        total, first = total + clock.lowest(weights[..., first:last]), last
    return total


def lowest_of_parabola(square: RealArray, linear: RealArray) -> RealArray:
    """The least value of square·y² + linear·y. Where `square` is 0, `linear` must be too."""
    curved = square > 0
    return jnp.where(curved, -(linear**2) / jnp.where(curved, 4 * square, 1.0), 0.0)
