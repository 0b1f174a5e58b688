"""The exponentials of many stiff matrices at once, by scaling and squaring.

It takes only products, so it needs no LAPACK, and has derivatives of any order in either mode.
"""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Inexact

from dtc_jax.jax_tools.loops import bounded_loop
from dtc_jax.jax_tools.products import matmul

_FEWEST, _MOST = 9, 36


def matrix_exponential(matrices: Inexact[Array, "... n n"]) -> Inexact[Array, "... n n"]:
    """exp(A) for each A. It is NaN if a norm is above 10¹¹.

    The eigenvalues may lie far out in the left half-plane. The relative error that belongs to an
    eigenvalue λ is at most 1e-13·|λ|⁵, which matters only where exp(λ) is not yet negligible.
    """
    frozen = jax.lax.stop_gradient(matrices)
    norm = (abs(frozen.real) + abs(frozen.imag)).sum(axis=-1).max()
    squarings = jnp.maximum(jnp.ceil(jnp.log2(norm / 2)), _FEWEST)
    a = matrices * jnp.where(squarings <= _MOST, 2.0**-squarings, jnp.nan)
    # XLA multiplies real matrices several times faster, so a complex one is its two parts in a row.
    size, is_complex = a.shape[-1], jnp.iscomplexobj(a)
    a = jnp.concatenate([a.real, a.imag], axis=-1) if is_complex else a

    def product(left: Array, right: Array) -> Array:
        if is_complex:
            turned = jnp.concatenate([-right[..., size:], right[..., :size]], axis=-1)
            right = jnp.concatenate([right, turned], axis=-2)
        return matmul(left, right)

    # Carrying exp(A) − I keeps the digits of the small eigenvalues.
    square = product(a, a)
    excess = a + square / 2 + product(square, a / 6 + square / 24)
    count = jnp.minimum(jnp.nan_to_num(squarings), _MOST).astype(int)
    excess = bounded_loop(lambda _, e: 2 * e + product(e, e), excess, count, _MOST)
    excess = jax.lax.complex(excess[..., :size], excess[..., size:]) if is_complex else excess
    return excess + jnp.eye(size).reshape((1,) * (a.ndim - 2) + (size, size))
