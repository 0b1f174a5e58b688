"""Results go to standard output, as a table, JSON or CSV. Everything else goes to standard error.

Nothing here reads markup, wraps a line or shortens a cell, so text from a user stays as it is.
"""

import contextlib
import csv
import io
import json
import math
import os
import sys
import threading
import time
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, TypeAlias

import numpy as np
import typer

#: A table: equally long columns, by header.
Columns: TypeAlias = Mapping[str, Any]

AsJson: TypeAlias = Annotated[
    bool, typer.Option("--json", help="Print JSON, in full precision.", rich_help_panel="Output")
]
AsCsv: TypeAlias = Annotated[
    bool, typer.Option("--csv", help="Print CSV, in full precision.", rich_help_panel="Output")
]


def printable(text: object) -> str:
    """The text on one line, with terminal escapes and other control characters spelled out."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in str(text))


def _echo(text: str, err: bool = False) -> None:
    try:
        typer.echo(text, err=err)
    except BrokenPipeError:  # the reader, such as head, has left, but our files are still wanted
        os.dup2(os.open(os.devnull, os.O_WRONLY), (sys.stderr if err else sys.stdout).fileno())


def say(text: str = "", *, err: bool = False) -> None:
    """Prints lines of text."""
    _echo("\n".join(map(printable, text.split("\n"))), err=err)


def note(text: str) -> None:
    say(text, err=True)


def warn(text: str) -> None:
    note(f"Warning: {text}")


def error(text: str) -> None:
    note(f"Error: {text}")


def print_table(columns: Columns, formats: Mapping[str, str] | None = None) -> None:
    """Prints aligned columns. `formats` has format specs by header; the default is ".6g".

    A column with a number or a format is flush right. `None` is blank, and NaN is "n/a".
    """
    formats = formats or {}
    aligned = []
    for header, column in columns.items():
        values = _listed(column)
        right = header in formats or any(isinstance(x, int | float) for x in values)
        cells = [printable(header), *(_cell(x, formats.get(header)) for x in values)]
        widths = [_width(cell) for cell in cells]
        widest = max(widths)
        cells.insert(1, "-" * widest)
        widths.insert(1, widest)
        pads = (" " * (widest - width) for width in widths)
        aligned.append([p + c if right else c + p for p, c in zip(pads, cells, strict=True)])
    _echo("\n".join("  ".join(row).rstrip() for row in zip(*aligned, strict=True)))


def _listed(column: Iterable[Any]) -> list[Any]:
    return [x.item() if isinstance(x, np.generic) else x for x in _host(column)]


def _host(value: Any) -> Any:
    return np.asarray(value).tolist() if hasattr(value, "__array__") else value


def _cell(value: Any, spec: str | None) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return "n/a" if math.isnan(value) else format(value + 0.0, spec or ".6g")
    if isinstance(value, int):
        return format(value, spec or "")
    return "" if value is None else printable(value)


def _width(text: str) -> int:
    if text.isascii():
        return len(text)
    wide = sum(unicodedata.east_asian_width(c) in "WF" for c in text)
    return len(text) + wide - sum(map(bool, map(unicodedata.combining, text)))


def records(columns: Columns) -> list[dict[str, Any]]:
    """The rows of a table, as JSON has them."""
    rows = zip(*map(_listed, columns.values()), strict=True)
    return [dict(zip(columns, row, strict=True)) for row in rows]


def print_json(data: Any) -> None:
    """Prints strict JSON: arrays become lists, dates text, and NaN and infinities null."""
    _echo(json.dumps(_finite(data), indent=2, allow_nan=False, default=str))


def _finite(data: Any) -> Any:
    data = _host(data)
    if isinstance(data, Mapping):
        return {str(key): _finite(value) for key, value in data.items()}
    if isinstance(data, list | tuple):
        return [_finite(value) for value in data]
    return None if isinstance(data, float) and not math.isfinite(data) else data


def print_csv(columns: Columns) -> None:
    """Prints CSV. NaN is an empty cell, and no text can run as a spreadsheet formula."""
    writer = csv.writer(text := io.StringIO(), lineterminator="\n")
    writer.writerow(map(_csv_cell, columns))
    writer.writerows(map(_csv_cell, row.values()) for row in records(columns))
    _echo(text.getvalue().removesuffix("\n"))


def _csv_cell(value: Any) -> Any:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, str):
        text = printable(value)
        return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text
    return "" if isinstance(value, float) and math.isnan(value) else value


def check_one_format(as_json: bool, as_csv: bool) -> None:
    if as_json and as_csv:
        raise typer.BadParameter("give --json or --csv, not both.")


def check_outputs(*outputs: Path | None, inputs: Iterable[Path] = ()) -> None:
    """Refuses, before any long work, a path that cannot be written or is already in use."""
    taken = {_resolved(path) for path in inputs}
    for path in filter(None, outputs):
        target = _resolved(path)
        if target in taken:
            reason = "this command already reads or writes that file. Give another name"
        elif target.is_dir():
            reason = "it is a folder. Give a file name"
        elif not target.parent.is_dir():
            reason = f"the folder {target.parent} does not exist"
        elif target.exists() and not target.is_file():
            reason = "it is not a regular file"
        elif barred := [p for p in (target.parent, target) if _is_barred(p)]:
            reason = _why_barred(barred[0])
        else:
            taken.add(target)
            continue
        raise ValueError(f"Cannot write {path}: {reason}.")


def _is_barred(path: Path) -> bool:
    return path.exists() and not os.access(path, os.W_OK)


def _why_barred(path: Path) -> str:
    # Windows has no statvfs.
    if hasattr(os, "statvfs") and os.statvfs(path).f_flag & os.ST_RDONLY:
        return "the file system is read-only. Give a path on another one"
    return f"permission denied for {path}"


def _resolved(path: Path) -> Path:
    return Path(os.path.realpath(os.path.expanduser(path)))


@contextlib.contextmanager
def progress(title: str) -> Iterator[Callable[[str], None]]:
    """Shows that long work goes on, and yields a function that reports its latest state.

    A terminal gets one live line. A log gets the title, and then a line every few seconds.
    """
    if not sys.stderr.isatty():
        note(f"{title}...")
        last = time.monotonic()

        def log(state: str) -> None:
            nonlocal last
            if time.monotonic() - last >= 5:
                note(f"{title}: {state}")
                last = time.monotonic()

        yield log
        return

    from rich.console import Console
    from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    columns = SpinnerColumn(), TimeElapsedColumn(), TextColumn("{task.description}", markup=False)
    console = Console(stderr=True)
    with Progress(*columns, console=console, transient=True, redirect_stdout=False) as display:
        task = display.add_task(printable(title))
        yield lambda state: display.update(task, description=printable(f"{title}: {state}"))


@contextlib.contextmanager
def patience() -> Iterator[None]:
    """Tells a person at a terminal why work that is usually quick is taking long."""
    timer = threading.Timer(4.0, note, ["Working. The first run of a model has to compile it..."])
    if sys.stderr.isatty():
        timer.start()
    try:
        yield
    finally:
        timer.cancel()


def listing(names: Sequence[str], last: str = "and") -> str:
    """The names as in a sentence: "a, b and c"."""
    return f" {last} ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))
