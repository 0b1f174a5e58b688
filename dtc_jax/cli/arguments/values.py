"""Parses numbers, times, lists, ranges, matrices and NAME=VALUE pairs as they are typed.

The `name` that each function takes is the flag or the parameter, for use in messages.
"""

import math
import re
import warnings
from decimal import Decimal
from typing import Any

import numpy as np

from dtc_jax.cli.display.console import warn
from dtc_jax.core.fields import Spec
from dtc_jax.core.percent import NamedValue, PercentWarning, percent_message

MAX_CONTRACTS = 100_000
_PER_YEAR = {"d": Decimal(365), "w": Decimal(365) / 7, "m": Decimal(12), "y": Decimal(1)}
_NUMBER = re.compile(r"[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d{1,3})?|inf)", re.IGNORECASE | re.ASCII)


def parse_number(name: str, text: str) -> float:
    return float(_parse_decimal(name, text))


def parse_time(name: str, text: str) -> float:
    """One time such as 0.5 or 30d, in years."""
    years = float(_parse_decimal(name, text, is_time=True))
    _warn_if_days(name, text, years)
    return years


def parse_list(name: str, text: str, is_time: bool = False, percent: bool = False) -> list[float]:
    """The values of a list such as 50,80:120:10,200, in which a range includes both its ends.

    With `percent`, 5% is allowed, and means 0.05.
    """
    values: list[float] = []
    for item in text.split(","):
        parts = [
            _parse_decimal(name, part[:-1]) / 100
            if percent and part.endswith("%")
            else _parse_decimal(name, part, is_time)
            for part in item.split(":")
        ]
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
        _warn_if_days(name, text, max(values))
    return values


def _parse_decimal(name: str, text: str, is_time: bool = False) -> Decimal:
    """A `Decimal` and not a float, so that the range 0.1:0.3:0.1 ends exactly on 0.3."""
    text = text.strip().replace("−", "-")
    unit = text[-1:].lower() if is_time and text[-1:].lower() in _PER_YEAR else ""
    digits = text[: len(text) - len(unit)]
    if _NUMBER.fullmatch(digits):
        if re.match(r"0\d", digits):  # what follows the comma in 1,000 or in 0,05
            raise ValueError(
                f"{name}: commas separate values, so write 1000 for 1,000 and 0.05 for 0,05."
            )
        return Decimal(digits) / _PER_YEAR[unit or "y"]
    if is_time:
        raise ValueError(f"{name} takes years, or a time such as 30d, 2w or 6m, not {text!r:.60}.")
    hint = " Write a percentage as a fraction: 0.2 for 20%." if text.endswith("%") else ""
    raise ValueError(f"{name} takes a number, not {text!r:.60}.{hint}")


def parse_parameter(name: str, text: str, spec: Spec) -> Any:
    """One number, a vector 1,2 or a matrix 1,2/3,4, which may also be written [[1,2],[3,4]]."""
    if not spec.shape:
        return parse_number(name, text)
    rows = re.split(r"\]\s*,?\s*\[|[/;]", text.strip().strip("[] "))
    matrix = [[parse_number(name, entry) for entry in row.split(",")] for row in rows]
    if len(spec.shape) == 1 and len(matrix) == 1:
        return matrix[0]
    wanted = [size or len(matrix) for size in spec.shape]
    if any([len(matrix), len(row)] != wanted for row in matrix):
        example: np.ndarray
        if len(spec.shape) == 1:
            kind, example = "a list", np.ones(2)
        else:
            kind = f"a {'×'.join(str(size or 'n') for size in spec.shape)} matrix"
            example = np.eye(spec.shape[0] or 2)
        raise ValueError(
            f"{name} takes {kind}, written as in {name}={format_parameter(example)}, "
            f"not {text!r:.60}."
        )
    return matrix


def format_parameter(value: Any, digits: int = 6) -> str:
    """The text that `parse_parameter` reads as this value."""
    rows = np.atleast_2d(value).tolist()
    return "/".join(",".join(f"{entry + 0.0:.{digits}g}" for entry in row) for row in rows)


def split_pairs(pairs: list[str], example: str) -> dict[str, str]:
    """The text of the value in each NAME=VALUE, by name."""
    found = {}
    for pair in pairs:
        name, _, text = (part.strip() for part in pair.partition("="))
        if not name or not text:
            raise ValueError(
                f"Expected NAME=VALUE with no spaces, as in {example}, but found {pair!r:.60}."
            )
        if name in found:
            raise ValueError(f"{name:.60} is given twice.")
        found[name] = text
    return found


def warn_of_percentage(name: str, value: Any, limit: float) -> None:
    """Warns of a finite value that is at least `limit`, and so was probably meant in percent."""
    if text := percent_message([NamedValue(name, value, limit)]):
        # Python shows the same warning from the same line only once, hence the stack level.
        warnings.warn(text, PercentWarning, stacklevel=1)


def _warn_if_days(name: str, text: str, years: float) -> None:
    if 30 <= years < math.inf and not re.search("[yY]", text):
        warn(f"{name} {years:g} is read as years. For days, write {years:g}d.")
