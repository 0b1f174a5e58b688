"""Reads the terms of an option from its symbol, such as SPXW260313C06590000, or from its name."""

import math
import re
from typing import Any, NamedTuple

from dtc_jax.chains.cells import dates
from dtc_jax.chains.cells.numbers import parse_number
from dtc_jax.chains.cells.option_types import CALL, PUT, TYPE_WORDS, words_and_types
from dtc_jax.chains.cells.text import clean
from dtc_jax.chains.conventions.symbol_formats import FORMATS
from dtc_jax.chains.conventions.venues import UNDERLYING_OF_ROOT

_FORMATS = [(venue, re.compile(pattern)) for venue, pattern in FORMATS]
_NUMBER = re.compile(r"\d+(?:[.,]\d+)*")


class OptionSymbol(NamedTuple):
    """The terms in an option symbol. The defaults stand for text that is not one."""

    venue: str = ""  # "us" or "crypto", which decides the trading hours and the settlement time
    root: str = ""
    expiry: float = math.nan  # midnight, in seconds since 1970
    option_type: int = 0
    strike: float = math.nan
    exchange: str = ""  # tells apart one contract's quotes on several exchanges
    expiry_month: float = math.nan  # its first day, where the symbol has no day


def parse_symbol(cell: Any) -> OptionSymbol:
    """The terms in a symbol of a known format, or else in a name such as "XYZ Jun 2025 170 Put"."""
    text = clean(cell).upper() if isinstance(cell, str) and len(cell) < 80 else ""
    for venue, pattern in _FORMATS:
        if found := pattern.fullmatch(text):
            return _from_fields(venue, {k: v for k, v in found.groupdict().items() if v})
    return _from_name(text)


def ticker_of(root: str) -> str:
    """The underlying of an option root: SPX for SPXW, ^SPX, $SPX.X, I:SPX or SPX Index."""
    name = root.strip().upper().lstrip("^$._/").removeprefix("I:")
    name = re.sub(r"\.X$|(?: US)? (?:INDEX|EQUITY)$", "", name)
    return UNDERLYING_OF_ROOT.get(name, name)


def _from_fields(venue: str, fields: dict[str, str]) -> OptionSymbol:
    if "letter" in fields:
        is_put, index = divmod(ord(fields["letter"]) - ord("A"), 12)
        option_type, month = PUT if is_put else CALL, index + 1
    else:
        option_type, name = TYPE_WORDS[fields["type"].lower()], fields.get("month", "")
        month = int(name) if name.isdigit() else dates.month_number(name)
    date = dates.midnight(int(fields.get("year", 0)), month, int(fields.get("day", 1)))
    if "strike" in fields:
        strike = parse_number(fields["strike"].replace("D", "."), ".")
    else:
        strike = float(fields["thousandths"]) / 1000
    expiry, expiry_month = (date, math.nan) if "day" in fields else (math.nan, date)
    root, exchange = fields.get("root", ""), fields.get("exchange", "")
    return OptionSymbol(venue, root, expiry, option_type, strike, exchange, expiry_month)


def _from_name(text: str) -> OptionSymbol:
    """The strike is the last number that is not part of a date. The name must also have a type."""
    # The P of S&P is not a put.
    letters = re.sub("([A-Z]+)", r" \1 ", _NUMBER.sub(" ", text).replace("&", ""))
    types = [TYPE_WORDS[word] for word in words_and_types(letters) if word in TYPE_WORDS]
    if not types:
        return OptionSymbol()
    expiry, month, rest = dates.take_expiry(text)
    numbers = _NUMBER.findall(re.sub(r"\(.*?\)", "", rest))
    if not numbers:
        return OptionSymbol()
    # A ticker such as C comes before the type.
    strike = parse_number(numbers[-1], ".")
    return OptionSymbol("", "", expiry, types[-1], strike, "", month)
