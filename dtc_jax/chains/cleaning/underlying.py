"""Selects the quotes on one underlying, and finds where it is listed and its spot price."""

import math
from typing import NamedTuple

import pandas as pd

from dtc_jax.chains.cells.option_symbols import ticker_of
from dtc_jax.chains.conventions import venues
from dtc_jax.chains.log import Log
from dtc_jax.chains.questions import MissingArgument
from dtc_jax.chains.settings import Settings
from dtc_jax.core.messages import quote


class Listing(NamedTuple):
    """The underlying's ticker, and its venue: "us" or "crypto". Either is "" if it is not known."""

    ticker: str
    venue: str


def _tickers(names: pd.Series) -> pd.Series:
    return names.map({name: ticker_of(name) for name in names.unique()})


def select_underlying(
    quotes: pd.DataFrame, settings: Settings, log: Log
) -> tuple[pd.DataFrame, Listing]:
    """The quotes on the underlying that the user chose, or else on the only one there is."""
    tickers = _tickers(quotes.root.where(quotes.root != "", quotes.underlying))
    found = sorted(set(tickers) - {""})
    if settings.underlying is not None:
        wanted = ticker_of(str(settings.underlying))
        chosen = (tickers if wanted in found else _tickers(quotes.underlying)) == wanted
        if not chosen.any():
            raise ValueError(
                f"`underlying` is {wanted!r}, but the quotes name {quote(found, 200)}."
            )
        quotes = log.drop(quotes, ~chosen, "another underlying")
        return quotes, _listing(quotes, wanted)
    # After a split or a merger, old contracts get a digit on their root and a new deliverable.
    adjusted = [name for name in found if name[-1].isdigit() and name[:-1] in found]
    found = [name for name in found if name not in adjusted]
    if len(found) > 1:
        raise MissingArgument(
            f"The quotes are on several underlyings, {quote(found, 200)}. "
            "Choose one with `underlying`.",
            underlying=found[0],
        )
    is_share = found and (quotes.venue == "us").any() and found[0] not in venues.US_INDICES
    if is_share and settings.exercise is None:
        log.note(
            f"Listed US options on shares and funds are American, and {found[0]!r} may be a share "
            'or a fund: `exercise="american"` takes the early-exercise premium out.'
        )
    quotes = log.drop(quotes, tickers.isin(adjusted), "adjusted contract")
    return quotes, _listing(quotes, found[0] if found else "")


def _listing(quotes: pd.DataFrame, ticker: str) -> Listing:
    """The venue that the symbols or the vendor show, or else the one that the ticker does."""
    for venue in ("crypto", "us"):
        if (quotes.venue == venue).any():
            return Listing(ticker, venue)
    if ticker in venues.COINS:
        strikes = quotes.strike[quotes.strike_unit.isin(("price", "likely price"))]
        is_fund = (strikes < venues.COINS[ticker]).sum() > len(quotes) / 2
        return Listing(ticker, "us" if is_fund else "crypto")
    return Listing(ticker, "us" if ticker in venues.US_INDICES | venues.US_SHARES else "")


def spot_in_source(quotes: pd.DataFrame) -> float:
    """The spot that the source gives, or NaN."""
    nearest = quotes.underlying_price[quotes.maturity == quotes.maturity.min()]
    known = next((c.dropna() for c in (quotes.spot, nearest) if (c > 0).any()), None)
    return math.nan if known is None else float(known.median())


def resolve_spot(quotes: pd.DataFrame, spot: float, log: Log) -> float:
    """The spot or, if it is NaN, the first discounted forward."""
    if not math.isnan(spot):
        return spot
    log.note("No spot is given, so it is the first discounted forward; `spot` sets it.")
    first = quotes.iloc[quotes.maturity.argmin()]
    return first.forward * first.discount
