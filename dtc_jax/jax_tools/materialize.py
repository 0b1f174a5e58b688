"""Keeps XLA from computing a value more than once.

XLA's CPU compiler copies cheap arithmetic into every loop that uses its result, however long the
chain of operations. In JAX 0.10 it removes `lax.optimization_barrier` before doing so. It never
copies a `map`, so we map an identity that is hidden from XLA, and that LLVM later optimizes away.
This is a primitive so that tangents and cotangents are treated in the same way.
"""

from typing import Any

import jax.numpy as jnp
from jax.extend.core import Primitive
from jax.extend.mlir import ir
from jax.extend.mlir.dialects import stablehlo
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


def _lower_to_map(_: Any, z: ir.Value) -> list[ir.Value]:
    array = ir.RankedTensorType(z.type)
    mapped = stablehlo.MapOp(array, [z], ir.DenseI64ArrayAttr.get(list(range(array.rank))))
    body = mapped.regions[0].blocks.append(ir.RankedTensorType.get([], array.element_type))
    with ir.InsertionPoint(body):
        # Two negations with a barrier between them, or XLA would see that the map does nothing.
        hidden: Any = stablehlo.optimization_barrier([stablehlo.negate(body.arguments[0])])
        stablehlo.return_([stablehlo.negate(hidden)])
    return list(mapped.results)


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
mlir.register_lowering(_materialize_p, _lower_to_map, platform="cpu")
