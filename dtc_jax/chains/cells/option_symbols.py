"""Reads the root, expiry, type and strike from an option symbol such as SPXW260313C06590000."""

import math
import re
from typing import Any, NamedTuple

from dtc_jax.chains.cells.dates import midnight, month_number
from dtc_jax.chains.cells.option_types import CALL, PUT
from dtc_jax.chains.cells.text import clean

# SPXW260313C06590000, and brokers' short form .SPXW260313C6590
_OCC = re.compile(r"(?:O:|[.-])?([A-Z]{1,6}\d?) *(\d\d)(\d\d)(\d\d)([CP])(\d+(?:\.\d+)?)")
# 11 Jan 1075.00 (SPXW1128A1075-E): year, day, then A to L for calls' months and M to X for puts'
_CBOE = re.compile(r"(?:.*\()?([A-Z]{1,6}\d?)(\d\d)(\d\d)([A-X])(\d+(?:\.\d+)?)(-\w+)?\)?")
# BTC-22MAY20-9250-P, BTC-USD-200522-9250-P
_CRYPTO = re.compile(
    r"([A-Z_]+)(?:-USD\w*)?-(?:(\d\d?)([A-Z]{3})(\d\d)|(\d\d)(\d\d)(\d\d))-(\d+(?:[.D]\d+)?)-([CP])"
    r"(?:-USD[TC])?"
)


class OptionSymbol(NamedTuple):
    """The terms in an option symbol. The defaults stand for text that is not one."""

    venue: str = ""  # "us" or "crypto", which decides the trading hours and the settlement time
    root: str = ""
    expiry: float = math.nan  # midnight, in seconds since 1970
    option_type: int = 0
    strike: float = math.nan
    exchange: str = ""  # tells apart one contract's quotes on several exchanges


def parse_symbol(cell: Any) -> OptionSymbol:
    """The terms in an OCC symbol, an old CBOE label or a crypto exchange's instrument name."""
    text = clean(cell).upper() if isinstance(cell, str) and len(cell) < 80 else ""
    if found := _OCC.fullmatch(text):
        root, year, month, day, letter, digits = found.groups()
        strike = float(digits) / (1000 if len(digits) == 8 and digits.isdigit() else 1)
        expiry = midnight(int(year), int(month), int(day))
        return OptionSymbol("us", root, expiry, CALL if letter == "C" else PUT, strike)
    if found := _CBOE.fullmatch(text):
        root, year, day, letter, digits, exchange = found.groups("")
        is_put, index = divmod(ord(letter) - ord("A"), 12)
        expiry = midnight(int(year), index + 1, int(day))
        return OptionSymbol("us", root, expiry, PUT if is_put else CALL, float(digits), exchange)
    if found := _CRYPTO.fullmatch(text):
        root, day, name, year, *numeric, digits, letter = found.groups()
        date = (int(year), month_number(name), int(day)) if name else map(int, numeric)
        strike = float(digits.replace("D", "."))
        return OptionSymbol("crypto", root, midnight(*date), CALL if letter == "C" else PUT, strike)
    return OptionSymbol()
