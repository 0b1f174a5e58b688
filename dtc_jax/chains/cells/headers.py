"""Recognizes what a column holds from its header. A new header is one more word in `_SYNONYMS`."""

import functools
import re
from typing import Any, NamedTuple

from dtc_jax.chains.cells.option_types import TYPE_WORDS
from dtc_jax.chains.cells.text import words

# For each role that a column can have, its headers in lower case and without spaces, punctuation or
# filler words. Where a table has several columns of one role, the header listed first is used.
_SYNONYMS = {
    "strike": "strike strikeprice strikes strk strkpric strikepr exerciseprice k x basispreis",
    "moneyness": "moneyness relativestrike relstrike strikespot ks ks0 spotmoneyness",
    "forward_moneyness": "forwardmoneyness fwdmoneyness strikeforward kf",
    "log_moneyness": "logmoneyness logstrike logkf lnkf logforwardmoneyness",
    "expiry": """expirationtimestamp expirytimestamp expirydatetime expirationdatetime expirydate
        expirationdate expiredate expdate exdate expirydt xprydt maturitydate expiration expiry
        expires expire exp expirationtime expirytime expireunix expirations expiries verfall""",
    "maturity": """maturity timetomaturity timetoexpiry timetoexpiration ttm tte tau t tenor term
        maturities texp laufzeit""",
    "type": """type callput putcall cp pc cpflag right optiontype opttype optiontyp optntp cptype
        putcallindicator callorput putorcall iscall kind flag contracttype side typ""",
    "symbol": """contractsymbol contractname instrumentname optionsymbol occsymbol osi contract
        contractid instrument instid option symbol ticker code name description""",
    "root": "root rootsymbol tradingclass class",
    "underlying": "underlyingsymbol underlyingticker actsymbol tckrsymb basecurrency",
    "bid": "bid bidprice bidpx closebid geld",
    "ask": "ask askprice askpx offer offerprice closeask brief",
    "mid": """mid midprice midpoint mark markprice price prices premium marketprice settle
        settleprice settlepr sttlmpric settlementprice value preis""",
    "last": "last lastprice lastsale ltp lasttradedprice close closeprice closingprice clspric",
    "implied_vol": """impliedvol impliedvolatility iv implvol implvolatility impvol ivol midiv ivmid
        midvol markiv marketvol marketiv blackvol bsvol bsiv volatility sigma impliedvols ivs vols
        vol""",
    "bid_vol": "bidvol bidiv ivbid volbid bidimpliedvol bidimpliedvolatility impliedvolbid",
    "ask_vol": "askvol askiv ivask volask askimpliedvol askimpliedvolatility impliedvolask",
    "forward": """forward forwardprice fwd fwdprice forwards future futures futureprice futuresprice
        f""",
    "discount": "discount discountfactor df discounts",
    "rate": "rate interestrate riskfreerate riskfree zerorate rf r",
    "dividend": "dividendyield divyield dividend q",
    "spot": """spot spotprice indexprice estimateddeliveryprice s0 s stockprice indexlevel indexspot
        underlyingspot""",
    "underlying_price": """underlyingprice underlyinglast activeunderlyingprice underlyingclose
        underlyingvalue underlyingmid underlyinglastprice undprice undrlygpric underlying""",
    "spot_bid": "underlyingbid spotbid",
    "spot_ask": "underlyingask spotask",
    "date": """quotedatetime quotereadtime quotetimestamp quotedate valuationdate asofdate asof
        pricingdate datadate snapshotdate snapshottime tradedate traddt date datetime timestamp
        creationtimestamp quoteunixtime datum""",
    "time": "quotetime time",
    "settlement": "amsettlement amsetflag settlementtime settlementtype ampm",
    "style": "exercisestyle style exercisetype exercise",
}
ROLES = tuple(_SYNONYMS)
_KNOWN = {
    name: (role, rank)
    for role, names in _SYNONYMS.items()
    for rank, name in enumerate(names.split())
}
_UNITS = {
    **dict.fromkeys(["days", "day", "dte", "dtm", "d"], "days"),
    **dict.fromkeys(["weeks", "week"], "weeks"),
    **dict.fromkeys(["months", "month"], "months"),
    **dict.fromkeys(["years", "year", "yrs", "yr", "yte", "y", "yearfrac"], "years"),
    **dict.fromkeys(["pct", "percent", "percentage"], "percent"),
}
_FILLER = {"best", "option", "opt", "in", "of", "the", "eod", "x", "calendar", "annualized"}
_CURRENCIES = {"usd", "eur", "gbp", "inr", "jpy", "chf", "btc", "eth"}
_TIME_TO_EXPIRY = re.compile(r"(to|till|until)?(exp\w*|maturity|left|remaining|fraction)?")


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
    # Numbers in a header tell copies apart (Bid.1, bid_1545), and brackets may hold any remark.
    for version in (text, re.sub(r"(?<=\S)\s*[(\[].*", "", text)):
        parts = [word for word in words(version) if not word.isdigit()]
        if known := _KNOWN.get("".join(parts)):
            return Meaning(*known)
        option_type = next((TYPE_WORDS[word] for word in parts if word in TYPE_WORDS), 0)
        unit = next((_UNITS[word] for word in parts if word in _UNITS), "")
        if unit == "days" and {"trading", "business"} & set(parts):
            unit, parts = "trading_days", [w for w in parts if w not in ("trading", "business")]
        name = "".join(
            word
            for word in parts
            if not any(word in group for group in (TYPE_WORDS, _UNITS, _FILLER, _CURRENCIES))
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
    return _parse_unspaced("".join(words(text)))


def _parse_unspaced(name: str) -> Meaning | None:
    """Reads headers whose words run together, such as CALLBID or daystoexpiration."""
    if found := re.fullmatch(r"(call|put)s?(\w+)", name):
        known = _KNOWN.get(found[2])
        return Meaning(*known, TYPE_WORDS[found[1]]) if known else None
    if found := re.fullmatch(r"(days|years)to(exp\w*|maturity)", name):
        return Meaning("maturity", -1, 0, found[1])
    return None
