"""Recognizes the words and codes for calls and puts."""

from typing import Any

from dtc_jax.chains.cells.text import words

# An option type is the sign of its payoff in S − K. Zero stands for a type that is not known.
CALL, PUT = 1, -1

TYPE_WORDS = {
    **dict.fromkeys(["call", "calls", "c", "ce"], CALL),
    **dict.fromkeys(["put", "puts", "p", "pe"], PUT),
}
_TYPE_FLAGS = {"true": CALL, "1": CALL, "1.0": CALL, "false": PUT, "-1": PUT, "-1.0": PUT}


def type_named_in(text: str) -> int:
    """`CALL` or `PUT` where a title or a file's name mentions one and not the other, else 0."""
    types = {TYPE_WORDS[word] for word in words(text) if word in TYPE_WORDS and len(word) > 2}
    return types.pop() if len(types) == 1 else 0


def parse_option_type(cell: Any) -> int:
    """`CALL` or `PUT` for a cell in a column of option types, or 0 if it is neither."""
    text = str(cell).strip().casefold()
    return TYPE_WORDS.get(text) or _TYPE_FLAGS.get(text) or type_named_in(text)
