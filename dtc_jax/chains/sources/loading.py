"""Walks through the paths, folders and frames that the user passed, and loads their sheets."""

import itertools
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from dtc_jax.chains.limits import Budget
from dtc_jax.chains.sources.file_formats import is_data_file, read_file
from dtc_jax.chains.sources.frames import is_frame, is_nested, is_record, read_frame
from dtc_jax.chains.sources.json_sheets import read_document
from dtc_jax.chains.sources.json_tables import QUOTE_ROLES, STRIKE_ROLES, role_of
from dtc_jax.chains.sources.json_text import copy_parsed
from dtc_jax.chains.sources.sheet import Sheet


def load_sheets(source: Any, tab: str | None) -> Iterator[Sheet]:
    """Every sheet in a file, a folder, a frame, a mapping, parsed JSON, or a list of those.

    If `tab` is given, only the worksheet of that name is read from each workbook.
    """
    budget = Budget()
    if isinstance(source, list | tuple | Iterator):
        items = list(itertools.islice(source, budget.remaining("rows") + 1))
        budget.check("rows", len(items))
        items, parsed = _set_json_apart(items, budget)
    else:
        items, parsed = ([], [source]) if is_nested(source) else ([source], [])
    if not items and not parsed:
        raise ValueError("No file was given.")
    budget.check("files", len(items))
    for item in items:
        if isinstance(item, str | os.PathLike):
            yield from _read_path(Path(item).expanduser(), tab, budget)
        elif is_frame(item):
            yield read_frame(item, budget)
        else:
            raise ValueError(
                "A chain is read from a path, a pandas or Polars frame, an Arrow table, a mapping "
                "of column names to arrays, parsed JSON, or a list of those, but this is a "
                f"{type(item).__name__}."
            )
    if parsed:
        yield from read_document("the table", copy_parsed(parsed, budget), tab, budget)


def _set_json_apart(items: list[Any], budget: Budget) -> tuple[list[Any], list[Any]]:
    """The items that are sources of their own, and the records and answers, which form one."""
    separate: list[Any] = []
    parsed: list[Any] = []
    for item in items:
        (parsed if is_record(item) or is_nested(item) else separate).append(item)
    if len(items) <= budget.remaining("files") and _are_unlike(parsed):
        return items, []
    return separate, parsed


def _are_unlike(records: list[Any]) -> bool:
    """Whether flat records name their strikes or quotes so differently that they share no table."""
    if any(map(is_nested, records)):
        return False
    layouts = {frozenset(map(str, record)) for record in records}
    for roles in (STRIKE_ROLES, QUOTE_ROLES, {"expiry", "maturity"}):
        named = {frozenset(key for key in keys if role_of(key) in roles) for keys in layouts}
        if any(a and b and not a & b for a, b in itertools.combinations(named, 2)):
            return True
    return False


def _read_path(path: Path, tab: str | None, budget: Budget) -> Iterator[Sheet]:
    file = path
    try:
        is_folder = path.is_dir()
        files = [path]
        if is_folder:
            files = sorted(f for f in path.iterdir() if is_data_file(f) and f.is_file())
        if not files:
            raise ValueError("The folder holds no CSV, text, JSON, Parquet, Arrow or Excel file.")
        budget.spend("files", len(files))
        budget.check("bytes", sum(each.stat().st_size for each in files))
        for file in files:
            with file.open("rb") as stream:  # a pipe has no size to check beforehand
                data = stream.read(-1 if file.is_file() else budget.remaining("bytes") + 1)
            budget.spend("bytes", len(data))
            for sheet in read_file(file.name, data, tab, budget, is_folder):
                yield sheet._replace(optional=sheet.optional or is_folder)
    except OSError as error:
        raise ValueError(f"Cannot read {str(file)!r}: {error.strerror or error}.") from None
    except ValueError as error:
        raise ValueError(f"Cannot read {str(file)!r}. {error}") from None
