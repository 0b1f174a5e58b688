"""Encodes rows of prices in the .npy or the CSV format, and reads them back to resume a batch."""

import io
import math
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np

_READ_BYTES = 2**22  # how much is read at a time


def is_csv(path: Path) -> bool:
    """Whether the name ends in .csv. Raises `ValueError` unless it ends in that or in .npy."""
    if path.suffix.lower() not in (".npy", ".csv"):
        raise ValueError(f"Cannot write prices to {path}: the name must end in .npy or .csv.")
    return path.suffix.lower() == ".csv"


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


class Csv(NamedTuple):
    """One line for each scenario, which starts with its index. NaN is an empty cell."""

    labels: list[str]

    def header(self) -> bytes:
        return ",".join(["scenario", *self.labels]).encode() + b"\n"

    def encode(self, rows: np.ndarray, first: int) -> bytes:
        numbered = enumerate(rows.tolist(), first)
        lines = (",".join(map(repr, [n, *row])) + "\n" for n, row in numbered)
        return "".join(lines).replace("nan", "").encode()

    def read(self, file: BinaryIO, end: int) -> Iterator[Rows]:
        """The whole rows from the file's position up to byte `end`."""
        while (line := file.readline(max(end - file.tell(), 0))).endswith(b"\n"):
            yield Rows(line, 1, line[:-1].split(b",").count(b""))
