"""A file lock that lets only one process at a time write an output."""

import contextlib
import errno
import os
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any


@contextlib.contextmanager
def write_lock(path: Path, lock_file: Path) -> Iterator[None]:
    """Locks `lock_file`, or raises `ValueError` at once if another process is writing `path`.

    The operating system releases the lock however the process ends, so a lock file that a killed
    process leaves behind does not block later runs.
    """
    import filelock  # imported here because it loads asyncio, which would slow every command

    # Newer filelock falls back on a soft lock, which outlives a kill. Older ones ignore the option.
    options: dict[str, Any] = {"fallback_to_soft": False}
    lock = filelock.FileLock(lock_file, timeout=0, **options)
    try:
        while (acquired := _try_acquire(lock, lock_file)) is None:
            pass
        if not acquired:
            raise ValueError(
                f"Another batch is writing {path}. Wait for it, stop it, or write to another file."
            )
    except (NotImplementedError, OSError) as error:
        if isinstance(error, OSError) and error.errno not in (errno.ENOSYS, errno.EOPNOTSUPP):
            raise
        message = (
            f"The file system of {path} does not support locks. Make sure that no other batch "
            "writes that file."
        )
        warnings.warn(message, RuntimeWarning, stacklevel=1)
    try:
        yield
    finally:
        # Only the holder may remove the lock file, and only once: a new one is another process's.
        with contextlib.suppress(OSError, NotImplementedError):
            if not (lock.is_locked and _removes_on_release(type(lock))):
                lock_file.unlink()
        lock.release()


def _try_acquire(lock: Any, lock_file: Path) -> bool | None:
    """Whether the lock was acquired, or `None` if the lock file was removed meanwhile.

    The previous holder may remove it between our opening and our locking it, and a lock on a
    removed file excludes nobody. So the path must name the same file before and after.
    """
    # While the file is open, no new file can reuse its inode number.
    with lock_file.open("ab") as before, contextlib.suppress(FileNotFoundError):
        with contextlib.suppress(TimeoutError):
            lock.acquire()
        if os.path.samestat(os.fstat(before.fileno()), lock_file.stat()):
            return lock.is_locked
    lock.release()
    return None


def _removes_on_release(lock_class: type) -> bool:
    """Whether filelock removes its own files, which depends on its version and the platform."""
    with tempfile.TemporaryDirectory() as folder:
        with lock_class(trial := Path(folder, "trial"), timeout=0):
            pass
        return not trial.exists()
