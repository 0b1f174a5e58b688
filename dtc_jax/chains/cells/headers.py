"""Recognizes what a column holds from its header, by the tables of `conventions/header_names`."""

import functools
import re
from typing import Any, NamedTuple

from dtc_jax.chains.cells.option_types import TYPE_WORDS, words_and_types
from dtc_jax.chains.cells.text import squeezed, words
from dtc_jax.chains.conventions import header_names as names

ROLES = tuple(names.SYNONYMS)
STRIKE_ROLES = ("strike", "moneyness", "forward_moneyness", "log_moneyness")
QUOTE_ROLES = ("bid", "ask", "mid", "last", "implied_vol", "bid_vol", "ask_vol")

_KNOWN = {
    name: (role, rank)
    for role, listed in names.SYNONYMS.items()
    for rank, name in enumerate(listed.split())
}
_TIME_TO_EXPIRY = re.compile(r"(to|till|until)?(exp\w*|maturity|left|remaining|fractions?)?")
# An object around the quotes may give their terms and their time. Its other fields, such as a bid,
# a volatility or a rate, describe the underlying or are the inputs of the vendor's own model.
_INHERITED_ROLES = {"strike", "expiry", "maturity", "type", "symbol", "root", "underlying"}
_INHERITED_ROLES |= {"date", "time", "spot", "underlying_price", "forward"}


class Meaning(NamedTuple):
    """What a header says about its column."""

    role: str  # one of `ROLES`, or "type_only" for a header such as "Calls"
    rank: int  # among columns of one role, the one of lowest rank is used
    option_type: int = 0  # CALL or PUT, for a header such as "Call bid"
    unit: str = ""


def parse_header(cell: Any) -> Meaning | None:
    """The meaning of a header, or `None` if it is not recognized."""
    return _parse_header(cell) if isinstance(cell, str) and len(cell) < 80 else None


@functools.lru_cache(maxsize=4096)
def _parse_header(text: str) -> Meaning | None:
    found = _parse_words(text) or _parse_unspaced(squeezed(text)) or _parse_nested(text)
    # A flattened object may be joined to its field by an underscore: last_quote_bid.
    for joint in re.finditer("_", text):
        if squeezed(text[: joint.start()]) in names.CONTAINERS | names.UNDERLYING_OBJECTS:
            found = found or _parse_nested(f"{text[: joint.start()]}.{text[joint.end() :]}")
    return found


def _parse_words(text: str) -> Meaning | None:
    # Numbers in a header tell copies apart (Bid.1, bid_1545), and brackets may hold any remark.
    for version in (text, re.sub(r"(?<=\S)\s*[(\[（].*", "", text)):
        parts = [word for word in words_and_types(version) if not word.isdigit()]
        if known := _KNOWN.get("".join(parts)):
            return Meaning(*known)
        option_type = next((TYPE_WORDS[word] for word in parts if word in TYPE_WORDS), 0)
        unit = next((names.UNITS[word] for word in parts if word in names.UNITS), "")
        if unit == "days" and {"trading", "business"} & set(parts):
            unit, parts = "trading_days", [w for w in parts if w not in ("trading", "business")]
        name = "".join(
            word
            for word in parts
            if not any(word in group for group in (TYPE_WORDS, names.UNITS, names.FILLER))
        )
        role, rank = _KNOWN.get(name, ("", 0))
        if unit not in ("", "percent"):
            # Alone, "year" or "day" is a part of a date, and "y" marks a copy in a merged frame.
            if name and (role in ("expiry", "maturity", "time") or _TIME_TO_EXPIRY.fullmatch(name)):
                return Meaning("maturity", -1, option_type, unit)
            if not name and parts[0] not in ("year", "month", "week", "day", "d", "y"):
                return Meaning("maturity", -1, option_type, unit)
            if "y" not in parts:
                continue
            unit = ""
        if role:
            return Meaning(role, rank + (unit == "percent"), option_type, unit)
        if option_type and not name:
            # A column headed "Calls" may hold prices, symbols or nothing.
            return Meaning("type_only", 0, option_type)
    return None


def _parse_unspaced(name: str) -> Meaning | None:
    """Reads headers whose words run together, such as CALLBID or daystoexpiration."""
    if found := re.fullmatch(r"(call|put)s?(\w+)", name):
        known = _KNOWN.get(found[2])
        return Meaning(*known, TYPE_WORDS[found[1]]) if known else None
    if found := re.fullmatch(r"(days|years)to(exp\w*|maturity)", name):
        return Meaning("maturity", -1, 0, found[1])
    return None


def _object_name(text: str) -> str:
    """What an object's name adds to the meaning of its fields: "call" for call_options."""
    if squeezed(text) in names.CONTAINERS:
        return ""
    return "".join(word for word in words(text) if word not in names.CONTAINERS)


def _parse_nested(text: str) -> Meaning | None:
    """Reads the path of a nested field, such as details.strike_price or parent.underlying.last."""
    *path, field = text.split(".")
    objects = list(filter(None, map(_object_name, path)))
    if not path or not words(field):
        return None
    inherited = objects[:1] == ["parent"]
    objects = objects[inherited:]
    if objects and objects[0] in names.UNDERLYING_OBJECTS:
        found = _parse_words(f"underlying {field}")
    elif any(name not in TYPE_WORDS for name in objects):
        return None
    elif inherited and squeezed(field) in names.ENCLOSING_PRICES:
        found = Meaning("underlying_price", 20)
    else:
        found = _parse_words(" ".join([*objects, field]))
    if not found or found.role == "type_only":
        return None
    if inherited and (found.role not in _INHERITED_ROLES or found.option_type):
        return None
    return found._replace(rank=found.rank + (200 if inherited else 1))
