"""The labels that come before a fact in a title or a group row, as regular expressions."""

SPOT = r"\b(?:last|spot|underlying|index level|s0)(?:[ _](?:price|value|level|last|rate))?"
FORWARD = r"\b(?:i?fwd|ff|forward)(?: price)?"
RATE_IN_PERCENT = r";\s*r\b"  # Bloomberg: "CSize 100; R 4.00; IFwd 202.07"
EXPIRY = r"\b(?:expir\w*|exp\b|maturity|verfall\w*)|到期日|최종거래일|만기일"
TICKER = r"\b(?:quotes? for|chain for|symbol:|ticker:)"

#: Under a table, a time is that of the quotes only on a line with one of these.
QUOTE_TIME = r"\b(?:as of|as at|quote (?:date|time)|stand)\b"

#: These come before a time that is not that of the quotes.
NOT_THE_QUOTE_TIME = r"\b(?:generated|exported|created|printed|saved)\b"

#: The days to expiry, which are the first group that matches: (94d), (94), 94 days, 剩余94个自然日
DAYS = (
    r"\((\d{1,4}) ?(?:\)|(?:d|days?|dte)\b\)?)|\b(\d{1,4}) (?:days?|dte)\b"
    r"|剩余(\d{1,4})(?:个自然日|天)"
)
