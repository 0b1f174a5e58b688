"""Writes a batch's prices to a file with checkpoints, so that a killed batch can resume.

Rows are appended to the partial file OUT.partial/prices. The checkpoint, OUT.partial/progress.json,
records which job they belong to and how many have reached the disk. When the batch is complete, the
partial file, or the Parquet file that is made from it, is renamed to OUT.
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

from dtc_jax.batch.formats import Format, Rows
from dtc_jax.batch.lock import write_lock
from dtc_jax.core.files import atomic_write, check_target

_CHECKPOINT_INTERVAL = 1.0  # in seconds; it is the most work that a kill can lose


class Written(NamedTuple):
    """What the partial file holds. The names of the fields are keys of the checkpoint on disk."""

    done: int = 0  # rows
    failed: int = 0  # prices that are NaN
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
def open_output(path: Path, job: str, file_format: Format) -> Iterator["ResumableOutput"]:
    """Locks the output, and resumes it if it holds rows of the job with the fingerprint `job`.

    If the block succeeds, the output becomes `path`. Otherwise a last checkpoint is saved.
    """
    with contextlib.ExitStack() as stack:
        with _errors_naming(path):
            check_target(path, path)
            stack.enter_context(write_lock(path, path.with_name(path.name + ".partial.lock")))
            output = ResumableOutput(path, job, file_format)
        try:
            yield output
        except BaseException:
            with contextlib.suppress(OSError, ValueError):  # the first error names the cause
                output.save_checkpoint()
            raise
        output.finish()


@contextlib.contextmanager
def _errors_naming(path: Path) -> Iterator[None]:
    """Adds the path to any `OSError` that names no file, such as that of a full disk."""
    try:
        yield
    except OSError as error:
        error.filename = error.filename or str(path)
        raise


class ResumableOutput:
    """The partial file and its checkpoint. Open it with `open_output`, which holds the lock."""

    def __init__(self, path: Path, job: str, file_format: Format) -> None:
        self.path, self.job, self.format = path, job, file_format
        self.folder = path.with_name(path.name + ".partial")
        self.partial_file = self.folder / "prices"
        self.checkpoint_file = self.folder / "progress.json"
        self.folder.mkdir(exist_ok=True)
        self.written = self._recover()
        if not self.written.done:
            self.checkpoint_file.unlink(missing_ok=True)  # it may describe another job's rows
            self.partial_file.write_bytes(file_format.header())
        os.truncate(self.partial_file, self.written.bytes)
        self.save_checkpoint()  # the old one may count rows that the partial file has lost

    def _recover(self) -> Written:
        """The whole rows that the checkpoint covers, or those that remain of a truncated file."""
        header = self.format.header()
        found = Written().plus(Rows(header, 0, 0))
        if not (self.checkpoint_file.exists() and self.partial_file.exists()):
            return found
        checkpoint = self._read_checkpoint()
        if not checkpoint["done"]:
            return found
        if checkpoint["job"] != self.job:
            raise ValueError(
                f"{self.folder} holds an unfinished batch with other inputs. "
                "Finish that batch, delete the folder, or write to another file."
            )
        size = self.partial_file.stat().st_size
        with self.partial_file.open("rb") as file:
            if not header.startswith(file.read(len(header))):
                raise self._damage_error("the prices have lost their header")
            for rows in self.format.read(file, min(size, checkpoint["bytes"])):
                found = found.plus(rows)
        # The checkpoints of the first release have no checksum.
        recorded = checkpoint["done"], checkpoint["bytes"], checkpoint.get("crc32", found.crc32)
        full_length = size >= checkpoint["bytes"] > len(header)
        if full_length and (found.done, found.bytes, found.crc32) != recorded:
            raise self._damage_error("the prices are not those that were written")
        return found

    def _read_checkpoint(self) -> dict[str, Any]:
        with contextlib.suppress(ValueError, KeyError, TypeError):
            saved = json.loads(self.checkpoint_file.read_bytes())
            counts = saved["done"], saved["bytes"]
            if isinstance(saved["job"], str) and all(type(n) is int and n >= 0 for n in counts):
                return saved
        raise self._damage_error(f"{self.checkpoint_file.name} cannot be read")

    def _damage_error(self, cause: str) -> ValueError:
        return ValueError(
            f"The unfinished batch in {self.folder} is damaged: {cause}. "
            "Delete the folder to start again."
        )

    def append(self, prices: np.ndarray) -> None:
        """Adds one row for each scenario, and saves a checkpoint if one is due."""
        data = self.format.encode(prices.reshape(len(prices), -1), self.written.done)
        with _errors_naming(self.path):
            with self.partial_file.open("r+b") as file:
                file.seek(self.written.bytes)
                file.write(data)
            # One assignment, after the write, so that no error can leave the counts inconsistent.
            self.written = self.written.plus(Rows(data, len(prices), int(np.isnan(prices).sum())))
        if time.monotonic() - self.last_checkpoint >= _CHECKPOINT_INTERVAL:
            self.save_checkpoint()

    def save_checkpoint(self) -> None:
        """Flushes the rows so far to the disk, and then records them in the checkpoint."""
        with _errors_naming(self.path), self.partial_file.open("r+b") as partial:
            os.fsync(partial.fileno())
        with atomic_write(self.checkpoint_file) as temporary, temporary.open("w") as file:
            json.dump({"job": self.job, **self.written._asdict()}, file)
            file.flush()
            os.fsync(file.fileno())  # or a power cut could leave an empty checkpoint
        self.last_checkpoint = time.monotonic()

    def finish(self) -> None:
        """Renames the finished file to the output, and removes the partial file's folder."""
        self.save_checkpoint()
        with _errors_naming(self.path):
            os.replace(self.format.finish(self.partial_file), self.path)
        shutil.rmtree(self.folder)
