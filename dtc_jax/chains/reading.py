"""The reader's public face."""

import datetime
import warnings
from collections.abc import Mapping
from typing import Any, Literal

import numpy as np

from dtc_jax.chains.chain import Chain
from dtc_jax.chains.log import ChainWarning, Log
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
) -> Chain:
    """The usable out-of-the-money quotes in a file, a folder, a frame or a mapping of arrays.

    `source` may also be a list of those. Columns are recognized by meaning. Forwards and discounts
    come from put-call parity, C − P = D·(F − K), unless the file or the arguments give them.
    `chain.dropped` counts what was left out, and `chain.notes` says what was assumed.

    Args:
        spot, date: Override the file's. `date` may have a time, and picks among several dates.
        rate, dividend: Continuously compounded fractions, or curves. `rate` sets the discounts,
            and `dividend` sets the forwards from the spot.
        expiry: For a table that has none.
        underlying, sheet: Pick one where the source has several.
        min_maturity, max_maturity: In years.
        min_moneyness, max_moneyness: Strike over forward.
        max_spread: (ask − bid)/mid. By default, a quote goes if its spread in volatility is over
            half its volatility.
        keep_stale: Keep prices that lie far off the smile of their neighbours.
        quotes: The columns to use. By default the first of those listed that the table has,
            with "vol" ahead of "last".
        columns: Headers that are not recognized, by meaning: `{"strike": "Basis"}`.

    The other arguments settle what a file leaves open. Where one is needed, a `ValueError` names
    it. A `ChainWarning` reports doubtful quotes, such as American ones.

    >>> chain = dtc.read_chain(
    ...     dict(strike=[90, 100, 110], days=365, call=[13.5, 7.8, 4.1], put=[3.7, 7.8, 13.9])
    ... )
    >>> print(f"{chain.forward[0]:.1f} {chain.discount[0]:.2f} {chain.implied_vol[1]:.2f}")
    100.0 0.98 0.20
    """
    settings = Settings(**{name: value for name, value in locals().items() if name != "source"})
    # Imported here because it loads pandas, which pricing has no use for.
    from dtc_jax.chains.pipeline import build_chain

    log = Log()
    with np.errstate(all="ignore"):  # absurd cells give inf or NaN, and are then dropped
        chain = build_chain(source, settings, log)
    for doubt in log.doubts:
        warnings.warn(doubt, ChainWarning, stacklevel=2)
    return chain
