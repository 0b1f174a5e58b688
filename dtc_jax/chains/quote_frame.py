"""The columns of the pandas frame, with one quote a row, that `parsing` passes to `cleaning`.

Parsing sets those in `DEFAULTS`, and two more:

- `kind` says what was quoted. It is "bid_ask", "mid", "last", "vol", or "tidy" for a volatility
  that comes with its maturity, forward and discount, as `Chain.to_frame` writes it.
- `table` numbers the table that the quote came from.

Cleaning fills in `maturity`, `forward`, `discount` and `vol`, removes the columns that only date a
quote, and adds:

- `row_forward`, the forward on the quote's own row, which may differ from that of its expiry.
- `parity_forward`, the forward that put-call parity gives, or NaN.
- `is_call`, whether the out-of-the-money option at the quote's strike is the call.
- `delta`, the size of that option's forward delta.
- `is_price`, whether the source gave a price and not a volatility.
"""

from math import nan
from typing import Any

#: The value of each column where the source does not give it.
DEFAULTS: dict[str, Any] = {
    # The contract
    "option_type": 0,  # CALL or PUT
    "type_code": "",  # the cell in a column of two types whose words are not known
    "strike": nan,
    # "price", "fraction", "log", "delta", or "atm" and its convention. If undecided, "likely price"
    # or "unknown".
    "strike_unit": "",
    "delta_type": "",  # a value of the argument `delta`
    "relative_to": "",  # "spot" or "forward", for strikes that are given as moneyness
    "maturity": nan,  # in years
    "expiry": nan,  # these two are the fields of a `Timestamp`
    "expiry_offset": nan,
    "expiry_month": nan,  # its first day, where the source names only the month
    "am_settled": nan,  # 1 or 0
    "american": False,
    "underlying": "",
    "root": "",  # these three are as in an `OptionSymbol`
    "venue": "",
    "exchange": "",
    # The quote. A single price is held as a bid and an ask that are equal.
    "bid": nan,
    "ask": nan,
    "vol": nan,
    "bid_vol": nan,
    "ask_vol": nan,
    "quote_time": nan,  # these two are the fields of a `Timestamp`
    "quote_offset": nan,
    "night_session": False,
    "may_be_listing": False,  # whether `quote_time` may be the time of listing instead
    # What the source says besides, which the reading is checked against
    "implied_date": nan,  # the expiry less the days to expiry
    "event_time": nan,  # the later of the listing and the last trade
    "own_vol": nan,  # these two are fractions or percent
    "own_delta": nan,
    # The market
    "spot": nan,
    "underlying_price": nan,  # the spot, or on a crypto venue the future of that expiry
    "forward": nan,
    "discount": nan,
    "foreign_discount": nan,
    "rate": nan,
    "dividend": nan,
}
