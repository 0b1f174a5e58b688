"""Formats the counts and the quoted text in messages, and finds the line that a warning names."""

import itertools
import math
import os
import re
import sys
import traceback
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

PACKAGE_FOLDER = os.path.dirname(os.path.dirname(__file__)) + os.sep

# A string as `repr` writes it. The apostrophe in "the file's name" does not open one.
_QUOTED = re.compile(r"""(?<!\w)b?(?P<mark>['"])(?:\\.|(?!(?P=mark))[^\\])*(?P=mark)""")


def counted(number: float, noun: str, plural: str = "", *, spec: str = ",") -> str:
    """The number in the format `spec`, and a noun that agrees with what is shown.

    >>> counted(1.0004, "day", spec=".3g"), counted(1200, "expiry", "expiries")
    ('1 day', '1,200 expiries')
    """
    shown = format(number, spec)
    return f"{shown} {noun if shown == '1' else plural or noun + 's'}"


def duration(years: float) -> str:
    """A time in years as people say it.

    >>> duration(30 / 365), duration(1.5)
    ('30 days', '1.5 years')
    """
    return counted(*((365 * years, "day") if years < 1 else (years, "year")), spec=".3g")


def amount_format(*amounts: Any) -> str:
    """A format for a column of amounts, with five digits or more for the largest.

    >>> format(-1234567.8, amount_format(-1234567.8)), format(0.1, amount_format([0.1, 25.0]))
    ('-1,234,568', '0.100')
    """
    largest = max(np.nan_to_num(np.abs(x)).max(initial=0.0) for x in amounts)
    return f"z,.{min(max(4 - math.floor(math.log10(largest or 1.0)), 0), 10)}f"


def printable(text: object) -> str:
    """The text on one line, with terminal escapes and other control characters spelled out."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in str(text))


def quote(value: object, width: int = 60) -> str:
    """`repr(value)`, shortened to about `width` characters.

    A string that is cut keeps its closing quotation mark, so that `replace_unquoted` finds its end.

    >>> print(quote(["strike", "implied volatility"], 20))
    ['strike', 'implied ...'
    """
    text = repr(value)
    if len(text) <= width:
        return text
    for found in _QUOTED.finditer(text):
        if found.end() > width:
            if found.start("mark") < width:
                return f"{text[:width]}...{found['mark']}"
            break
    return f"{text[:width]}..."


def replace_unquoted(
    message: str, replacements: Mapping[str, str | Callable[[re.Match[str]], str]]
) -> str:
    """The message with each pattern replaced as by `re.sub`, except inside quoted strings.

    >>> print(replace_unquoted("The file's 'spot' is not the spot.", {"spot": "--spot"}))
    The file's 'spot' is not the --spot.
    """

    def replace(found: re.Match[str]) -> str:
        for pattern, new in replacements.items():
            if match := re.compile(pattern).match(message, found.start()):
                return match.expand(new) if isinstance(new, str) else new(match)
        return found[0]

    return re.sub("|".join([*replacements, _QUOTED.pattern]), replace, message)


def user_stacklevel() -> int:
    """The `stacklevel` at which the caller's warning names the first line outside this package."""
    files = (frame.f_code.co_filename for frame, _ in traceback.walk_stack(sys._getframe(1)))
    return 1 + len(list(itertools.takewhile(lambda file: file.startswith(PACKAGE_FOLDER), files)))
