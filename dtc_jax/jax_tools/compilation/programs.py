"""`Program`, a `jax.jit` for the package's entry points that starts and runs sooner.

Under a transformation it is `jax.jit`. Called on plain values, it packs them into one array, and
runs an executable that it keeps itself. That lets it choose XLA's options, bound how many are kept,
and load one from disk without tracing.
"""

import contextlib
import functools
import gc
import threading
from collections.abc import Callable, Iterator
from typing import Any

import jax
import numpy as np
from jax._src import config

from dtc_jax.jax_tools.compilation import memory_maps
from dtc_jax.jax_tools.compilation.packing import Structure, pack, unpack
from dtc_jax.jax_tools.compilation.stored_programs import load_or_compile
from dtc_jax.jax_tools.tracers import is_transforming

#: The most executables that are kept. The one unused for longest goes first.
MOST_KEPT = 64

# Compiling takes about as long for each kernel, however small. This pass doubles the kernels of
# every reduction, to gain an accuracy in long sums that ours do not need.
_CPU_OPTIONS = {"xla_disable_hlo_passes": "tree_reduction_rewriter"}

_compiling = threading.RLock()


def compiler_options() -> dict[str, Any] | None:
    """XLA's options for our programs. JAX accepts them only on the outermost `jit`."""
    return _CPU_OPTIONS if jax.default_backend() == "cpu" else None


class Program:
    """A compiled `function(*arrays, **options)`, whose keyword arguments are constants."""

    def __init__(self, function: Callable[..., Any]) -> None:
        functools.update_wrapper(self, function)
        self.function, self.name = function, function.__name__
        self.jitted = memory_maps.bounded_jit(self._call_with_options(), static_argnums=0)

    def _call_with_options(self) -> Callable[..., Any]:
        def call(options: tuple[tuple[str, Any], ...], *args: Any) -> Any:
            return self.function(*args, **dict(options))

        call.__name__ = self.name
        return call

    def __call__(self, *args: Any, **options: Any) -> Any:
        constants = tuple(options.items())
        packed = None if is_transforming() or config.disable_jit.value else pack(args)
        if packed is None or not all(isinstance(x, np.ndarray | np.generic) for x in packed[1]):
            return self.jitted(constants, *args)
        floats, others, structure = packed
        kinds = tuple((x.shape, x.dtype.str) for x in others)
        with _compiling:  # so that threads which need one program compile it once
            executable = _executable(self, constants, structure, kinds, config.trace_context())
        return executable(floats, others)


@functools.lru_cache(maxsize=MOST_KEPT)
def _executable(
    program: Program, constants: tuple, structure: Structure, kinds: tuple, _settings: Any
) -> Any:
    def run(floats: Any, others: list[Any]) -> Any:
        return program.function(*unpack(floats, others, structure), **dict(constants))

    def compile_program() -> Any:
        size = sum(int(np.prod(shape)) for shape in structure.shapes if shape is not None)
        others = [np.empty(shape, dtype) for shape, dtype in kinds]
        with _no_garbage_collection():
            return jax.jit(run).lower(np.empty(size), others).compile(compiler_options())

    run.__name__ = program.name
    memory_maps.make_room()
    key = program.function.__module__, program.name, constants, structure, kinds
    return load_or_compile(program.name, key, compile_program)


@contextlib.contextmanager
def _no_garbage_collection() -> Iterator[None]:
    """Tracing makes so many objects that the collector would scan the whole heap several times."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


memory_maps.on_clear.append(_executable.cache_clear)
