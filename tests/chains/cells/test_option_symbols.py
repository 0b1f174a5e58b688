import datetime as dt

import pytest

from dtc_jax.chains.cells.dates import as_date
from dtc_jax.chains.cells.option_symbols import parse_symbol

DAY, MONTH = dt.date(2025, 6, 20), dt.date(2025, 6, 1)


@pytest.mark.parametrize(
    ("text", "sign", "strike", "expiry"),
    [
        ("O:XYZ250620C00172500", 1, 172.5, DAY),
        ("XYZ_062025P180", -1, 180, DAY),
        ("$SPX|20250620|4000.00WC", 1, 4000, DAY),
        ("XYZ US 06/20/25 C170 Equity", 1, 170, DAY),
        ("XRP_USDC-20JUN25-2d5-P", -1, 2.5, DAY),
        ("XYZ Jun 20 2025 $170.00 Put", -1, 170, DAY),
        ("XYZ 20JUN25 170 C", 1, 170, DAY),
        ("C 06/20/2025 1,170.00 P", -1, 1170, DAY),
        ("NIFTY20JUN2524000CE", 1, 24000, DAY),
        ("NIFTY25JUN24000PE", -1, 24000, MONTH),
        ("코스피200 P 202506 310.0 (정규)", -1, 310, MONTH),
        ("IO2506-C-3800", 1, 3800, MONTH),
        ("510050P2506M02600", -1, 2.6, MONTH),
        ("DAX Call 23500 Jun 2025", 1, 23500, MONTH),
        ("XYZ JUN25 50 C", 1, 50, MONTH),
        ("50ETF沽6月2600", -1, 2.6, None),
        ("50ETF购6月2.60", 1, 2.6, None),
        ("70.00C", 1, 70, None),
        ("CLN5P 67.5", -1, 67.5, None),
    ],
)
def test_the_terms_in_a_symbol_or_a_name(text, sign, strike, expiry):
    symbol = parse_symbol(text)
    dates = [as_date(seconds) for seconds in (symbol.expiry, symbol.expiry_month) if seconds > 0]
    assert (symbol.option_type, symbol.strike, dates) == (sign, strike, [expiry] if expiry else [])


@pytest.mark.parametrize("text", ["S&P 500", "Call", "AAPL", "90041000.SH", "2025-06-20", 170.0])
def test_other_text_has_no_terms(text):
    assert not parse_symbol(text).option_type
