"""Maps a function over a batch that is sharded across all devices, in every process."""

import functools
import os
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from dtc_jax.jax_tools.compilation.memory_maps import bounded_jit
from dtc_jax.jax_tools.compilation.programs import Program, compiler_options
from dtc_jax.jax_tools.distributed import identical_programs


def check_chunk(chunk: Any) -> None:
    if chunk is not None and not (isinstance(chunk, int | np.integer) and chunk > 0):
        raise ValueError(f"chunk must be a positive whole number, but is {chunk!r:.40}.")


def sharded_map(function: Callable[..., Any], shared: Any, batch: Any, *static: Any) -> Any:
    """`function(shared, item, *static)` for each item, as NumPy arrays in every process.

    Every process passes the same arguments. The device count must divide the batch's length.
    """
    if jax.device_count() == 1:
        return jax.tree.map(np.asarray, map_batch(shared, batch, function=function, static=static))
    mesh = Mesh(np.array(jax.devices()), "batch")
    placed = _place(shared, mesh, PartitionSpec()), _place(batch, mesh, PartitionSpec("batch"))
    with identical_programs():
        results = _on_all_devices()(function, mesh, static, *placed)
    return jax.tree.map(lambda x: np.asarray(x.addressable_data(0)), results)


def _place(tree: Any, mesh: Mesh, spec: PartitionSpec) -> Any:
    def place(leaf: Any) -> jax.Array:
        host = np.asarray(leaf)
        return jax.make_array_from_callback(host.shape, NamedSharding(mesh, spec), host.__getitem__)

    return jax.tree.map(place, tree)


@Program
def map_batch(shared: Any, batch: Any, *, function: Callable[..., Any], static: tuple) -> Any:
    """The program that each device runs on its part of the batch."""
    return jax.vmap(lambda item: function(shared, item, *static))(batch)


@functools.cache
def _on_all_devices() -> Callable[..., Any]:
    # With one device's options, so that the results are the same to the last bit.
    return bounded_jit(_run, static_argnums=(0, 1, 2), compiler_options=compiler_options())


def _run(function: Callable[..., Any], mesh: Mesh, static: tuple, shared: Any, batch: Any) -> Any:
    def on_device(shared: Any, batch: Any) -> Any:
        """With `shard_map`, a loop on one device runs only as long as its own items need."""
        results = map_batch.function(shared, batch, function=function, static=static)
        return jax.lax.all_gather(results, "batch", tiled=True)

    specs = PartitionSpec(), PartitionSpec("batch")
    mapped = jax.shard_map(
        on_device, mesh=mesh, in_specs=specs, out_specs=specs[0], check_vma=False
    )
    return mapped(shared, batch)


def on_all_cores(function: Callable[[int], np.ndarray], items: range) -> Iterator[np.ndarray]:
    """`map`, in threads if the only device is a CPU, whose cores one call cannot keep busy."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    threads = min(cores or 1, len(items))
    if threads < 2 or jax.device_count() > 1 or jax.default_backend() != "cpu":
        yield from map(function, items)
        return
    # The threads take the caller's settings with them, since JAX keeps those for each thread.
    x64 = jax.config.read("jax_enable_x64")

    def in_thread(item: int) -> np.ndarray:
        with jax.enable_x64(x64):
            return function(item)

    with ThreadPoolExecutor(threads) as pool:
        pending: deque[Future[np.ndarray]] = deque()
        try:
            for item in items:
                pending.append(pool.submit(in_thread, item))
                if len(pending) > threads:
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
        finally:
            pool.shutdown(cancel_futures=True)
