"""Keeps XLA from computing a value more than once.

XLA's CPU compiler copies cheap arithmetic into every loop that uses its result, however long the
chain of operations. In JAX 0.10 it removes `lax.optimization_barrier` before doing so. It never
copies a division, so we divide by a 1 that is hidden from XLA, and that LLVM later optimizes away.
This is a primitive so that tangents and cotangents are treated in the same way.
"""

import jax.numpy as jnp
from jax import lax
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir

from dtc_jax.array_types import ComplexArray, RealArray


def materialize(z: ComplexArray) -> ComplexArray:
    """z, computed once and stored. So is each of its derivatives."""
    return _materialize_p.bind(jnp.asarray(z, complex))


def materialize_real(x: RealArray) -> RealArray:
    """`materialize` for a real array."""
    return _materialize_p.bind(x)


def materialize_cotangent(z: ComplexArray) -> ComplexArray:
    """z, which XLA may still fuse. Only its cotangent in reverse mode is computed once."""
    return _cotangent_p.bind(z) if jnp.iscomplexobj(z) else z


def _divide(z: ComplexArray) -> ComplexArray:
    # One barrier for both, or the 1 is moved out of its loop and is no longer a constant there.
    # A real scalar divisor would be turned into a factor, so it has the shape of z.
    one = jnp.ones(() if jnp.iscomplexobj(z) else z.shape, z.dtype)
    return lax.div(*lax.optimization_barrier((z, one)))


def _identity(name: str) -> Primitive:
    """An identity whose transpose is `materialize`."""
    primitive = Primitive(name)
    primitive.def_impl(lambda z: z)
    primitive.def_abstract_eval(lambda z: z)
    mlir.register_lowering(primitive, lambda _, z: [z])
    ad.deflinear2(primitive, lambda cotangent, _: [_materialize_p.bind(cotangent)])
    batching.defvectorized(primitive)
    return primitive


_materialize_p, _cotangent_p = _identity("materialize"), _identity("materialize_cotangent")
mlir.register_lowering(
    _materialize_p, mlir.lower_fun(_divide, multiple_results=False), platform="cpu"
)
