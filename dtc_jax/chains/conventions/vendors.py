"""Vendors that use ordinary headers in a sense of their own, and how each is recognized."""

from collections.abc import Mapping
from typing import NamedTuple


class Vendor(NamedTuple):
    """Headers are written in lower case, without spaces or punctuation."""

    name: str = ""
    headers: tuple[str, ...] = ()  # a table with all of these is the vendor's
    phrase: str = ""  # so is one with this in its titles or its last line
    roles: Mapping[str, str] = {}  # the role of each such header, or "" to ignore the column
    percent: tuple[str, ...] = ()  # the roles that are given in percent
    strike_scale: float = 1.0  # used only if the prices bear it out, as users often rescale
    day_first: bool | None = None
    venue: str = ""


VENDORS = [
    Vendor("OptionMetrics", ("exdate", "strikeprice"), strike_scale=0.001, venue="us"),
    Vendor(
        "Barchart",
        ("strike", "openint", "type", "time"),
        "barchart.com",
        # The premium is the price times the size of the contract.
        {"time": "last_trade", "premium": ""},
        day_first=False,
    ),
    Vendor("thinkorswim", phrase="stock quote and option quote for", day_first=False, venue="us"),
    Vendor(
        "Wind",
        ("callput", "lasttradedate"),
        roles={"lasttradedate": "expiry", "expiredate": "days"},
    ),
    Vendor("Schwab", ("putcall", "quotetimeinlong"), percent=("implied_vol",), venue="us"),
]
