"""A file of prices that grows as a batch runs, and survives a kill.

Rows are appended to a draft in the folder OUT.partial. A note beside it says how many have reached
the disk, and for which job. The finished draft is renamed to OUT.
"""

import contextlib
import json
import os
import shutil
import time
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from dtc_jax.batch.formats import Csv, Npy, Rows
from dtc_jax.batch.lock import sole_writer
from dtc_jax.core.files import atomic_write, check_target

_EVERY = 1.0  # seconds between notes, which is the most work that a kill can cost


class Written(NamedTuple):
    """What the draft holds: rows, NaNs among them, bytes, and the checksum of those."""

    done: int = 0
    failed: int = 0
    bytes: int = 0
    crc32: int = 0

    def plus(self, rows: Rows) -> "Written":
        return Written(
            self.done + rows.length,
            self.failed + rows.failed,
            self.bytes + len(rows.data),
            zlib.crc32(rows.data, self.crc32),
        )


@contextlib.contextmanager
def open_journal(path: Path, job: str, form: Npy | Csv) -> Iterator["Journal"]:
    """The journal of this job, for one writer alone. It becomes `path` if the block succeeds."""
    with contextlib.ExitStack() as stack:
        with _writing(path):
            check_target(path, path)
            stack.enter_context(sole_writer(path, path.with_name(path.name + ".partial.lock")))
            journal = Journal(path, job, form)
        try:
            yield journal
        except BaseException:
            with contextlib.suppress(OSError, ValueError):  # the first error names the cause
                journal.save()
            raise
        journal.finish()


@contextlib.contextmanager
def _writing(path: Path) -> Iterator[None]:
    """Names the file in the system's errors. That of a full disk names none."""
    try:
        yield
    except OSError as error:
        error.filename = error.filename or str(path)
        raise


class Journal:
    """The draft and its note. Open it with `open_journal`, which holds the lock."""

    def __init__(self, path: Path, job: str, form: Npy | Csv) -> None:
        self.path, self.job, self.form = path, job, form
        self.folder = path.with_name(path.name + ".partial")
        self.draft, self.note = self.folder / "prices", self.folder / "progress.json"
        self.folder.mkdir(exist_ok=True)
        self.written = self._resume()
        if not self.written.done:
            self.note.unlink(missing_ok=True)  # it must not vouch for the rows of another job
            self.draft.write_bytes(form.header())
        os.truncate(self.draft, self.written.bytes)
        self.save()  # the old note may count rows that the draft has lost

    def _resume(self) -> Written:
        """The whole rows that the note vouches for, which are fewer if the draft was cut short."""
        header = self.form.header()
        found = Written().plus(Rows(header, 0, 0))
        if not (self.note.exists() and self.draft.exists()):
            return found
        note = self._read_note()
        if not note["done"]:
            return found
        if note["job"] != self.job:
            raise ValueError(
                f"{self.folder} holds an unfinished batch with other inputs. "
                "Finish that batch, delete the folder, or write to another file."
            )
        size = self.draft.stat().st_size
        with self.draft.open("rb") as draft:
            if not header.startswith(draft.read(len(header))):
                raise self._damaged("the prices have lost their header")
            for rows in self.form.read(draft, min(size, note["bytes"])):
                found = found.plus(rows)
        # The notes of the first release have no checksum.
        noted = note["done"], note["bytes"], note.get("crc32", found.crc32)
        whole = size >= note["bytes"] > len(header)
        if whole and (found.done, found.bytes, found.crc32) != noted:
            raise self._damaged("the prices are not those that were written")
        return found

    def _read_note(self) -> dict[str, Any]:
        with contextlib.suppress(ValueError, KeyError, TypeError):
            note = json.loads(self.note.read_bytes())
            counts = note["done"], note["bytes"]
            if isinstance(note["job"], str) and all(type(n) is int and n >= 0 for n in counts):
                return note
        raise self._damaged(f"{self.note.name} cannot be read")

    def _damaged(self, how: str) -> ValueError:
        return ValueError(
            f"The unfinished batch in {self.folder} is damaged: {how}. "
            "Delete the folder to start again."
        )

    def append(self, prices: np.ndarray) -> None:
        """Adds one row for each scenario."""
        data = self.form.encode(prices.reshape(len(prices), -1), self.written.done)
        with _writing(self.path):
            with self.draft.open("r+b") as draft:
                draft.seek(self.written.bytes)
                draft.write(data)
            # This is one step, after the write, so that no error can leave the counts at odds.
            self.written = self.written.plus(Rows(data, len(prices), int(np.isnan(prices).sum())))
        if time.monotonic() - self.noted >= _EVERY:
            self.save()

    def save(self) -> None:
        """Makes the rows so far safe."""
        with _writing(self.path), self.draft.open("r+b") as draft:
            os.fsync(draft.fileno())
        with atomic_write(self.note) as draft_note, draft_note.open("w") as note:
            json.dump({"job": self.job, **self.written._asdict()}, note)
            note.flush()
            os.fsync(note.fileno())  # or a power cut could leave an empty note
        self.noted = time.monotonic()

    def finish(self) -> None:
        self.save()
        os.replace(self.draft, self.path)
        shutil.rmtree(self.folder)
