"""Stores compiled programs under a key that is known before tracing.

JAX's own cache is keyed by a function's lowered text, so a hit still pays for tracing and lowering,
which take a third as long as compiling. Our key is the package's source and the arguments'
structure. That says nothing about a class of the user's, so such a program is left to JAX's cache.
"""

import contextlib
import functools
import hashlib
import io
import os
import pickle
import platform
import sys
import types
from collections.abc import Callable
from pathlib import Path
from typing import Any

import equinox
import jax
import jaxlib
import numpy as np
from jax.experimental import serialize_executable

from dtc_jax.jax_tools import lapack
from dtc_jax.jax_tools.compilation import cache

_KNOWN = {"builtins", "dtc_jax", "equinox", "jax", "jaxlib", "numpy"}
_MIN_SECONDS = "jax_persistent_cache_min_compile_time_secs"


class _KnownCodeOnly(pickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        is_code = isinstance(value, type | types.FunctionType)
        if is_code and value.__module__.partition(".")[0] not in _KNOWN:
            raise pickle.PicklingError
        return NotImplemented


def load_or_compile(name: str, key: Any, compile_program: Callable[[], Any]) -> Any:
    """The program that `key` describes. A missing or damaged file is compiled and written anew."""
    path = _path(name, key)
    if path is None:
        return compile_program()
    with contextlib.suppress(Exception):
        return _load(path)
    # Kept out of JAX's cache, since a program read from there cannot be serialized again.
    before = jax.config.values[_MIN_SECONDS]
    jax.config.update(_MIN_SECONDS, 1e9)
    try:
        program = compile_program()
    finally:
        jax.config.update(_MIN_SECONDS, before)
    with contextlib.suppress(Exception):  # a full or read-only disk only costs time
        _write(path, program)
    return program


def _path(name: str, key: Any) -> Path | None:
    folder, data = cache.folder_in_use(), io.BytesIO()
    if folder is None or jax.device_count() > 1:
        return None
    pickler = _KnownCodeOnly(data)
    pickler.fast = True  # equal keys then give equal bytes
    try:
        pickler.dump(key)
    except (pickle.PicklingError, AttributeError, TypeError, ValueError):
        return None
    settings = sorted((k, repr(v)) for k, v in jax.config.values.items() if "cache" not in k)
    data.write(repr((_environment(), settings)).encode())
    return folder / f"{name}-{hashlib.sha256(data.getvalue()).hexdigest()}-cache"


@functools.cache
def _environment() -> tuple[Any, ...]:
    """All else that a compiled program depends on: our source, the libraries and the machine."""
    source = hashlib.sha256()
    for path in sorted(Path(__file__).parents[2].rglob("*.py")):
        source.update(path.read_bytes())
    try:  # the code uses this processor's instructions, and a home folder may be shared
        lines = Path("/proc/cpuinfo").read_text().splitlines()
        processor = next(x for x in lines if x.startswith(("flags", "Features")))
    except (OSError, StopIteration):
        processor = platform.node()
    device = jax.devices()[0]
    versions = [module.__version__ for module in (jax, jaxlib, equinox, np)], sys.version
    hardware = processor, device.device_kind, device.client.platform_version
    return source.hexdigest(), versions, hardware, os.environ.get("XLA_FLAGS")


def _load(path: Path) -> Any:
    data = path.read_bytes()
    checksum, payload = data[:32], data[32:]
    if hashlib.sha256(payload).digest() != checksum:
        raise ValueError("The file is damaged.")
    if b"lapack_" in payload:  # jaxlib binds its LAPACK routines only when it lowers one of them
        jax.jit(lapack.eigh).lower(np.eye(2))
    code, inputs, result = pickle.loads(payload)
    return serialize_executable.deserialize_and_load(code, inputs, jax.tree.structure(result))


def _write(path: Path, program: Any) -> None:
    code, inputs, outputs = serialize_executable.serialize(program)
    # The structure of an Equinox module does not survive pickling, but a module does.
    payload = pickle.dumps((code, inputs, outputs.unflatten(range(outputs.num_leaves))))
    draft = path.with_name(f"{os.urandom(8).hex()}-{path.name}")
    try:
        draft.write_bytes(hashlib.sha256(payload).digest() + payload)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
