"""From files, folders and frames to rows of cells."""

import codecs
import csv
import gzip
import io
import itertools
import os
import re
import zlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import charset_normalizer
import numpy as np
import pandas as pd

from dtc_jax.chains.cells.headers import meaning
from dtc_jax.chains.limits import Budget
from dtc_jax.chains.sources import workbooks

_SUFFIXES = {".csv", ".tsv", ".txt", ".dat", ".xlsx", ".xlsm", ".xls", ".gz", ".zip"}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}


class Sheet(NamedTuple):
    """Rows of text, numbers and dates. One that is `optional` need not hold quotes."""

    name: str
    rows: list[list[Any]]
    tab: str = ""
    delimiter: str = ""
    optional: bool = False
    cut_short: bool = False

    @property
    def label(self) -> str:
        return f"{self.name!r}, sheet {self.tab!r}" if self.tab else repr(self.name)


def load(source: Any, tab: str | None) -> Iterator[Sheet]:
    """Every sheet in a path, a folder, a frame, a mapping of arrays, or a list of those."""
    budget = Budget()
    items = list(source) if isinstance(source, list | tuple | Iterator) else [source]
    if not items:
        raise ValueError("No file was given.")
    budget.check("files", len(items))
    for item in items:
        if isinstance(item, str | os.PathLike):
            yield from _from_path(Path(item).expanduser(), tab, budget)
        elif isinstance(item, pd.DataFrame | Mapping) or getattr(
            getattr(item, "dtype", None), "names", None
        ):
            yield _from_frame(item, budget)
        else:
            raise ValueError(
                "A chain is read from a path, a pandas frame, a mapping of column names to "
                f"arrays, or a list of those, but this is a {type(item).__name__}."
            )


def _from_frame(columns: Any, budget: Budget) -> Sheet:
    if isinstance(columns, Mapping):
        try:
            arrays = np.broadcast_arrays(*map(np.asarray, columns.values()))
        except ValueError:
            raise ValueError("The columns must be arrays of one length, or scalars.") from None
        budget.check("rows", max((array.size for array in arrays), default=0))
        columns = dict(zip(columns, (array.ravel() for array in arrays), strict=True))
    frame = pd.DataFrame(columns)
    budget.spend("rows", len(frame))
    budget.spend("cells", frame.size)
    if not isinstance(frame.index, pd.RangeIndex) or frame.index.name:
        frame = frame.reset_index(allow_duplicates=True)
    header = [" ".join(map(str, n)).strip() if isinstance(n, tuple) else n for n in frame.columns]
    cells = frame.astype(object).where(frame.notna(), "")
    return Sheet("the table", [header, *cells.to_numpy().tolist()])


def _is_data(path: Path) -> bool:
    return path.suffix.lower() in _SUFFIXES and not path.name.startswith((".", "~$"))


def _from_path(path: Path, tab: str | None, budget: Budget) -> Iterator[Sheet]:
    file = path
    try:
        folder = path.is_dir()
        files = (
            sorted(f for f in path.iterdir() if _is_data(f) and f.is_file()) if folder else [path]
        )
        if not files:
            raise ValueError("The folder holds no CSV, text or Excel file.")
        budget.spend("files", len(files))
        budget.check("bytes", sum(each.stat().st_size for each in files))
        for file in files:
            with file.open("rb") as stream:  # a pipe has no size to check beforehand
                data = stream.read() if file.is_file() else stream.read(budget.left("bytes") + 1)
            budget.spend("bytes", len(data))
            for sheet in _from_bytes(file.name, data, tab, budget):
                yield sheet._replace(optional=sheet.optional or folder)
    except OSError as error:
        raise ValueError(f"Cannot read {str(file)!r}: {error.strerror or error}.") from None
    except ValueError as error:
        raise ValueError(f"Cannot read {str(file)!r}. {error}") from None


def _from_bytes(name: str, data: bytes, tab: str | None, budget: Budget) -> Iterator[Sheet]:
    if data.startswith(b"\x1f\x8b"):
        try:
            data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(budget.left("bytes") + 1)
        except (OSError, EOFError, zlib.error):
            raise ValueError("The archive is damaged.") from None
        budget.spend("bytes", len(data))
    if data.startswith(b"PK\x03\x04"):
        members = workbooks.unzip(data, budget)
        if not {"[Content_Types].xml", "mimetype"} & members.keys():
            budget.spend("files", len(members))
            for member, text in members.items():
                if _is_data(Path(member)):
                    budget.spend("bytes", len(text))
                    yield _from_text(Path(member).name, text, budget)._replace(optional=True)
            return
        data = workbooks.repack(members, budget)
    elif not data.startswith(b"\xd0\xcf\x11\xe0"):
        yield _from_text(name, data, budget)
        return
    for title, rows in workbooks.sheets(data, tab, budget).items():
        yield Sheet(name, rows, tab=title, optional=True)


def _decode(data: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return data.decode(encoding, "replace")
    head = data[:2000]
    for encoding, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if high_bytes.count(0) > len(head) / 3:
            return data.decode(encoding, "replace")
    try:
        return data.decode()
    except UnicodeDecodeError:
        # Lone high bytes are Western accents and spaces, too few for a detector to judge.
        words = re.search(rb"[\x80-\xff]{3}", data)
        guess = charset_normalizer.from_bytes(data[:200_000]).best() if words else None
        return data.decode(guess.encoding if guess else "cp1252", "replace")


def _reader(text: str, delimiter: str) -> Any:
    return csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)


def _delimiter(text: str) -> str:
    """The one that shows the most known headers; in a grid, the first to split most lines."""

    def merit(delimiter: str) -> tuple[int, bool]:
        rows = [row for row in itertools.islice(_reader(text[:100_000], delimiter), 200) if row]
        known = max((len({meaning(cell) for cell in row} - {None}) for row in rows), default=0)
        split = sum(len(row) > 1 for row in rows) > len(rows) / 2
        return (known if known > 1 and (split or delimiter != " ") else 0), split

    best = max("\t;|,", key=merit)
    return best if any(merit(best)) else " "


def _from_text(name: str, data: bytes, budget: Budget) -> Sheet:
    text = _decode(data).replace("\ufeff", "").rstrip("\x00\x1a")
    if len(re.findall("[\x00-\x08]", text[:10_000])) > max(len(text[:10_000]) / 100, 2):
        raise ValueError("It is neither text nor an Excel workbook.")
    text = text.replace("\x00", "")
    if re.match(r"\s*(<[!?]|<html|<table|\{|\[\s*\{)", text, re.I):
        raise ValueError("It holds HTML, XML or JSON. Save the quotes as CSV or xlsx.")
    budget.spend("rows", max(text.count("\n"), text.count("\r")))
    delimiter = _delimiter(text)
    budget.spend("cells", text.count(delimiter))
    reader, rows, line = _reader(text, delimiter), [], 0
    try:
        for row in reader:
            if reader.line_num > line + 1 and any(_swallowed(cell, delimiter) for cell in row):
                raise csv.Error
            rows.append(row)
            line = reader.line_num
    except csv.Error:
        raise ValueError(
            f"Line {line + 1} has an unclosed quotation mark or a huge cell."
        ) from None
    widths = [len(row) for row in rows[-6:]]
    cut = len(rows) > 6 and text[-1] not in "\r\n" and widths[-1] < min(widths[:-1])
    return Sheet(name, rows, delimiter=delimiter, cut_short=cut)


def _swallowed(cell: str, delimiter: str) -> bool:
    """Whether a quoted cell holds what should have been the rows after it."""
    return any(
        line.count(delimiter) > 1 and re.search(r"\d", line) for line in cell.split("\n")[1:]
    )
