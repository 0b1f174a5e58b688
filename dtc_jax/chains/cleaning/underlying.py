"""Selects the quotes on one underlying, and finds its spot price."""

import math

import pandas as pd

from dtc_jax.chains.log import Log
from dtc_jax.chains.settings import Settings
from dtc_jax.core.messages import quote

# Roots that differ from the ticker of their underlying, such as those of weekly options.
_UNDERLYING_OF_ROOT = {
    **dict.fromkeys(["SPXW", "SPXPM", "SPXQ"], "SPX"),
    **dict.fromkeys(["RUTW", "RUTQ"], "RUT"),
    "NDXP": "NDX",
    "VIXW": "VIX",
    "DJXW": "DJX",
}
#: The roots of European options on US indices.
US_INDEX_ROOTS = (
    *("SPX", "NDX", "RUT", "DJX", "MNX", "RUI", "XSP", "XEO", "XND", "MRUT", "VIX"),
    *_UNDERLYING_OF_ROOT,
)


def _ticker(root: str) -> str:
    """The underlying of an option root: SPX for SPXW, ^SPX or $SPX."""
    name = root.strip().upper().lstrip("^$._")
    return _UNDERLYING_OF_ROOT.get(name, name)


def select_underlying(quotes: pd.DataFrame, settings: Settings, log: Log) -> pd.DataFrame:
    """The quotes on the underlying that the user chose, or else on the only one there is."""
    names = quotes.root.where(quotes.root != "", quotes.underlying)
    tickers = names.map({name: _ticker(name) for name in names.unique()})
    found = sorted(set(tickers) - {""})
    if settings.underlying is not None:
        wanted = _ticker(str(settings.underlying))
        if wanted not in found:
            raise ValueError(
                f"`underlying` is {wanted!r}, but the quotes name {quote(found, 200)}."
            )
        return log.drop(quotes, tickers != wanted, "another underlying")
    # After a split or a merger, old contracts get a digit on their root and a new deliverable.
    adjusted = [name for name in found if name[-1].isdigit() and name[:-1] in found]
    found = [name for name in found if name not in adjusted]
    if len(found) > 1:
        raise ValueError(
            f"The quotes are on several underlyings, {quote(found, 200)}. "
            "Choose one with `underlying`."
        )
    if (quotes.venue == "us").any() and found[0] not in US_INDEX_ROOTS:
        log.note(
            f"Listed US options on shares and funds are American, and {found[0]!r} may be a share "
            "or a fund."
        )
    return log.drop(quotes, tickers.isin(adjusted), "adjusted contract")


def find_spot(quotes: pd.DataFrame, settings: Settings) -> float:
    """The user's spot, or else the file's, or else NaN."""
    if settings.spot is not None:
        return float(settings.spot)
    nearest = quotes.underlying_price[quotes.maturity == quotes.maturity.min()]
    known = next((c.dropna() for c in (quotes.spot, nearest) if (c > 0).any()), None)
    return math.nan if known is None else float(known.median())


def resolve_spot(quotes: pd.DataFrame, spot: float, log: Log) -> float:
    """Checks the spot against the first forward or, if the spot is NaN, derives it from that."""
    first = quotes.iloc[quotes.maturity.argmin()]
    if math.isnan(spot):
        log.note("No spot is given, so it is the first discounted forward; `spot` sets it.")
        return first.forward * first.discount
    if first.kind != "tidy" and abs(math.log(first.forward / spot)) > 0.1 + 0.3 * first.maturity:
        log.warn(f"The spot is {spot:g}, far from the first forward, {first.forward:g}.")
    return spot
