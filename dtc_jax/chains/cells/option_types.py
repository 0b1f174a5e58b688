"""Recognizes the words and codes for calls and puts."""

import re
from typing import Any

from dtc_jax.chains.cells.text import words
from dtc_jax.chains.conventions import type_words

# An option type is the sign of its payoff in S − K. Zero stands for a type that is not known.
CALL, PUT = 1, -1

_STEMS = dict.fromkeys(type_words.CALL_STEMS, CALL) | dict.fromkeys(type_words.PUT_STEMS, PUT)
TYPE_WORDS = (
    dict.fromkeys(type_words.CALL_WORDS, CALL) | dict.fromkeys(type_words.PUT_WORDS, PUT) | _STEMS
)
_CODES = dict.fromkeys(type_words.CALL_CODES, CALL) | dict.fromkeys(type_words.PUT_CODES, PUT)
_STEM = re.compile(f"({'|'.join(_STEMS)})")


def words_and_types(text: str) -> list[str]:
    """As `words`, but a type is also split off in scripts that have no spaces."""
    return words(_STEM.sub(r" \1 ", text))


def type_named_in(text: str) -> int:
    """`CALL` or `PUT` where a title or a file's name mentions one and not the other, else 0."""
    named = (word for word in words_and_types(text) if len(word) > 2 or not word.isascii())
    types = {TYPE_WORDS[word] for word in named if word in TYPE_WORDS}
    return types.pop() if len(types) == 1 else 0


def parse_option_type(cell: Any) -> int:
    """`CALL` or `PUT` for a cell in a column of option types, or 0 if it is neither."""
    text = str(cell).strip().casefold()
    return (
        TYPE_WORDS.get(text) or _CODES.get(text) or type_named_in(str(cell)) or type_named_in(text)
    )
