"""Encodes rows of prices as .npy, CSV or Parquet, and reads them back to resume a batch."""

import collections
import io
import math
import os
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np

from dtc_jax.core.tables import csv_text

_READ_BYTES = 2**22  # how much is read at a time
_ROW_GROUP_PRICES = 2**23  # how many prices are in memory while a Parquet file is written


def checked_suffix(path: Path) -> str:
    """The suffix in lower case. Raises `ValueError` unless that format can be written here."""
    suffix = path.suffix.lower()
    if suffix not in (".npy", ".csv", ".parquet"):
        raise ValueError(
            f"Cannot write prices to {path}: the name must end in .npy or .csv, or in .parquet."
        )
    if suffix == ".parquet":
        try:
            import pyarrow.parquet  # noqa: F401
        except ImportError:
            raise ValueError(
                f"Cannot write prices to {path}: Parquet needs pyarrow. "
                'Run `pip install "dtc-jax[parquet]"`, or write a .npy or .csv file.'
            ) from None
    return suffix


class Rows(NamedTuple):
    """Whole rows of a file: their bytes, their number, and how many of their prices are NaN."""

    data: bytes
    length: int
    failed: int


class Npy(NamedTuple):
    """NumPy's format, for an array of `shape`."""

    shape: tuple[int, ...]

    def header(self) -> bytes:
        header = io.BytesIO()
        fields = {"descr": "<f8", "fortran_order": False, "shape": self.shape}
        np.lib.format.write_array_header_1_0(header, fields)
        return header.getvalue()

    def encode(self, rows: np.ndarray, first: int) -> bytes:
        return rows.astype("<f8").tobytes()

    def read(self, file: BinaryIO, end: int) -> Iterator[Rows]:
        """The whole rows from the file's position up to byte `end`, which must exist."""
        width = 8 * math.prod(self.shape[1:])
        while width and (count := min((end - file.tell()) // width, _READ_BYTES // width + 1)) > 0:
            data = file.read(count * width)
            yield Rows(data, count, int(np.isnan(np.frombuffer(data, "<f8")).sum()))

    def finish(self, partial: Path) -> Path:
        """The finished file, given the partial file with all of its rows."""
        return partial


class Csv(NamedTuple):
    """One line for each scenario, after its index and any name. NaN is an empty cell."""

    labels: list[str]
    names: list[str] | None = None

    def header(self) -> bytes:
        named = [] if self.names is None else ["name"]
        return ",".join(["scenario", *named, *self.labels]).encode() + b"\n"

    def encode(self, rows: np.ndarray, first: int) -> bytes:
        lines = []
        for n, row in enumerate(rows.tolist(), first):
            start = str(n) if self.names is None else csv_text([[n, self.names[n]]])[:-1]
            lines.append(start + ",".join(["", *map(repr, row)]).replace("nan", "") + "\n")
        return "".join(lines).encode()

    def read(self, file: BinaryIO, end: int) -> Iterator[Rows]:
        """The whole rows from the file's position up to byte `end`."""
        while (line := file.readline(max(end - file.tell(), 0))).endswith(b"\n"):
            yield Rows(line, 1, line[:-1].split(b",")[-len(self.labels) :].count(b""))

    def finish(self, partial: Path) -> Path:
        return partial


class Parquet(NamedTuple):
    """The columns of the CSV format, with null for NaN.

    A Parquet file is unreadable until its footer is written, so it could not be resumed. The rows
    are therefore kept in NumPy's format, and converted when the last has arrived.
    """

    rows: Npy
    labels: list[str]
    names: list[str] | None = None

    def header(self) -> bytes:
        return self.rows.header()

    def encode(self, rows: np.ndarray, first: int) -> bytes:
        return self.rows.encode(rows, first)

    def read(self, file: BinaryIO, end: int) -> Iterator[Rows]:
        return self.rows.read(file, end)

    def finish(self, partial: Path) -> Path:
        """Converts the partial file, one row group at a time, to a new file beside it."""
        import pyarrow as pa
        import pyarrow.parquet as pq

        length, width = self.rows.shape[0], math.prod(self.rows.shape[1:])
        prices = [(name, pa.float64()) for name in _distinct(self.labels)[:width]]
        named = [] if self.names is None else [("name", pa.string())]
        schema = pa.schema([("scenario", pa.int64()), *named, *prices])
        step = max(_ROW_GROUP_PRICES // (width + 1), 1)
        finished = partial.with_suffix(".parquet")
        with partial.open("rb") as source, finished.open("wb") as target:
            source.seek(len(self.header()))
            # Prices seldom repeat, and statistics would swell the footer, which stays in memory.
            with pq.ParquetWriter(
                target, schema, use_dictionary=False, write_statistics=["scenario"]
            ) as writer:
                for first in range(0, length, step):
                    count = min(step, length - first)
                    block = np.frombuffer(source.read(8 * count * width), "<f8")
                    columns = [pa.array(x, mask=np.isnan(x)) for x in block.reshape(count, width).T]
                    if self.names is not None:
                        columns.insert(0, pa.array(self.names[first : first + count], pa.string()))
                    index = pa.array(np.arange(first, first + count))
                    writer.write_table(pa.Table.from_arrays([index, *columns], schema=schema))
                    del block, columns  # or they would stay while the next group is read
            target.flush()
            os.fsync(target.fileno())  # the partial file is deleted next
        return finished


Format = Npy | Csv | Parquet


def _distinct(labels: list[str]) -> list[str]:
    """The labels, with a number after each repeat, since readers refuse two columns of one name."""
    seen: collections.Counter[str] = collections.Counter()
    names = []
    for label in labels:
        seen[label] += 1
        names.append(label if seen[label] == 1 else f"{label} ({seen[label]})")
    return names
