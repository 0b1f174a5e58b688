"""Keeps a long-running process under Linux's limit on memory maps.

JAX keeps every program that it compiles, and each of ours holds hundreds of maps. XLA aborts the
process when it cannot get another.
"""

import functools
import gc
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax

_MAPS, _LIMIT = Path("/proc/self/maps"), Path("/proc/sys/vm/max_map_count")
_USUAL_LIMIT = 65_530

#: Functions that drop compiled programs which are kept outside JAX's own caches.
on_clear: list[Callable[[], None]] = []


def most_maps() -> int:
    """Half of the limit, which leaves room for the largest programs and for the user's own."""
    return min(int(_LIMIT.read_text()), _USUAL_LIMIT) // 2


def make_room() -> None:
    """Drops all compiled programs if the process has too many maps. Call it before compiling."""
    try:
        crowded = _MAPS.read_bytes().count(b"\n") > most_maps()
    except (OSError, ValueError):  # other systems have no such limit
        return
    if crowded:
        clear()


def clear() -> None:
    """Drops all compiled programs. Each is compiled, or read from disk, when it is next needed."""
    for drop in on_clear:
        drop()
    jax.clear_caches()
    gc.collect()


def bounded_jit(function: Callable[..., Any], **options: Any) -> Any:
    """`jax.jit`, which makes room whenever it meets new shapes."""

    @functools.wraps(function)
    def with_room(*args: Any, **kwargs: Any) -> Any:
        make_room()
        return function(*args, **kwargs)

    return jax.jit(with_room, **options)
