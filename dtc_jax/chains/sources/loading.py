"""Walks through the paths, folders and frames that the user passed, and loads their sheets."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from dtc_jax.chains.limits import Budget
from dtc_jax.chains.sources.file_formats import is_data_file, read_file
from dtc_jax.chains.sources.frames import is_frame, read_frame
from dtc_jax.chains.sources.sheet import Sheet


def load_sheets(source: Any, tab: str | None) -> Iterator[Sheet]:
    """Every sheet in a file, a folder, a frame, a mapping of arrays, or a list of those.

    If `tab` is given, only the worksheet of that name is read from each workbook.
    """
    budget = Budget()
    items = list(source) if isinstance(source, list | tuple | Iterator) else [source]
    if not items:
        raise ValueError("No file was given.")
    budget.check("files", len(items))
    for item in items:
        if isinstance(item, str | os.PathLike):
            yield from _read_path(Path(item).expanduser(), tab, budget)
        elif is_frame(item):
            yield read_frame(item, budget)
        else:
            raise ValueError(
                "A chain is read from a path, a pandas frame, a mapping of column names to "
                f"arrays, or a list of those, but this is a {type(item).__name__}."
            )


def _read_path(path: Path, tab: str | None, budget: Budget) -> Iterator[Sheet]:
    file = path
    try:
        is_folder = path.is_dir()
        files = [path]
        if is_folder:
            files = sorted(f for f in path.iterdir() if is_data_file(f) and f.is_file())
        if not files:
            raise ValueError("The folder holds no CSV, text or Excel file.")
        budget.spend("files", len(files))
        budget.check("bytes", sum(each.stat().st_size for each in files))
        for file in files:
            with file.open("rb") as stream:  # a pipe has no size to check beforehand
                data = stream.read(-1 if file.is_file() else budget.remaining("bytes") + 1)
            budget.spend("bytes", len(data))
            for sheet in read_file(file.name, data, tab, budget):
                yield sheet._replace(optional=sheet.optional or is_folder)
    except OSError as error:
        raise ValueError(f"Cannot read {str(file)!r}: {error.strerror or error}.") from None
    except ValueError as error:
        raise ValueError(f"Cannot read {str(file)!r}. {error}") from None
