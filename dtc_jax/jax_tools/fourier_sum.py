"""Sums a block of a Fourier series at many angles, with two exponentials for each angle.

It is a JAX primitive so that its derivatives are such sums too, each kind of device has its own
kernel, and the transpose has another. JAX's public tools cannot do that: `custom_vjp` has no
forward mode, and `linear_call` cannot be batched.

Each row has its own angles, and one or more sets of `BLOCK` terms that share them.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir
from jaxtyping import Array, Complex, Float

from dtc_jax.jax_tools.elementary import exp, multiply
from dtc_jax.jax_tools.materialize import materialize

_GROUP = 8
BLOCK = _GROUP**2

Terms = Complex[Array, "rows *sets block"]
Angles = Float[Array, "rows width"]
Offsets = Float[Array, "rows 1"]
Sums = Float[Array, "rows *sets width"]


def fourier_sum(terms: Terms, angle: Angles, first: Offsets) -> Sums:
    """Re Σₙ terms[n]·exp(−i·angle·(first + n)). `first` counts as a constant."""
    return _sum_p.bind(terms, angle, first)


def by_horner(terms: Terms, angle: Angles, first: Offsets) -> Sums:
    """The sum as a polynomial in z⁸, for z = exp(−i·angle), in real multiply-adds that suit a CPU.

    Each group of 8 terms is centred on its fourth. As z⁻ⁿ is the conjugate of zⁿ, the two terms at
    each distance n then share one product.
    """
    z, lead = (_shared_by_sets(terms, _phasor(x)) for x in (angle, angle * (first + 3)))
    powers, stride = [z, z**2, z**3, z**4], z**_GROUP

    real, imag = _add_group(terms[..., -_GROUP:], powers, None, None)
    for start in range(BLOCK - 2 * _GROUP, -1, -_GROUP):
        real, imag = _add_group(terms[..., start : start + _GROUP], powers, stride, (real, imag))
    return real * lead.real - imag * lead.imag


@jax.jit  # so that it is traced once for all the groups
def _add_group(terms: Array, powers: list[Array], stride: Any, total: Any) -> tuple[Sums, Sums]:
    """The real and imaginary parts of stride·total + Σₙ terms[n]·zⁿ⁻³, given z to z⁴."""
    real, imag = terms[..., 3:4].real, terms[..., 3:4].imag
    for n, power in enumerate(powers, 1):
        up = terms[..., 3 + n : 4 + n]
        down = terms[..., 3 - n : 4 - n] if n < 4 else jnp.zeros_like(up)
        even, odd = up + down, up - down
        real = real + even.real * power.real - odd.imag * power.imag
        imag = imag + even.imag * power.real + odd.real * power.imag
    if total is not None:
        real = real + total[0] * stride.real - total[1] * stride.imag
        imag = imag + total[0] * stride.imag + total[1] * stride.real
    return real, imag


def by_matrix(terms: Terms, angle: Angles, first: Offsets) -> Sums:
    """The sum as a matrix product, which suits a GPU."""
    coarse, fine = _factors(jnp.ones_like(angle), angle, first)
    basis = (coarse[:, :, None] * fine[:, None]).reshape(len(angle), BLOCK, -1)

    def contract(a: Array, b: Array) -> Array:
        return jnp.einsum("r...n,rnw->r...w", a, b, precision=lax.Precision.HIGHEST)

    return contract(terms.real, basis.real) - contract(terms.imag, basis.imag)


def _shared_by_sets(terms: Terms, table: Array) -> Array:
    """The array with an axis of length 1 for each axis of sets in `terms`."""
    return jnp.expand_dims(table, tuple(range(1, terms.ndim - 1)))


def _phasor(angle: Angles) -> Complex[Array, "rows width"]:
    """exp(−i·angle)."""
    return exp(lax.complex(jnp.zeros_like(angle), -angle))


def _factors(weight: Angles, angle: Angles, first: Offsets) -> tuple[Array, Array]:
    """Arrays whose product at [:, i] and [:, j] is weight·exp(−i·angle·(first + 8i + j))."""
    z, lead = _phasor(angle), materialize(multiply(_phasor(angle * first), weight))
    return lead[:, None] * _powers(materialize(z**_GROUP)), _powers(z)


def _powers(z: Complex[Array, "rows width"]) -> Complex[Array, "rows group width"]:
    """z⁰ to z⁷, from the bits of the exponent. Unlike a stack, this is one vectorized loop."""
    n, z = np.arange(_GROUP)[None, :, None], z[:, None]
    one, two, four = (jnp.where(n & bit > 0, z**bit, 1.0) for bit in (1, 2, 4))
    return one * two * four


def _jvp_in_angle(d_angle: Angles, terms: Terms, angle: Angles, first: Offsets) -> Sums:
    frequency = first + jnp.arange(BLOCK, dtype=angle.dtype)[None]
    factor = _shared_by_sets(terms, lax.complex(jnp.zeros_like(frequency), -frequency))
    slope = fourier_sum(materialize(factor * terms), angle, first)
    return slope * _shared_by_sets(terms, d_angle)


def _transpose(weights: Any, terms: Any, angle: Angles, first: Offsets) -> list[Any]:
    def one(weight: Sums) -> Terms:
        if weight.ndim > 2:
            return jax.vmap(one, 1, 1)(weight)
        coarse, fine = _factors(weight, angle, first)
        sums = jnp.einsum("riw,rjw->rij", coarse, fine, precision=lax.Precision.HIGHEST)
        return sums.reshape(len(angle), BLOCK)

    return [one(ad.instantiate_zeros(weights)), None, None]


def _batch(args: Any, axes: Any) -> tuple[Sums, int]:
    """The rule for `vmap`: a batch of terms becomes more sets, and a batch of angles more rows."""
    if axes[1] is None and axes[2] is None:
        return fourier_sum(jnp.moveaxis(args[0], axes[0], 1), *args[1:]), 1
    size = next(x.shape[axis] for x, axis in zip(args, axes, strict=True) if axis is not None)
    batched = [batching.bdim_at_front(x, axis, size) for x, axis in zip(args, axes, strict=True)]
    sums = fourier_sum(*(lax.collapse(x, 0, 2) for x in batched))
    return sums.reshape(*batched[0].shape[:2], *sums.shape[1:]), 0


_sum_p = Primitive("fourier_sum")
_sum_p.def_impl(jax.jit(fourier_sum))
_sum_p.def_abstract_eval(
    lambda terms, angle, _: jax.core.ShapedArray((*terms.shape[:-1], angle.shape[1]), angle.dtype)
)
mlir.register_lowering(_sum_p, mlir.lower_fun(by_matrix, multiple_results=False))
mlir.register_lowering(_sum_p, mlir.lower_fun(by_horner, multiple_results=False), platform="cpu")
ad.defjvp(_sum_p, lambda d, _, *rest: fourier_sum(d, *rest), _jvp_in_angle, None)
ad.primitive_transposes[_sum_p] = _transpose
batching.primitive_batchers[_sum_p] = _batch
