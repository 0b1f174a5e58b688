"""Turns JSON text, or data that the user has parsed, into dicts and lists within the limits."""

import json
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from dtc_jax.chains.limits import Budget
from dtc_jax.core.messages import quote

# A bracket before a letter or a digit opens a header or a title, such as [QUOTE_DATE].
_START = re.compile(r'\s*(\{|\[\s*([\[\]{"]|$))')
# Lines that come with JSON that was copied from a page or a script: comments and Markdown's fences.
_PREAMBLE = re.compile(r"(\s*(//|#|```)[^\r\n]*+){0,20}+")
_SPACE = re.compile(r"\s*")
_NOT_STRUCTURE = bytes(set(range(256)) - set(b'"[]{},'))
_BLOCK = 2**20  # how many characters of structure are measured at a time
_SCALARS = {str, float, int, bool, type(None)}


def is_json(text: str) -> bool:
    return _START.match(text, _preamble_length(text)) is not None


def _preamble_length(text: str) -> int:
    found = _PREAMBLE.match(text)
    return found.end() if found else 0


def parse(text: str, budget: Budget) -> list[Any]:
    """The document in a list, or the several documents of JSON Lines. NaN becomes `None`."""
    text = text.rstrip().removesuffix("```")
    end = _preamble_length(text)
    _measure(text[end:], budget)
    # Servers leave tabs and line breaks in descriptions, which only the strict parser refuses.
    decoder = json.JSONDecoder(strict=False, parse_constant=lambda name: None)
    documents: list[Any] = []
    try:
        while (space := _SPACE.match(text, end)) and space.end() < len(text):
            budget.check("rows", len(documents) + 1)
            document, end = _decode(decoder, text, space.end())
            documents.append(document)
    except json.JSONDecodeError as error:
        rest = text[error.pos : error.pos + 40]
        if error.msg.startswith("Unterminated") or re.fullmatch(r"[\w.+\\-]{0,6}\s*", rest):
            raise ValueError(
                f"The JSON is cut short at line {error.lineno}. Download it again."
            ) from None
        raise ValueError(
            f"It is not valid JSON: line {error.lineno}, column {error.colno} has "
            f"{quote(rest, 30)}. {error.msg.removesuffix(' at')}. Mend it, or download it again."
        ) from None
    return documents


def _decode(decoder: json.JSONDecoder, text: str, start: int) -> tuple[Any, int]:
    try:
        return decoder.raw_decode(text, start)
    except json.JSONDecodeError:
        raise
    except ValueError:
        raise ValueError("The JSON holds a number with thousands of digits. Remove it.") from None


def _measure(text: str, budget: Budget) -> None:
    """Checks the depth and the counts before parsing, since an object takes 30 times its text."""
    data = text.encode(errors="replace").replace(b"\\\\", b"").replace(b'\\"', b"")
    marks = np.frombuffer(data.translate(None, _NOT_STRUCTURE), np.uint8)
    depth, in_string = 0, False
    for start in range(0, len(marks), _BLOCK):
        block = marks[start : start + _BLOCK]
        quoted = np.logical_xor.accumulate(block == ord('"')) ^ in_string
        block, in_string = block[~quoted], bool(quoted[-1])
        opens, closes = np.isin(block, list(b"[{")), np.isin(block, list(b"]}"))
        depths = depth + np.cumsum(opens.astype(np.int32) - closes)
        budget.check("levels of nesting", int(depths.max(initial=0)))
        budget.spend("JSON objects and lists", int(opens.sum()))
        budget.spend("JSON values", int(opens.sum() + (block == ord(",")).sum()))
        depth += int(opens.sum() - closes.sum())


def copy_parsed(documents: list[Any], budget: Budget) -> list[Any]:
    """A copy of the user's data in the form that `parse` gives: dicts with text keys, and lists."""
    # One list can appear many times, or inside itself, so the size is found before copying.
    sizes: dict[int, tuple[int, int]] = {}

    def measure(node: Any, depth: int) -> tuple[int, int]:
        if id(node) in sizes:
            return sizes[id(node)]
        budget.check("levels of nesting", depth)
        containers, values = 1, len(node)
        budget.check("JSON values", values)
        for item in node.values() if isinstance(node, Mapping) else node:
            if type(item) not in _SCALARS and isinstance(item, Mapping | list | tuple):
                inner = measure(item, depth + 1)
                containers, values = containers + inner[0], values + inner[1]
                budget.check("JSON objects and lists", containers)
        sizes[id(node)] = containers, values
        return containers, values

    def copy(node: Any, depth: int) -> Any:
        if type(node) in _SCALARS:
            return node if node == node else None
        budget.check("levels of nesting", depth)
        if isinstance(node, Mapping):
            return {str(key): copy(value, depth + 1) for key, value in node.items()}
        if isinstance(node, list | tuple):
            return [copy(item, depth + 1) for item in node]
        if getattr(node, "ndim", 0):
            budget.spend("JSON values", int(np.size(node)))
            return [copy(item, depth + 1) for item in np.asarray(node)]
        node = node[()] if isinstance(node, np.ndarray) else node
        return None if pd.isna(node) is True else node

    containers, values = measure(documents, 0)
    budget.spend("JSON objects and lists", containers)
    budget.spend("JSON values", values)
    sizes.clear()
    return copy(documents, 0)
