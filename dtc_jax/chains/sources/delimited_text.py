"""Reads CSV and other delimited text, detecting the delimiter."""

import csv
import io
import itertools
import re
from typing import Any

from dtc_jax.chains.cells.headers import parse_header
from dtc_jax.chains.limits import Budget
from dtc_jax.chains.sources.sheet import Sheet


def read_text(name: str, text: str, budget: Budget) -> Sheet:
    """The rows of a text file. Raises `ValueError` for HTML and XML."""
    if re.match(r"\s*(<[!?]|<html|<table)", text, re.I):
        raise ValueError("It holds HTML or XML. Save the quotes as CSV, JSON or xlsx.")
    budget.spend("rows", max(text.count("\n"), text.count("\r")))
    delimiter = _detect_delimiter(text)
    budget.spend("cells", text.count(delimiter))
    reader, rows, line = _csv_reader(text, delimiter), [], 0
    try:
        for row in reader:
            if reader.line_num > line + 1 and any(_holds_rows(cell, delimiter) for cell in row):
                raise csv.Error
            rows.append(row)
            line = reader.line_num
    except csv.Error:
        raise ValueError(
            f"Line {line + 1} has an unclosed quotation mark or a huge cell."
        ) from None
    widths = [len(row) for row in rows[-6:]]
    truncated = len(rows) > 6 and text[-1] not in "\r\n" and widths[-1] < min(widths[:-1])
    return Sheet(name, rows, delimiter=delimiter, truncated=truncated)


def _csv_reader(text: str, delimiter: str) -> Any:
    return csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)


def _detect_delimiter(text: str) -> str:
    """The delimiter that gives the most known headers, or else the first that splits most lines."""

    def score(delimiter: str) -> tuple[int, bool]:
        sample = itertools.islice(_csv_reader(text[:100_000], delimiter), 200)
        rows = [row for row in sample if row]
        known = max((len(set(map(parse_header, row)) - {None}) for row in rows), default=0)
        splits = sum(len(row) > 1 for row in rows) > len(rows) / 2
        return (known if known > 1 and (splits or delimiter != " ") else 0), splits

    best = max("\t;|,", key=score)
    return best if any(score(best)) else " "


def _holds_rows(cell: str, delimiter: str) -> bool:
    """Whether a cell holds the rows after it, as it does after an unclosed quotation mark."""
    return any(
        line.count(delimiter) > 1 and re.search(r"\d", line) for line in cell.split("\n")[1:]
    )
