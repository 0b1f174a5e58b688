"""Archives and Excel workbooks, measured before they are unpacked."""

import io
import re
import zipfile
import zlib
from typing import Any

from python_calamine import CalamineWorkbook, SheetTypeEnum

from dtc_jax.chains.limits import Budget
from dtc_jax.core.messages import quote

_CELL = re.compile(rb"<(?:\w+:)?c\s[^<>]*?\br\s*=\s*[\"']([A-Za-z]+)(\d+)")
_ROW = re.compile(rb"<(?:\w+:)?row\s[^<>]*?\br\s*=\s*[\"'](\d+)")
_TEXT_START = re.compile(rb"<(?:\w+:)?si[\s>/]")
_TEXT_USE = re.compile(rb"\bt\s*=\s*[\"']s[\"'][^<>]*>\s*<(?:\w+:)?v>\s*(\d{1,9})")


def unzip(data: bytes, budget: Budget) -> dict[str, bytes]:
    """The members of an archive. None is read past its declared size."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = [member for member in archive.infolist() if not member.is_dir()]
            budget.spend("unpacked bytes", sum(member.file_size for member in members))
            return {m.filename: archive.open(m).read(m.file_size) for m in members}
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError):
        raise ValueError("The workbook or archive is damaged, or has a password.") from None


def repack(members: dict[str, bytes], budget: Budget) -> bytes:
    """An xlsx workbook of just the bytes that were measured.

    A sheet is loaded as a full rectangle with each shared text copied into its cells, so a small
    file can ask for any amount of memory.
    """
    if "xl/workbook.xml" not in members:
        raise ValueError("This kind of workbook is not read. Save it as xlsx or CSV.")
    shared = b"".join(xml for name, xml in members.items() if "sharedstrings" in name.lower())
    lengths = [len(text) for text in _TEXT_START.split(shared)[1:]]
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, xml in members.items():
            if b"sheetData" in xml:
                budget.check("cells", _area(xml))
                uses = (int(use[1]) for use in _TEXT_USE.finditer(xml))
                budget.spend("unpacked bytes", sum(lengths[i] for i in uses if i < len(lengths)))
            archive.writestr(name, xml)
    return packed.getvalue()


def _area(xml: bytes) -> int:
    """The cells in the rectangle that holds a sheet's values."""
    height, letters = 1, {b"A"}
    for cell in _CELL.finditer(xml):
        if xml[xml.find(b">", cell.end()) - 1] != ord("/"):  # else it has only a format
            letters.add(cell[1][:8].upper())
            height = max(height, int(cell[2][:12]))
    if letters == {b"A"}:  # cells need not carry their address
        height = max([height, *(int(row[1][:12]) for row in _ROW.finditer(xml))])
    last = max(letters, key=lambda name: (len(name), name))
    return height * sum((code - 64) * 26**i for i, code in enumerate(reversed(last)))


def sheets(data: bytes, wanted: str | None, budget: Budget) -> dict[str, list[list[Any]]]:
    """The rows of each worksheet, or of the one wanted."""
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        names = [s.name for s in book.sheets_metadata if s.typ == SheetTypeEnum.WorkSheet]
        if wanted is not None and wanted not in names:
            raise ValueError(f"`sheet` is {wanted!r}, but the sheets are {quote(names, 300)}.")
        found = {}
        for name in names if wanted is None else [wanted]:
            sheet = book.get_sheet_by_name(name)
            budget.spend("rows", sheet.height)
            budget.spend("cells", sheet.height * sheet.width)
            found[name] = sheet.to_python()
        return found
    except (ValueError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException:  # a panic in the Rust parser is not an Exception
        raise ValueError("The workbook is damaged, or has a password.") from None
