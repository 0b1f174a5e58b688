"""Runs a simulation one chunk of paths at a time, and reports its progress."""

import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from dtc_jax.jax_tools.tracers import is_traced

#: The number of paths simulated at a time: few enough to stay in a CPU's cache.
CHUNK_SIZE = 8192

#: The user's callback, called with the number of paths done and their total.
Progress = Callable[[int, int], Any]
#: Called by the work on one chunk, with the fraction of it that is done.
Report = Callable[[float], None]


def under_jit() -> bool:
    """Whether the caller is being compiled, so that even a function of no inputs is traced."""
    return is_traced(_constant())


@jax.jit
def _constant() -> Float[Array, ""]:
    return jnp.zeros(())


def scan(body: Callable[[Any, Any], tuple[Any, Any]], carry: Any, count: int) -> tuple[Any, Any]:
    """`lax.scan` over range(count) under `jit`, and otherwise the same as a Python loop.

    The Python loop compiles a model's step once, for every contract and every number of paths.
    """
    if under_jit():
        return jax.lax.scan(body, carry, jnp.arange(count))
    results = []
    for i in range(count):
        carry, result = body(carry, i)
        results.append(result)
    stack = jnp.stack if is_traced(results) else np.stack
    return carry, jax.tree.map(lambda *leaves: stack(leaves), *results)


def scan_chunks(
    body: Callable[[Any, Any, Report], tuple[Any, Any]],
    start: Any,
    paths: int,
    size: int,
    progress: Progress | None,
) -> tuple[Any, Any]:
    """`scan` over chunks of `size` paths, calling `body(carry, chunk number, report)` on each."""
    reported = 0

    def run(carry: Any, chunk: Any) -> tuple[Any, Any]:
        def report(fraction: float) -> None:
            nonlocal reported
            if progress is not None:
                done = chunk * size + int(fraction * min(size, paths - chunk * size))
                if done > reported:
                    progress(reported := done, paths)

        # JAX runs asynchronously. Work left in its queue would go on after a Ctrl-C, and would be
        # reported as done too soon.
        result = jax.block_until_ready(body(carry, chunk, report))
        report(1.0)
        return result

    return scan(run, start, math.ceil(paths / size))
