"""`read_chain`, which loads sheets, parses them into quotes, and cleans those into a `Chain`."""

import datetime
import warnings
from collections.abc import Mapping
from typing import Any, Literal

import numpy as np

from dtc_jax.chains.chain import Chain
from dtc_jax.chains.log import ChainWarning, Log
from dtc_jax.chains.questions import ask_all_at_once
from dtc_jax.chains.settings import Settings
from dtc_jax.market.curve import Curve


def read_chain(
    source: Any,
    *,
    spot: float | None = None,
    date: str | datetime.date | None = None,
    rate: float | Curve | None = None,
    dividend: float | Curve | None = None,
    expiry: str | datetime.date | None = None,
    underlying: str | None = None,
    sheet: str | None = None,
    min_maturity: float | None = None,
    max_maturity: float | None = None,
    min_moneyness: float | None = None,
    max_moneyness: float | None = None,
    max_spread: float | None = None,
    keep_stale: bool = False,
    quotes: Literal["bid_ask", "mid", "last", "vol"] | None = None,
    option_type: Literal["call", "put"] | None = None,
    time_unit: Literal["days", "trading_days", "weeks", "months", "years"] | None = None,
    strike_unit: Literal["price", "fraction", "percent", "log"] | None = None,
    relative_to: Literal["spot", "forward"] | None = None,
    vol_unit: Literal["fraction", "percent"] | None = None,
    day_first: bool | None = None,
    decimal: Literal[".", ","] | None = None,
    grid_rows: Literal["strike", "maturity"] | None = None,
    in_coin: bool | None = None,
    columns: Mapping[str, str] | None = None,
    min_delta: float | None = None,
    delta: Literal["forward", "spot", "forward-adjusted", "spot-adjusted"] | None = None,
    atm: Literal["delta-neutral", "forward", "spot"] | None = None,
    strike_scale: float | None = None,
    price_scale: float | None = None,
    exercise: Literal["european", "american"] | None = None,
) -> Chain:
    """Reads option quotes from a file, a folder, a frame or a mapping into a `Chain`.

    `source` may also be a list of those, or an API's parsed JSON answer. Columns are recognized by
    their headers, and the usable out-of-the-money quotes are kept. Forwards and discounts come from
    put-call parity, C − P = D·(F − K), unless the file or the arguments give them. `chain.dropped`
    counts what was left out, and `chain.notes` says what was assumed.

    Args:
        spot, date: Override the file's values. `date` may include a time of day, and selects one
            snapshot from a file that has several.
        rate, dividend: Continuously compounded fractions, or curves. `rate` sets the discounts,
            and `dividend` sets the forwards from the spot.
        exercise: "american" takes the early-exercise premium out of prices, and needs the spot.
            Forwards and volatilities are then those at which American Black-Scholes prices match
            the quotes, and bids and asks are those of European options. "european" reads prices as
            they are, and so does the default, which warns if they seem to be American.
        expiry: The expiry date, for a table that has none.
        underlying, sheet: Select one where the source has several.
        min_maturity, max_maturity: Limits on the maturity, in years.
        min_moneyness, max_moneyness: Limits on strike over forward.
        max_spread: The limit on (ask − bid)/mid. By default, a quote is dropped if its spread in
            implied volatility is more than half of its implied volatility.
        min_delta: The least size of the out-of-the-money option's Black forward delta, such as 0.1.
        keep_stale: Keep prices that lie far off the smile of their neighbours.
        quotes: The columns to use. The default is the first of "bid_ask", "mid", "vol" and "last"
            that the table has.
        columns: The headers that are not recognized, by meaning: `{"strike": "Basis"}`.
        delta, atm: The conventions of volatilities that are quoted by delta. "adjusted" is for the
            premium. At the money is by default the strike of the delta-neutral straddle.
        strike_scale, price_scale: Factors for the source's strikes and option prices, such as 0.01
            for cents.

    The other arguments resolve ambiguities in a file. A `ValueError` names all that are needed. A
    `ChainWarning` reports a reading that makes no sense or may be wrong, with its likely cause.

    >>> chain = dtc.read_chain(
    ...     dict(strike=[90, 100, 110], days=365, call=[13.5, 7.8, 4.1], put=[3.7, 7.8, 13.9])
    ... )
    >>> print(f"{chain.forward[0]:.1f} {chain.discount[0]:.2f} {chain.implied_vol[1]:.2f}")
    100.0 0.98 0.20
    """
    settings = Settings(**{name: value for name, value in locals().items() if name != "source"})
    # Imported here because they load pandas, which pricing does not need.
    from dtc_jax.chains.cleaning.pipeline import clean_quotes
    from dtc_jax.chains.parsing.pipeline import parse_sheets
    from dtc_jax.chains.sources.loading import load_sheets

    sheets = list(load_sheets(source, settings.sheet))
    log, parsed = Log(), None

    def read(settings: Settings) -> Chain:
        nonlocal parsed
        if parsed is None:
            parsed = parse_sheets(sheets, settings, log)
            sheets.clear()  # their cells take more memory than all that follows
        return clean_quotes(parsed, settings, log)

    with np.errstate(all="ignore"):  # extreme values become inf or NaN, and are then dropped
        chain = ask_all_at_once(read, settings)
    for message in log.warnings:
        warnings.warn(message, ChainWarning, stacklevel=2)
    return chain
