"""`configure`, which sets JAX up for this package, and says when a wait is a compilation."""

import contextlib
import functools
import os
import sys
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import jax

from dtc_jax.jax_tools.compilation import cache as compilation_cache

_COMPILING = "/jax/core/compile/backend_compile_duration"
_PATIENCE = 0.3  # seconds


def configure(cache: bool | str | os.PathLike[str] = True) -> None:
    """Turns on double precision, and a cache on disk that saves later runs from compiling.

    Call it once, at the top of a script or a notebook. From then on, a terminal also shows a line
    on standard error while a program compiles.

    Args:
        cache: `True` for the folder that the command line uses, another folder, or `False` for no
            cache. The folder holds code that will be run, so others must not be able to write it.

    >>> dtc.configure(cache=False)
    >>> print(jnp.zeros(1).dtype)
    float64
    """
    if not isinstance(cache, bool | str | os.PathLike) or cache == "":
        raise ValueError(f"cache must be True, False or a folder, but is {cache!r:.60}.")
    if cache is False:
        compilation_cache.disable()
    else:
        compilation_cache.enable(None if cache is True else _make_folder(cache))
        compilation_cache.repair_when_warned()
    jax.config.update("jax_enable_x64", True)
    compilation_notice()


def _make_folder(name: str | os.PathLike[str]) -> Path:
    folder = Path(name).expanduser().absolute()
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    except OSError as error:
        raise ValueError(
            f"Cannot use {name} as the cache: {error.strerror}. Give another folder, or False."
        ) from None
    return folder


class CompilationNotice:
    """Shows a line on a terminal while XLA takes long over a program, and then erases it."""

    def __init__(self) -> None:
        self._timers: dict[int, threading.Timer] = {}
        self._shown = ""
        self._show: Callable[[str], None] = self._write
        jax.monitoring.register_scalar_listener(self._begin)
        jax.monitoring.register_event_duration_secs_listener(self._end)

    @contextlib.contextmanager
    def redirected(self, show: Callable[[str], None]) -> Iterator[None]:
        """Passes the notice to a caller that has a live line of its own, and "" when it ends."""
        before, self._show = self._show, show
        try:
            yield
        finally:
            self._show = before

    def _write(self, text: str) -> None:
        sys.stderr.write(f"\r{text}" if text else "\r" + " " * len(self._shown) + "\r")
        sys.stderr.flush()

    def _begin(self, event: str, value: Any, **_: Any) -> None:
        if event == _COMPILING and getattr(sys.stderr, "isatty", bool)():
            timer = self._timers[threading.get_ident()] = threading.Timer(_PATIENCE, self._announce)
            timer.daemon = True
            timer.start()

    def _announce(self) -> None:
        self._shown = "Compiling for this model. Later calls will be quick..."
        self._show(self._shown)

    def _end(self, event: str, duration_secs: float, **_: Any) -> None:
        if event == _COMPILING and (timer := self._timers.pop(threading.get_ident(), None)):
            timer.cancel()
            timer.join()
            if self._shown:
                self._show("")
                self._shown = ""


@functools.cache
def compilation_notice() -> CompilationNotice:
    """The process's notice, which starts to listen on the first call."""
    return CompilationNotice()
