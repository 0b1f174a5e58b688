"""Option symbols, which carry the terms of the contract."""

import math
import re
from typing import Any, NamedTuple

from dtc_jax.chains.cells.dates import midnight, month_named
from dtc_jax.chains.cells.headers import CALL, PUT
from dtc_jax.chains.cells.numbers import clean

# SPXW260313C06590000, and brokers' short form .SPXW260313C6590
_OCC = re.compile(r"(?:O:|[.-])?([A-Z]{1,6}\d?) *(\d\d)(\d\d)(\d\d)([CP])(\d+(?:\.\d+)?)")
# 11 Jan 1075.00 (SPXW1128A1075-E): year, day, then A to L for calls' months and M to X for puts'
_CBOE = re.compile(r"(?:.*\()?([A-Z]{1,6}\d?)(\d\d)(\d\d)([A-X])(\d+(?:\.\d+)?)(-\w+)?\)?")
# BTC-22MAY20-9250-P, BTC-USD-200522-9250-P
_COIN = re.compile(
    r"([A-Z_]+)(?:-USD\w*)?-(?:(\d\d?)([A-Z]{3})(\d\d)|(\d\d)(\d\d)(\d\d))-(\d+(?:[.D]\d+)?)-([CP])"
    r"(?:-USD[TC])?"
)
_FAMILIES = {"SPXW": "SPX", "SPXPM": "SPX", "SPXQ": "SPX", "NDXP": "NDX", "RUTW": "RUT"}
_FAMILIES |= {"RUTQ": "RUT", "VIXW": "VIX", "DJXW": "DJX"}
SETTLED_AT_THE_OPEN = ("SPX", "NDX", "RUT", "DJX", "MNX", "RUI")
US_INDEX_ROOTS = (*SETTLED_AT_THE_OPEN, *_FAMILIES, "XSP", "XEO", "XND", "MRUT", "VIX")


class Symbol(NamedTuple):
    """`venue` is "us" or "coin", and empty for text that is no option symbol."""

    venue: str = ""
    root: str = ""
    expiry: float = math.nan
    side: int = 0
    strike: float = math.nan
    listing: str = ""  # tells apart one contract's quotes on several exchanges


def symbol(cell: Any) -> Symbol:
    text = clean(cell).upper() if isinstance(cell, str) and len(cell) < 80 else ""
    if found := _OCC.fullmatch(text):
        root, year, month, day, side, digits = found.groups()
        strike = float(digits) / (1000 if len(digits) == 8 and digits.isdigit() else 1)
        expiry = midnight(int(year), int(month), int(day))
        return Symbol("us", root, expiry, CALL if side == "C" else PUT, strike)
    if found := _CBOE.fullmatch(text):
        root, year, day, letter, digits, exchange = found.groups("")
        is_put, index = divmod(ord(letter) - ord("A"), 12)
        expiry = midnight(int(year), index + 1, int(day))
        return Symbol("us", root, expiry, PUT if is_put else CALL, float(digits), exchange)
    if found := _COIN.fullmatch(text):
        root, day, name, year, *numeric, digits, side = found.groups()
        date = (int(year), month_named(name), int(day)) if name else map(int, numeric)
        strike = float(digits.replace("D", "."))
        return Symbol("coin", root, midnight(*date), CALL if side == "C" else PUT, strike)
    return Symbol()


def family(root: str) -> str:
    """The underlying of an option root: SPX for SPXW, ^SPX or $SPX."""
    name = root.strip().upper().lstrip("^$._")
    return _FAMILIES.get(name, name)
