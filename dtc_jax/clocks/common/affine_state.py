"""Arithmetic on the factors of affine clocks, whose transform is exp(−a − b·y)."""

from collections.abc import Sequence

import jax.numpy as jnp

from dtc_jax.array_types import ComplexArray
from dtc_jax.clocks.interface import Clock, Factors, State, Time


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
