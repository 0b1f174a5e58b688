"""Writes a file atomically, so that a reader never sees half of it."""

import contextlib
import os
import shutil
import stat
from collections.abc import Iterator
from pathlib import Path


def check_target(target: Path, name: object) -> None:
    """Raises `ValueError` if `target` cannot be written as a file. Messages call it `name`."""
    if target.is_dir():
        raise ValueError(f"Cannot write {name}: it is a folder. Give a file name.")
    if not target.parent.is_dir():
        raise ValueError(f"Cannot write {name}: the folder {target.parent} does not exist.")
    if target.exists() and not target.is_file():
        raise ValueError(f"Cannot write {name}: it is not a regular file.")


@contextlib.contextmanager
def atomic_write(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yields a temporary path with the same suffix, which replaces `path` if the block succeeds.

    A path that cannot be written raises a `ValueError` that says why, and leaves nothing behind.
    """
    target = Path(os.path.realpath(Path(path).expanduser()))  # write through a link, not over it
    # On Windows a file keeps the permissions of the folder where it was made, so the draft is made
    # beside the target. It takes only the end of the target's name, which may be of maximum length.
    draft = target.parent / f".writing-{os.urandom(8).hex()}-{Path(path).name[-48:]}"
    try:
        check_target(target, path)
        # The draft of a private file is private too.
        mode = stat.S_IMODE(target.stat().st_mode) | 0o600 if target.exists() else 0o666
        draft.touch(mode, exist_ok=False)
        try:
            yield draft
            if target.exists():
                shutil.copymode(target, draft)
            os.replace(draft, target)
        finally:
            with contextlib.suppress(OSError):
                draft.unlink()
    except OSError as error:
        raise ValueError(f"Cannot write {path}: {error.strerror or error}.") from None
