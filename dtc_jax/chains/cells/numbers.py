"""Parses numbers with decimal commas, digit grouping, currency signs or percent signs."""

import math
import re
from collections.abc import Iterable
from typing import Any

from dtc_jax.chains.cells.text import clean
from dtc_jax.chains.conventions.cell_marks import DECORATION

_PLAIN = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.A)
_DECORATION = re.compile(DECORATION)
_AMBIGUOUS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
# For each decimal mark, what a number may look like. Indian numbers group digits in twos.
_PATTERNS = {
    mark: re.compile(
        rf"[-+]?(\d*|[1-9]\d{{0,2}}(\{other}\d{{2,3}})*\{other}\d{{3}})(\{mark}\d*)?([eE][-+]?\d+)?"
    )
    for mark, other in (".,", ",.")
}


def _undecorated(cell: str) -> str:
    """The text without spaces, currency or percent signs. Accountants' (2.5) becomes -2.5."""
    text = _DECORATION.sub("", clean(cell))
    return f"-{text[1:-1]}" if text[:1] == "(" and text[-1:] == ")" else text


def is_number(cell: Any) -> bool:
    """Whether the cell is a number under either decimal mark."""
    return not math.isnan(parse_number(cell, ".")) or not math.isnan(parse_number(cell, ","))


def infer_decimal_marks(cells: Iterable[Any]) -> set[str]:
    """The decimal marks that some cell requires. 1,5 requires a comma, but 1,234 does not."""
    marks = set()
    for cell in cells:
        if isinstance(cell, str) and not cell.isdigit():
            text = _undecorated(cell)
            fits = [mark for mark, pattern in _PATTERNS.items() if pattern.fullmatch(text)]
            if len(fits) == 1 and text.strip(".,"):
                marks.add(fits[0])
    return marks


def is_ambiguous(cell: Any) -> bool:
    """Whether the cell's value depends on the decimal mark, as that of 1,234 does."""
    return isinstance(cell, str) and bool(_AMBIGUOUS.fullmatch(_undecorated(cell)))


def parse_number(cell: Any, mark: str) -> float:
    """The cell's value, or NaN. `mark` is the decimal mark where the cell could have either."""
    if isinstance(cell, str) and not (mark == "." and _PLAIN.fullmatch(cell)):
        text = _undecorated(cell)
        for decimal in (mark, "," if mark == "." else "."):
            if len(text) < 60 and _PATTERNS[decimal].fullmatch(text):
                text = text.replace("," if decimal == "." else ".", "").replace(",", ".")
                # With an exponent, 20.3% is exactly the float 0.203. Dividing could round it.
                cell = f"{text}e-2" if "%" in cell and "e" not in text.lower() else text
                break
        else:
            return math.nan
    try:
        value = float(cell)
    except (TypeError, ValueError, OverflowError):
        return math.nan
    return value if abs(value) < 1e30 and not isinstance(cell, bool) else math.nan
