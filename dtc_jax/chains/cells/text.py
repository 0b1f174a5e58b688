"""Normalizes the text of a cell, splits it into words, and recognizes blank cells."""

import re
import unicodedata
from collections.abc import Sequence
from typing import Any

from dtc_jax.chains.conventions.cell_marks import BLANK

_BLANK = re.compile(BLANK, re.I)
# What people and programs write for "does not apply". A spreadsheet's error, such as #N/A, is not.
_PLACEHOLDERS = ("-", "--", "—", "n/a", "na", "nan", "nat", "null", "none")


def clean(cell: str) -> str:
    """The text without odd spaces, invisible characters, typographic dashes or outer quotes."""
    if not cell.isascii():
        cell = re.sub("[\u200b-\u200f\u2060]", "", unicodedata.normalize("NFKC", cell))
        cell = re.sub("[\u2010-\u2013\u2212]", "-", cell)
    return cell.strip().lstrip("=").strip("\"'").strip()


def words(text: str) -> list[str]:
    """The lower-case words of a header or a title, split at punctuation and in camelCase."""
    text = unicodedata.normalize("NFKC", text).replace("%", " pct ")
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).casefold())


def is_blank(cell: Any) -> bool:
    """Whether a cell is empty, a placeholder such as `-` or `N/A`, or a spreadsheet's error."""
    if isinstance(cell, str):
        return bool(_BLANK.fullmatch(clean(cell)))
    return cell is None or cell != cell


def is_placeholder(cell: Any) -> bool:
    """Whether a cell is empty, or says that nothing applies."""
    return isinstance(cell, str) and clean(cell).lower() in ("", *_PLACEHOLDERS)


def as_label(cell: Any) -> str:
    """A name as it was typed. A workbook holds the name 12 as a float, and a frame none as NaN."""
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return (
        ""
        if cell is None or str(cell) in ("nan", "<NA>", "NaT")
        else unicodedata.normalize("NFC", str(cell).strip())
    )


def squeezed(cell: Any) -> str:
    """The cell's words run together, as the tables of conventions write a header."""
    return "".join(words(str(cell)))


def filled_cells(row: Sequence[Any]) -> list[Any]:
    return [cell for cell in row if not isinstance(cell, str) or cell.strip()]
