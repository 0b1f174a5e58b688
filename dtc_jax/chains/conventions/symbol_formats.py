"""The formats of option symbols, as regular expressions over upper-case text.

The groups are `root`, `year`, `month` (a number or a name), `day`, `type`, `exchange`, and `strike`
or `thousandths`. A `letter` gives both the month and the type: A to L are the months of calls, and
M to X those of puts. A name that fits no format is searched for a type, a date and a strike.
"""

_ROOT = r"(?P<root>[A-Z]{1,6}\d?)"
_YYMMDD = r"(?P<year>\d\d)(?P<month>\d\d)(?P<day>\d\d)"
_TYPE = r"(?P<type>[CP])"
_STRIKE = r"(?P<strike>\d+(?:[.D]\d+)?)"
_COIN = r"(?P<root>[A-Z_]+)(?:-USD\w*)?"

#: Each format with its venue, which is empty where the format is used in several markets.
FORMATS = [
    # OCC: SPXW260313C06590000, and brokers' short form .SPXW260313C6590
    ("us", rf"(?:O:|[.-])?{_ROOT} *{_YYMMDD}{_TYPE}(?:(?P<thousandths>\d{{8}})|{_STRIKE})"),
    # CBOE until 2019: 11 Jan 1075.00 (SPXW1128A1075-E)
    (
        "us",
        rf"(?:.*\()?{_ROOT}(?P<year>\d\d)(?P<day>\d\d)(?P<letter>[A-X]){_STRIKE}"
        r"(?P<exchange>-\w+)?\)?",
    ),
    # TD Ameritrade: XYZ_062025P180
    ("us", rf"{_ROOT}_(?P<month>\d\d)(?P<day>\d\d)(?P<year>\d\d){_TYPE}{_STRIKE}"),
    # Barchart: XYZ|20250620|170.00C, with a W before the type for a weekly
    (
        "us",
        rf"\$?{_ROOT}\|(?P<year>\d{{4}})(?P<month>\d\d)(?P<day>\d\d)\|{_STRIKE}W?{_TYPE}",
    ),
    # Bloomberg: XYZ US 06/20/25 C170 Equity, SX5E 6/20/25 P5000
    *(
        (
            venue,
            rf"(?P<root>[A-Z\d/]+){country} (?P<month>\d\d?)/(?P<day>\d\d?)/(?P<year>\d\d) "
            rf"{_TYPE}{_STRIKE}(?: EQUITY| INDEX)?",
        )
        for venue, country in (("us", " US"), ("", "(?: [A-Z]{2})?"))
    ),
    # Deribit and Bybit: BTC-22MAY20-9250-P
    (
        "crypto",
        rf"{_COIN}-(?P<day>\d\d?)(?P<month>[A-Z]{{3}})(?P<year>\d\d)-{_STRIKE}-{_TYPE}"
        r"(?:-USD[TC])?",
    ),
    # OKX and Binance: BTC-USD-200522-9250-P
    ("crypto", rf"{_COIN}-{_YYMMDD}-{_STRIKE}-{_TYPE}(?:-USD[TC])?"),
    # Shanghai and Shenzhen funds: 510050C2506M02600, 50ETF购6月2600
    ("", rf"(?P<root>\d{{6}}){_TYPE}(?P<year>\d\d)(?P<month>\d\d)M(?P<thousandths>\d{{5,6}})"),
    ("", r".*ETF(?P<type>[购沽])(?:\d{4}年)?\d\d?月(?P<thousandths>\d{3,5})"),
    # Chinese futures exchanges: IO2506-C-3800, CU2506C70000
    ("", rf"(?P<root>[A-Z]{{1,2}})(?P<year>\d\d)(?P<month>\d\d)-?{_TYPE}-?{_STRIKE}(?:\.[A-Z]+)?"),
    # KRX, where the year has two digits: 코스피200 C 2506 310.0
    (
        "",
        rf"\S*[가-힣]\S* {_TYPE} (?P<year>\d\d)(?P<month>0\d|1[0-2]) +"
        r"(?P<strike>[\d,.]+) ?(?:\(.*)?",
    ),
    # Futu: US.XYZ250620C170000
    ("us", rf"US\.{_ROOT}{_YYMMDD}{_TYPE}(?P<thousandths>\d+)"),
    # NSE: NIFTY26JUN2524000CE, and without the day NIFTY25JUN24000CE
    (
        "",
        r"(?P<root>[A-Z&]+)(?P<day>\d\d)(?P<month>[A-Z]{3})(?P<year>2\d)(?P<strike>[1-9]\d{4})"
        r"(?P<type>[CP]E)",
    ),
    (
        "",
        r"(?P<root>[A-Z&]+)(?P<year>\d\d)(?P<month>[A-Z]{3})(?P<strike>\d{2,5}(?:\.\d+)?)"
        r"(?P<type>[CP]E)",
    ),
]
