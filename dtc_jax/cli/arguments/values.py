"""Numbers, lists, ranges and matrices, as they are typed."""

import math
import re
import warnings
from decimal import Decimal
from typing import Any

import numpy as np

from dtc_jax.cli.display.output import warn
from dtc_jax.core.fields import Spec
from dtc_jax.core.percent import NamedValue, PercentWarning, percent_message

MAX_CONTRACTS = 100_000
_PER_YEAR = {"d": Decimal(365), "w": Decimal(365) / 7, "m": Decimal(12), "y": Decimal(1)}
_NUMBER = re.compile(r"[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d{1,3})?|inf)", re.IGNORECASE | re.ASCII)


def _exact(name: str, text: str, is_time: bool = False) -> Decimal:
    """A decimal, so that the range 0.1:0.3:0.1 ends on 0.3."""
    text = text.strip().replace("−", "-")
    unit = text[-1:].lower() if is_time and text[-1:].lower() in _PER_YEAR else ""
    digits = text[: len(text) - len(unit)]
    if _NUMBER.fullmatch(digits):
        if re.match(r"0\d", digits):  # the tail of 1,000 or of 0,05
            raise ValueError(
                f"{name}: commas separate values, so write 1000 for 1,000 and 0.05 for 0,05."
            )
        return Decimal(digits) / _PER_YEAR[unit or "y"]
    if is_time:
        raise ValueError(f"{name} takes years, or a time such as 30d, 2w or 6m, not {text!r:.60}.")
    hint = " Write a percentage as a fraction: 0.2 for 20%." if text.endswith("%") else ""
    raise ValueError(f"{name} takes a number, not {text!r:.60}.{hint}")


def number(name: str, text: str) -> float:
    return float(_exact(name, text))


def series(name: str, text: str, is_time: bool = False) -> list[float]:
    """The values of a list such as 50,80:120:10,200, in which a range includes both its ends."""
    values: list[float] = []
    for item in text.split(","):
        parts = [_exact(name, part, is_time) for part in item.split(":")]
        first, step, count = parts[0], Decimal(0), 1
        if len(parts) > 1:
            finite = len(parts) == 3 and all(part.is_finite() for part in parts)
            if not finite or parts[1] < first or parts[2] <= 0:
                raise ValueError(
                    f"{name}: a range is LOW:HIGH:STEP with a positive step, as in 80:120:5, "
                    f"not {item!r:.60}."
                )
            step = parts[2]
            count = math.floor((parts[1] - first) / step + Decimal("1e-9")) + 1
        if len(values) + count > MAX_CONTRACTS:
            raise ValueError(f"{name} has more than {MAX_CONTRACTS:,} values, which is the limit.")
        values += [float(first + i * step) for i in range(count)]
    if is_time:
        _warn_of_days(name, text, max(values))
    return values


def time(name: str, text: str) -> float:
    """One time, in years."""
    years = float(_exact(name, text, is_time=True))
    _warn_of_days(name, text, years)
    return years


def _warn_of_days(name: str, text: str, years: float) -> None:
    if 30 <= years < math.inf and not re.search("[yY]", text):
        warn(f"{name} {years:g} is read as years. For days, write {years:g}d.")


def parameter(name: str, text: str, spec: Spec) -> Any:
    """One number, a vector 1,2 or a matrix 1,2/3,4. Brackets, as in [[1,2],[3,4]], do too."""
    if not spec.shape:
        return number(name, text)
    rows = re.split(r"\]\s*,?\s*\[|[/;]", text.strip().strip("[] "))
    matrix = [[number(name, entry) for entry in row.split(",")] for row in rows]
    if len(spec.shape) == 1 and len(matrix) == 1:
        return matrix[0]
    wanted = [size or len(matrix) for size in spec.shape]
    if any([len(matrix), len(row)] != wanted for row in matrix):
        example = spell(np.eye(spec.shape[0] or 2) if len(wanted) > 1 else np.ones(2))
        raise ValueError(
            f"{name} takes {shape_words(spec)}, written as in {name}={example}, not {text!r:.60}."
        )
    return matrix


def shape_words(spec: Spec) -> str:
    shape = spec.shape or ()
    if len(shape) < 2:
        return "a list" if shape else "a number"
    return f"a {'×'.join(str(size or 'n') for size in shape)} matrix"


def spell(value: Any, digits: int = 6) -> str:
    """The text that `parameter` reads as this value."""
    rows = np.atleast_2d(value).tolist()
    return "/".join(",".join(f"{entry + 0.0:.{digits}g}" for entry in row) for row in rows)


def warn_of_percentage(name: str, value: Any, limit: float) -> None:
    """Warns of a finite value so large that it was probably meant in percent."""
    if text := percent_message([NamedValue(name, value, limit)]):
        warnings.warn(text, PercentWarning, stacklevel=1)  # from one line, so that none repeats
