"""Recognizes the format of a file by its first bytes, and calls the reader for that format."""

from collections.abc import Iterator
from pathlib import Path

from dtc_jax.chains.limits import Budget
from dtc_jax.chains.sources import archives, excel, json_text
from dtc_jax.chains.sources.arrow_files import is_arrow_file, read_arrow_file
from dtc_jax.chains.sources.delimited_text import read_text
from dtc_jax.chains.sources.json_sheets import NoTableError, read_document
from dtc_jax.chains.sources.sheet import Sheet
from dtc_jax.chains.sources.text_encodings import decode
from dtc_jax.core.messages import quote

_SUFFIXES = {".csv", ".tsv", ".txt", ".dat", ".xlsx", ".xlsm", ".xls", ".gz", ".zip"}
_SUFFIXES |= {
    ".json",
    ".jsonl",
    ".ndjson",
    ".parquet",
    ".pq",
    ".feather",
    ".arrow",
    ".arrows",
    ".ipc",
}
_GZIP, _ZIP, _XLS = b"\x1f\x8b", b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
# A zip archive with one of these members is a workbook: Excel's or OpenDocument's.
_WORKBOOK_MEMBERS = {"[Content_Types].xml", "mimetype"}


def is_data_file(path: Path) -> bool:
    """Whether to read this file of a folder or archive. Hidden and lock files are skipped."""
    return path.suffix.lower() in _SUFFIXES and not path.name.startswith((".", "~$"))


def read_file(
    name: str, data: bytes, tab: str | None, budget: Budget, optional: bool
) -> Iterator[Sheet]:
    """The sheets in the bytes of one file. An `optional` file need not hold a table."""
    if data.startswith(_GZIP):
        data = archives.gunzip(data, budget)
    if data.startswith(_ZIP):
        members = archives.unzip(data, budget)
        if _WORKBOOK_MEMBERS & members.keys():
            yield from excel.read_workbook(name, excel.checked_xlsx(members, budget), tab, budget)
        else:
            yield from _read_members(members, tab, budget)
    elif data.startswith(_XLS):
        yield from excel.read_workbook(name, data, tab, budget)
    else:
        yield from _read_tables(name, data, tab, budget, optional)


def _read_members(members: dict[str, bytes], tab: str | None, budget: Budget) -> Iterator[Sheet]:
    budget.spend("files", len(members))
    for member, data in members.items():
        if is_data_file(Path(member)):
            budget.spend("bytes", len(data))
            try:
                if data.startswith(_GZIP):
                    data = archives.gunzip(data, budget)
                sheets = _read_tables(Path(member).name, data, tab, budget, optional=True)
            except ValueError as error:
                raise ValueError(f"Its member {quote(member)} cannot be read. {error}") from None
            yield from (sheet._replace(optional=True) for sheet in sheets)


def _read_tables(
    name: str, data: bytes, tab: str | None, budget: Budget, optional: bool
) -> list[Sheet]:
    """The sheets of a file that is neither an archive nor a workbook."""
    if is_arrow_file(data):
        return [read_arrow_file(name, data, budget)]
    text = decode(data)
    if not json_text.is_json(text):
        return [read_text(name, text, budget)]
    try:
        return read_document(name, json_text.parse(text, budget), tab, budget)
    except NoTableError:
        if not optional:
            raise
        # A folder may keep settings or a manifest beside its quotes. This sheet gets only a note.
        return [Sheet(name, [["JSON with no table"]])]
