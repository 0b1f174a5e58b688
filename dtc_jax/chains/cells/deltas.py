"""Reads the labels of volatilities that are quoted by delta, such as 25D Put, ATM or RR 10."""

import re
from typing import Any, NamedTuple

from dtc_jax.chains.cells.option_types import CALL, TYPE_WORDS
from dtc_jax.chains.cells.text import clean, words
from dtc_jax.chains.conventions import delta_words

_TOKEN = re.compile(r"-?\d+(?:\.\d+)?|[^\W\d_]+")
_KINDS = delta_words.KINDS | {
    word: "call" if option_type == CALL else "put" for word, option_type in TYPE_WORDS.items()
}
_IGNORED = (*delta_words.FILLER, *delta_words.CURRENCIES.split())
_WORDS = sorted([*_KINDS, *delta_words.DELTA, *_IGNORED], key=len, reverse=True)
_WORD = re.compile("|".join(_WORDS))


class DeltaLabel(NamedTuple):
    """What a label says. `kind` is "call", "put", a value of `delta_words.KINDS`, or empty."""

    kind: str
    delta: float  # as a fraction, and 0 at the money
    explicit: bool  # whether the label could not be that of a strike, as 25C could


def parse_delta_label(cell: Any) -> DeltaLabel | None:
    """The meaning of a label, or `None` if it is not one. A bare number is not one."""
    if not isinstance(cell, str) or len(cell) > 40:
        return None
    # Only a dash at the start is a sign.
    tokens = _TOKEN.findall(re.sub(r"(?<=.)-", " ", clean(cell).casefold()))
    numbers = [float(token) for token in tokens if token[-1].isdigit()]
    letters = "".join(token for token in tokens if not token[-1].isdigit())
    found = _WORD.findall(letters)
    if "".join(found) != letters or len(numbers) > 1:
        return None
    # In "25D call RR" and "ATM call", the type is not what is quoted.
    kinds = sorted({_KINDS[w] for w in found if w in _KINDS}, key=lambda k: k in ("call", "put"))
    kind = kinds[0] if kinds else ""
    if kind.startswith("atm"):
        return DeltaLabel(kind, 0.0, True) if numbers in ([], [50]) else None
    # Alone, the B of 25B is no sign of a butterfly.
    explicit = (kind in ("rr", "bf") and len(letters) > 1) or bool(
        set(found) & set(delta_words.DELTA)
    )
    # Without a type, 30D is more likely a tenor, but -30D and D30 are not.
    is_tenor = letters == "d" and tokens[0][0].isdigit()
    if not numbers or is_tenor or not (kind or explicit):
        return None
    delta = numbers[0] / (100 if abs(numbers[0]) >= 1 else 1)
    return DeltaLabel(kind, delta, explicit) if 0 < abs(delta) < (1 if explicit else 0.51) else None


def are_delta_labels(cells: list[Any]) -> bool:
    """Whether at least two of these cells label a smile by delta, and cannot be strikes."""
    labels = set(filter(None, map(parse_delta_label, cells)))
    wings = [label for label in labels if label.delta]
    return len(labels) > 1 and bool(wings) and any(label.explicit for label in labels)


def are_quote_kinds(cells: list[Any]) -> bool:
    """Whether these cells are words such as ATM, RR and BF, whose deltas are in another column."""
    kinds = {_KINDS.get("".join(words(str(cell)))) for cell in cells}
    return None not in kinds and bool(kinds - {"call", "put"})


def is_put_minus_call(cell: Any) -> bool:
    """Whether a label or a title, such as "25D RR (put - call)", reverses the usual sign."""
    return bool(re.search(delta_words.PUT_MINUS_CALL, clean(str(cell)[:300]).casefold()))


def delta_convention(text: str) -> str:
    """The value of `delta` that a text such as "premium-adjusted spot delta" names, or ""."""
    text = " ".join(words(text))
    bases = [base for base, pattern in delta_words.BASES.items() if re.search(pattern, text)]
    if len(bases) != 1:
        return ""
    if re.search(delta_words.UNADJUSTED, text):
        return bases[0]
    if re.search(delta_words.ADJUSTED, text):
        return f"{bases[0]}-adjusted"
    return "" if "premium" in text else bases[0]


def atm_convention(text: str) -> str:
    """The value of `atm` that a text such as "ATM convention: forward" names, or ""."""
    found = re.search(delta_words.AT_THE_MONEY, " ".join(words(text)))
    return "" if not found else "spot" if found[1] == "spot" else "forward"
