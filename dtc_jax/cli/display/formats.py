"""Prints results as an aligned table, as JSON or as CSV. No cell is ever wrapped or shortened."""

import json
import math
import unicodedata
from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np

from dtc_jax.cli.display.console import write
from dtc_jax.core.messages import printable
from dtc_jax.core.tables import csv_text

#: A table: columns of equal length, by header.
Columns: TypeAlias = Mapping[str, Any]


def print_table(columns: Columns, formats: Mapping[str, str] | None = None) -> None:
    """Prints aligned columns. `formats` has format specs by header; the default is ".6g".

    A column with a number or a format is aligned right. `None` is blank, and NaN is "n/a".
    """
    formats = formats or {}
    aligned = []
    for header, column in columns.items():
        values = _python_values(column)
        right = header in formats or any(isinstance(x, int | float) for x in values)
        cells = [printable(header), *(_cell(x, formats.get(header)) for x in values)]
        widths = [_display_width(cell) for cell in cells]
        widest = max(widths)
        cells.insert(1, "-" * widest)
        widths.insert(1, widest)
        pads = (" " * (widest - width) for width in widths)
        aligned.append([p + c if right else c + p for p, c in zip(pads, cells, strict=True)])
    write("\n".join("  ".join(row).rstrip() for row in zip(*aligned, strict=True)))


def _python_values(column: Iterable[Any]) -> list[Any]:
    return [x.item() if isinstance(x, np.generic) else x for x in _to_python(column)]


def _to_python(value: Any) -> Any:
    return np.asarray(value).tolist() if hasattr(value, "__array__") else value


def _cell(value: Any, spec: str | None) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return "n/a" if math.isnan(value) else format(value + 0.0, spec or ".6g")
    if isinstance(value, int):
        return format(value, spec or "")
    return "" if value is None else printable(value)


def _display_width(text: str) -> int:
    """The columns that text takes in a terminal: two for a CJK character, none for an accent."""
    if text.isascii():
        return len(text)
    wide = sum(unicodedata.east_asian_width(c) in "WF" for c in text)
    return len(text) + wide - sum(map(bool, map(unicodedata.combining, text)))


def records(columns: Columns) -> list[dict[str, Any]]:
    """The rows of a table, each as a dict by header."""
    rows = zip(*map(_python_values, columns.values()), strict=True)
    return [dict(zip(columns, row, strict=True)) for row in rows]


def print_json(data: Any) -> None:
    """Prints strict JSON: arrays become lists, dates text, and NaN and infinities null."""
    write(json.dumps(_json_safe(data), indent=2, allow_nan=False, default=str))


def _json_safe(data: Any) -> Any:
    data = _to_python(data)
    if isinstance(data, Mapping):
        return {str(key): _json_safe(value) for key, value in data.items()}
    if isinstance(data, list | tuple):
        return [_json_safe(value) for value in data]
    return None if isinstance(data, float) and not math.isfinite(data) else data


def print_csv(columns: Columns) -> None:
    rows = zip(*map(_python_values, columns.values()), strict=True)
    write(csv_text([columns, *rows]).removesuffix("\n"))
