"""Keeps compiled programs on disk, so that a command or a script starts quickly the second time.

The cache is JAX's own, with two workarounds that rely on how it names its files. JAX never replaces
a damaged entry, so `repair_when_warned` removes it. JAX's limit on the cache's size takes a lock
and writes a file at every read, so `trim` enforces the limit instead.
"""

import contextlib
import os
import sys
import traceback
import warnings
from pathlib import Path
from typing import Any

import jax
from jax.experimental.compilation_cache.compilation_cache import reset_cache

MAX_BYTES = 10**9
_UNREADABLE = "Error reading persistent compilation cache"
_UNWRITABLE = "Error writing persistent compilation cache"


def default_folder() -> Path:
    """This package's folder within the user's cache folder."""
    if os.path.isabs(given := os.environ.get("XDG_CACHE_HOME", "")):
        base = Path(given)
    elif sys.platform == "win32":
        base = Path(os.environ.get("LOCALAPPDATA") or Path.home() / "AppData" / "Local")
    else:
        base = Path.home() / ("Library/Caches" if sys.platform == "darwin" else ".cache")
    return base / "dtc-jax"


def trim(folder: Path, limit: int = MAX_BYTES) -> None:
    """Removes the oldest programs until the rest take at most `limit` bytes."""
    found = [(path, path.stat()) for path in folder.glob("*-cache")]
    for path, status in sorted(found, key=lambda pair: -pair[1].st_mtime):
        limit -= status.st_size
        if limit < 0:
            path.unlink()


def enable(folder: Path | None = None) -> None:
    """Turns the cache on. Given no folder, it does so unless JAX's own settings say otherwise."""
    settings = jax.config.values
    if folder is not None:
        jax.config.update("jax_enable_compilation_cache", True)
        jax.config.update("jax_compilation_cache_dir", str(folder))
    elif not settings["jax_enable_compilation_cache"]:
        return
    elif settings["jax_compilation_cache_dir"] is None:
        try:
            folder = default_folder()
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)  # it holds code that we run
        except (OSError, RuntimeError):  # read-only, or no home folder
            return
        with contextlib.suppress(OSError):  # another run may be doing the same
            trim(folder)
        jax.config.update("jax_compilation_cache_dir", str(folder))
    if "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS" not in os.environ:
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.0)
    reset_cache()  # JAX reads these settings only once, when it first compiles


def disable() -> None:
    """Turns the cache off."""
    jax.config.update("jax_compilation_cache_dir", None)
    reset_cache()


def folder_in_use() -> Path | None:
    """The cache's folder, if it is on and is local."""
    folder = jax.config.values["jax_compilation_cache_dir"]
    on = folder and jax.config.values["jax_enable_compilation_cache"]
    return Path(folder) if on and os.path.isdir(folder) else None


def repair_when_warned() -> None:
    """Hides JAX's warnings about the cache, and removes each entry that JAX cannot read.

    JAX warns of such an entry and compiles the program again, but never overwrites a file. Once the
    file is removed, the same run stores a good entry. An intact cache costs no extra work.
    """
    show = warnings.showwarning

    def repair_or_show(message: Warning | str, *details: Any, **more: Any) -> None:
        if str(message).startswith(_UNREADABLE):
            _remove_entry_being_read()
        else:
            show(message, *details, **more)

    warnings.filterwarnings("always", _UNREADABLE)
    warnings.filterwarnings("ignore", _UNWRITABLE)
    if getattr(show, "__name__", "") != repair_or_show.__name__:
        warnings.showwarning = repair_or_show


def _remove_entry_being_read() -> None:
    # The warning names only the function, which many intact entries share. The entry's key is a
    # local variable of the JAX function that warns.
    for frame, _ in traceback.walk_stack(None):
        if key := frame.f_locals.get("cache_key"):
            with contextlib.suppress(OSError):  # read-only, or another run has removed it
                Path(jax.config.values["jax_compilation_cache_dir"], f"{key}-cache").unlink()
            return
