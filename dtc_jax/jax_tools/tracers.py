"""Tells concrete values from the tracers that stand for them under `jit`, `grad` or `vmap`.

JAX's only name for a tracer is in `jax.core`, whose contents change between versions. It has
no public way to ask which transformations are in progress.
"""

from contextlib import AbstractContextManager
from typing import Any

import jax
import numpy as np
from jax._src import core
from jax._src.interpreters import ad, batching

# The transformations that compute as they go. Any other, such as `jit`, only records a program.
_EAGER = ad.JVPTrace, ad.LinearizeTrace, batching.BatchTrace


def is_tracer(value: Any) -> bool:
    """Whether `value` itself is a tracer."""
    return isinstance(value, jax.core.Tracer)


def is_traced(*trees: Any) -> bool:
    """Whether any leaf of these pytrees is a tracer."""
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(trees))


def is_batched(value: Any) -> bool:
    """Whether `value` differs between the elements of a `vmap` that is in progress."""
    return isinstance(value, batching.BatchTracer) and value.batch_dim is not None


def is_transforming() -> bool:
    """Whether any transformation is in progress, even if it has not touched the values at hand."""
    return not isinstance(core.trace_ctx.trace, core.EvalTrace)


def is_eager() -> bool:
    """Whether results are computed now, as in a plain call, or under `grad` or `vmap` alone."""
    trace: Any = core.trace_ctx.trace
    while isinstance(trace, _EAGER):
        trace = trace.parent_trace
    return isinstance(trace, core.EvalTrace)


def untraced() -> AbstractContextManager[Any]:
    """A block that computes on concrete values at once, whatever transformation is in progress."""
    return core.eval_context()


def known_to_hold(flags: Any) -> bool:
    """Whether these flags are computed already and all true, in every element of any `vmap`."""
    while isinstance(flags, batching.BatchTracer):
        flags = flags.val
    return not is_tracer(flags) and bool(np.asarray(flags).all())
