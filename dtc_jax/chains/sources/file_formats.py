"""Recognizes the format of a file by its first bytes, and calls the reader for that format."""

from collections.abc import Iterator
from pathlib import Path

from dtc_jax.chains.limits import Budget
from dtc_jax.chains.sources import archives, excel
from dtc_jax.chains.sources.delimited_text import read_text
from dtc_jax.chains.sources.sheet import Sheet

_SUFFIXES = {".csv", ".tsv", ".txt", ".dat", ".xlsx", ".xlsm", ".xls", ".gz", ".zip"}
_GZIP, _ZIP, _XLS = b"\x1f\x8b", b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
# A zip archive with one of these members is a workbook: Excel's or OpenDocument's.
_WORKBOOK_MEMBERS = {"[Content_Types].xml", "mimetype"}


def is_data_file(path: Path) -> bool:
    """Whether to read this file of a folder or archive. Hidden and lock files are skipped."""
    return path.suffix.lower() in _SUFFIXES and not path.name.startswith((".", "~$"))


def read_file(name: str, data: bytes, tab: str | None, budget: Budget) -> Iterator[Sheet]:
    """The sheets in the bytes of one file."""
    if data.startswith(_GZIP):
        data = archives.gunzip(data, budget)
    if data.startswith(_ZIP):
        members = archives.unzip(data, budget)
        if _WORKBOOK_MEMBERS & members.keys():
            yield from excel.read_workbook(name, excel.checked_xlsx(members, budget), tab, budget)
        else:
            yield from _read_members(members, budget)
    elif data.startswith(_XLS):
        yield from excel.read_workbook(name, data, tab, budget)
    else:
        yield read_text(name, data, budget)


def _read_members(members: dict[str, bytes], budget: Budget) -> Iterator[Sheet]:
    budget.spend("files", len(members))
    for member, data in members.items():
        if is_data_file(Path(member)):
            budget.spend("bytes", len(data))
            yield read_text(Path(member).name, data, budget)._replace(optional=True)
