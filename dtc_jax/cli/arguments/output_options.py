"""`--json` and `--csv`, and the checks on the files that a command will write."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, TypeAlias

import typer

from dtc_jax.core.names import join_names

_IMAGE_SUFFIXES = (".png", ".pdf", ".svg")

AsJson: TypeAlias = Annotated[
    bool, typer.Option("--json", help="Print JSON, in full precision.", rich_help_panel="Output")
]
AsCsv: TypeAlias = Annotated[
    bool, typer.Option("--csv", help="Print CSV, in full precision.", rich_help_panel="Output")
]


def check_one_format(as_json: bool, as_csv: bool) -> None:
    if as_json and as_csv:
        raise typer.BadParameter("give --json or --csv, not both.")


def check_plot(path: Path | None) -> None:
    """Refuses a file name whose suffix is not that of an image format."""
    if path is not None and path.suffix.lower() not in _IMAGE_SUFFIXES:
        suffixes = join_names(_IMAGE_SUFFIXES, "or")
        raise ValueError(f"Cannot plot to {path}: the name must end in {suffixes}.")


def check_outputs(*outputs: Path | None, inputs: Iterable[Path] = ()) -> None:
    """Refuses a path that cannot be written or is already in use. Call it before any long task."""
    in_use = {_resolved(path) for path in inputs}
    for path in filter(None, outputs):
        target = _resolved(path)
        if target in in_use:
            reason = "this command already reads or writes that file. Give another name"
        elif target.is_dir():
            reason = "it is a folder. Give a file name"
        elif not target.parent.is_dir():
            reason = f"the folder {target.parent} does not exist"
        elif target.exists() and not target.is_file():
            reason = "it is not a regular file"
        elif unwritable := [p for p in (target.parent, target) if _is_unwritable(p)]:
            reason = _why_unwritable(unwritable[0])
        else:
            in_use.add(target)
            continue
        raise ValueError(f"Cannot write {path}: {reason}.")


def _is_unwritable(path: Path) -> bool:
    return path.exists() and not os.access(path, os.W_OK)


def _why_unwritable(path: Path) -> str:
    # Windows has no statvfs.
    if hasattr(os, "statvfs") and os.statvfs(path).f_flag & os.ST_RDONLY:
        return "the file system is read-only. Give a path on another one"
    return f"permission denied for {path}"


def _resolved(path: Path) -> Path:
    return Path(os.path.realpath(os.path.expanduser(path)))
