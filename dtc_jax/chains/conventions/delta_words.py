"""The words in the labels of volatilities that are quoted by delta, in lower case."""

#: What is quoted: at the money (of a stated kind or not), a risk reversal or a butterfly.
KINDS = {
    **dict.fromkeys(["atm", "atthemoney", "atmstraddle"], "atm"),
    **dict.fromkeys(["dns", "atmdns", "atmdn", "deltaneutral"], "atm delta-neutral"),
    **dict.fromkeys(["atmf", "atmfwd", "atmforward"], "atm forward"),
    **dict.fromkeys(["atms", "atmspot"], "atm spot"),
    **dict.fromkeys(["rr", "riskreversal", "riskrev", "r"], "rr"),
    **dict.fromkeys(["bf", "fly", "bfly", "butterfly", "str", "strangle", "b", "sm"], "bf"),
}
DELTA = ("delta", "deltas", "d", "δ")
FILLER: tuple[str, ...] = (
    "vol",
    "volatility",
    "iv",
    "implied",
    "sigma",
    "mid",
    "bid",
    "ask",
    "offer",
    "pct",
)
FILLER += ("straddle", "smile", "minus")
CURRENCIES = "usd eur jpy gbp chf aud nzd cad cnh cny hkd sgd sek nok mxn zar try brl inr krw"

#: A risk reversal with the sign that equity desks often give it.
PUT_MINUS_CALL = r"(?:rr|risk.?rev).*\b(?:puts?|p)(?: vol\w*| iv)? ?(?:-|minus) ?(?:calls?|c)\b"

#: Regular expressions for the convention, over words that are separated by single spaces.
_PREMIUM = r"(?:(?:premium|prem|un|adjusted|adj|pa) ?)*"
BASES = {
    "spot": rf"\bspot {_PREMIUM}deltas?\b|\bdeltas? (?:type|convention) {_PREMIUM}spot\b",
    "forward": rf"\b(?:forward|fwd) {_PREMIUM}deltas?\b"
    rf"|\bdeltas? (?:type|convention) {_PREMIUM}(?:forward|fwd)\b",
}
ADJUSTED = r"\b(?:adjusted|adj|pa|premium incl\w*|incl\w* premium)\b"
UNADJUSTED = r"\b(?:(?:un|not |non |no )(?:premium )?adj|premium excl|excl\w* premium)"
AT_THE_MONEY = r"\batm (?:(?:convention|type|is|strike) )*(forward|fwd|spot)\b(?! delta)"
