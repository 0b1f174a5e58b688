"""Reads Excel workbooks, after checking how much memory an xlsx file would take."""

import io
import re
import zipfile

from python_calamine import CalamineWorkbook, SheetTypeEnum

from dtc_jax.chains.limits import Budget
from dtc_jax.chains.sources.sheet import Sheet
from dtc_jax.core.messages import quote

_CELL = re.compile(rb"<(?:\w+:)?c\s[^<>]*?\br\s*=\s*[\"']([A-Za-z]+)(\d+)")
_ROW = re.compile(rb"<(?:\w+:)?row\s[^<>]*?\br\s*=\s*[\"'](\d+)")
_SHARED_STRING = re.compile(rb"<(?:\w+:)?si[\s>/]")
_SHARED_STRING_USE = re.compile(rb"\bt\s*=\s*[\"']s[\"'][^<>]*>\s*<(?:\w+:)?v>\s*(\d{1,9})")


def read_workbook(name: str, data: bytes, tab: str | None, budget: Budget) -> list[Sheet]:
    """Every worksheet of an xls or xlsx file, or only the one called `tab`."""
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        titles = [s.name for s in book.sheets_metadata if s.typ == SheetTypeEnum.WorkSheet]
        if tab is not None and tab not in titles:
            raise ValueError(f"`sheet` is {tab!r}, but the sheets are {quote(titles, 300)}.")
        sheets = {}
        for title in titles if tab is None else [tab]:
            worksheet = book.get_sheet_by_name(title, load_merged_cells=False)
            budget.spend("rows", worksheet.height)
            budget.spend("cells", worksheet.height * worksheet.width)
            sheets[title] = Sheet(name, worksheet.to_python(), tab=title, optional=True)
        return list(sheets.values())
    except (ValueError, Warning, KeyboardInterrupt, SystemExit):
        raise
    except BaseException:  # a panic in the Rust parser is not an Exception
        raise ValueError("The workbook is damaged, or has a password.") from None


def checked_xlsx(members: dict[str, bytes], budget: Budget) -> bytes:
    """Checks the unzipped members of an xlsx file against the limits, and zips them again.

    The parser loads a worksheet as a full rectangle, and copies each shared string into every cell
    that uses it, so a small file can need any amount of memory. With a new archive, the parser sees
    only the bytes that were checked.
    """
    if "xl/workbook.xml" not in members:
        raise ValueError("This kind of workbook is not supported. Save it as xlsx or CSV.")
    shared = b"".join(xml for name, xml in members.items() if "sharedstrings" in name.lower())
    lengths = [len(text) for text in _SHARED_STRING.split(shared)[1:]]
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, xml in members.items():
            if b"sheetData" in xml:
                budget.check("cells", _count_cells(xml))
                uses = (int(use[1]) for use in _SHARED_STRING_USE.finditer(xml))
                budget.spend("unpacked bytes", sum(lengths[i] for i in uses if i < len(lengths)))
            archive.writestr(name, xml)
    return packed.getvalue()


def _count_cells(xml: bytes) -> int:
    """The number of cells in the rectangle that holds a worksheet's values."""
    height, letters = 1, {b"A"}
    for cell in _CELL.finditer(xml):
        if xml[xml.find(b">", cell.end()) - 1] != ord("/"):  # an empty element has only a format
            letters.add(cell[1][:8].upper())
            height = max(height, int(cell[2][:12]))
    if letters == {b"A"}:  # cells need not carry their address
        height = max([height, *(int(row[1][:12]) for row in _ROW.finditer(xml))])
    last = max(letters, key=lambda name: (len(name), name))
    return height * sum((code - 64) * 26**i for i, code in enumerate(reversed(last)))
