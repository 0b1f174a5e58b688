"""Lets one process at a time write a file."""

import contextlib
import errno
import os
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any


@contextlib.contextmanager
def sole_writer(path: Path, marker: Path) -> Iterator[None]:
    """Holds a lock on the file `marker`, or raises `ValueError` at once if `path` has a writer.

    The system releases the lock however the process ends, so a marker left by a kill bars nobody.
    """
    import filelock  # it loads asyncio, which is slow beside a command's start

    # Newer releases would fall back on a kind of lock that outlives a kill. Older ones ignore this.
    options: dict[str, Any] = {"fallback_to_soft": False}
    lock = filelock.FileLock(marker, timeout=0, **options)
    try:
        while (taken := _take(lock, marker)) is None:
            pass
        if not taken:
            raise ValueError(
                f"Another batch is writing {path}. Wait for it, stop it, or write to another file."
            )
    except (NotImplementedError, OSError) as error:
        if isinstance(error, OSError) and error.errno not in (errno.ENOSYS, errno.EOPNOTSUPP):
            raise
        message = f"The disk of {path} has no locks. Make sure that no other batch writes there."
        warnings.warn(message, RuntimeWarning, stacklevel=1)
    try:
        yield
    finally:
        # Only the holder may remove the marker, and only once: the next one is another process's.
        with contextlib.suppress(OSError, NotImplementedError):
            if not (lock.is_locked and _removes_on_release(type(lock))):
                marker.unlink()
        lock.release()


def _take(lock: Any, marker: Path) -> bool | None:
    """Whether the lock was free, or `None` if the marker was removed meanwhile.

    The last holder may remove it between our opening and our locking, and a lock on a removed file
    bars nobody. If the name has one file both before and after, that is the one that was tried.
    """
    # While the file is open, no new one can take its number.
    with marker.open("ab") as before, contextlib.suppress(FileNotFoundError):
        with contextlib.suppress(TimeoutError):
            lock.acquire()
        if os.path.samestat(os.fstat(before.fileno()), marker.stat()):
            return lock.is_locked
    lock.release()
    return None


def _removes_on_release(kind: type) -> bool:
    """Whether filelock removes its own files, which depends on its release and on the system."""
    with tempfile.TemporaryDirectory() as folder:
        with kind(trial := Path(folder, "trial"), timeout=0):
            pass
        return not trial.exists()
