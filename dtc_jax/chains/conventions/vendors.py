"""Vendors that use ordinary headers in a sense of their own, and how each is recognized."""

from collections.abc import Mapping
from typing import NamedTuple


class Vendor(NamedTuple):
    """Headers are written in lower case, without spaces or punctuation."""

    name: str = ""
    headers: tuple[str, ...] = ()  # a table with all of these is the vendor's
    phrase: str = ""  # so is one with this in its titles or its last lines
    renamed: Mapping[str, str] = {}  # the header that each of these stands for
    day_first: bool | None = None
    venue: str = ""
    utc: bool = False  # whether times with no zone are in UTC, and not in the exchange's time


#: A table belongs to the first vendor that it matches.
VENDORS = [
    Vendor(
        "Barchart",
        ("strike", "openint", "type", "time"),
        "barchart.com",
        {"time": "last trade"},
        day_first=False,
    ),
    Vendor("thinkorswim", phrase="stock quote and option quote for", day_first=False, venue="us"),
    Vendor("Cboe's delayed quotes", ("option", "parentiv30", "parenttimestamp"), utc=True),
    Vendor("Schwab", ("putcall", "quotetimeinlong"), venue="us"),
    Vendor(
        "Wind",
        ("callput", "lasttradedate", "expiredate"),
        renamed={"lasttradedate": "expiry", "expiredate": "days"},
    ),
    Vendor("Wind", ("firsttradedate", "lasttradedate"), renamed={"lasttradedate": "expiry"}),
    Vendor(
        "ORATS's surfaces",
        ("vol100", "vol50", "vol0"),
        renamed={f"vol{delta}": f"{delta} delta call" for delta in range(5, 100, 5)}
        | {"atmiv": ""},
    ),
    Vendor("Garman and Kohlhagen's notation", ("rd", "rf"), renamed={"rf": "foreign rate"}),
]
