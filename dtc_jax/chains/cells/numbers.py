"""Numbers as people and spreadsheets write them."""

import math
import re
import unicodedata
from collections.abc import Iterable
from typing import Any

_BLANK = re.compile(r"[-–—.?*]*|n[./]?a\.?|nan|nat|null|none|nil|<na>|#.*|err:\d+", re.I)
_PLAIN = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.A)
_DRESSING = re.compile(r"[\s'’\"=$€£¥₹₿%]|USD|EUR|GBP|INR|CHF|JPY|BTC|ETH|Rs\.?")
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
# For each decimal mark, what a number may look like. Groups of two are Indian.
_FORMS = {
    mark: re.compile(
        rf"[-+]?(\d*|[1-9]\d{{0,2}}(\{other}\d{{2,3}})*\{other}\d{{3}})(\{mark}\d*)?([eE][-+]?\d+)?"
    )
    for mark, other in (".,", ",.")
}


def clean(cell: str) -> str:
    """Text without odd spaces, invisible characters, typographic minus signs or outer quotes."""
    if not cell.isascii():
        cell = re.sub("[\u200b-\u200f\u2060]", "", unicodedata.normalize("NFKC", cell))
        cell = re.sub("[\u2010-\u2013\u2212]", "-", cell)
    return cell.strip().lstrip("=").strip("\"'").strip()


def is_blank(cell: Any) -> bool:
    """Whether a cell is empty, a placeholder such as `-` or `N/A`, or a spreadsheet's error."""
    if isinstance(cell, str):
        return bool(_BLANK.fullmatch(clean(cell)))
    return cell is None or cell != cell


def _bare(cell: str) -> str:
    text = _DRESSING.sub("", clean(cell))
    return f"-{text[1:-1]}" if text[:1] == "(" and text[-1:] == ")" else text


def is_number(cell: Any) -> bool:
    return not math.isnan(number(cell, ".")) or not math.isnan(number(cell, ","))


def marks_shown(cells: Iterable[Any]) -> set[str]:
    """The decimal marks that some cell proves: 1,5 and 1.234,5 do, but 1,234 does not."""
    shown = set()
    for cell in cells:
        if isinstance(cell, str) and not cell.isdigit():
            text = _bare(cell)
            fits = [mark for mark, form in _FORMS.items() if form.fullmatch(text)]
            if len(fits) == 1 and text.strip(".,"):
                shown.add(fits[0])
    return shown


def reads_two_ways(cell: Any) -> bool:
    return isinstance(cell, str) and bool(_EITHER.fullmatch(_bare(cell)))


def number(cell: Any, mark: str) -> float:
    """The cell's value, or NaN. `mark` is the decimal mark where the cell could have either."""
    if isinstance(cell, str) and not (mark == "." and _PLAIN.fullmatch(cell)):
        text = _bare(cell)
        for decimal in (mark, "," if mark == "." else "."):
            if len(text) < 60 and _FORMS[decimal].fullmatch(text):
                text = text.replace("," if decimal == "." else ".", "").replace(",", ".")
                # Moving the exponent, unlike dividing, gives the very float that 0.203 gives.
                cell = f"{text}e-2" if "%" in cell and "e" not in text.lower() else text
                break
        else:
            return math.nan
    try:
        value = float(cell)
    except (TypeError, ValueError, OverflowError):
        return math.nan
    return value if abs(value) < 1e30 and not isinstance(cell, bool) else math.nan
