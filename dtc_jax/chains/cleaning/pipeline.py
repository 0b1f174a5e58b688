"""The steps from raw quotes to a `Chain`, in order."""

import datetime

import numpy as np
import pandas as pd

from dtc_jax.chains.chain import Chain
from dtc_jax.chains.cleaning import filters, scales
from dtc_jax.chains.cleaning.american.premium import add_underlying_prices, to_european
from dtc_jax.chains.cleaning.coin_prices import convert_coin_prices
from dtc_jax.chains.cleaning.forwards import add_forwards
from dtc_jax.chains.cleaning.implied_vols import add_implied_vols
from dtc_jax.chains.cleaning.missing_types import infer_missing_types
from dtc_jax.chains.cleaning.settlement import add_maturities
from dtc_jax.chains.cleaning.underlying import resolve_spot, select_underlying, spot_in_source
from dtc_jax.chains.log import Log
from dtc_jax.chains.sense import check_sense
from dtc_jax.chains.settings import Settings


def clean_quotes(quotes: pd.DataFrame, settings: Settings, log: Log) -> Chain:
    """The chain of the usable out-of-the-money quotes."""
    quotes, listing = select_underlying(quotes, settings, log)
    quotes, date = add_maturities(quotes, listing, settings, log)
    quotes = filters.drop_incomplete(quotes, log)
    quotes = infer_missing_types(quotes, log)
    quotes = filters.drop_duplicates(quotes, log)

    spot = spot_in_source(quotes) if settings.spot is None else float(settings.spot)
    quotes = scales.apply_scales(quotes, spot, settings, log)
    quotes = convert_coin_prices(quotes, spot, settings, log)
    scales.check_parity_slope(quotes, spot)
    if settings.exercise == "american":
        quotes = add_underlying_prices(quotes, spot, settings, log)
    both_types = add_forwards(quotes, spot, settings, log)
    if settings.exercise == "american":
        both_types = to_european(both_types, log)

    # What is dropped from here on does not affect the forwards.
    quotes = filters.drop_in_the_money(both_types, log)
    quotes = add_implied_vols(quotes, log)
    quotes = filters.drop_unreliable(quotes, settings, log)
    check_sense(quotes, both_types, spot, listing.ticker, log)
    quotes = filters.drop_outside_limits(quotes, settings, log)
    return _to_chain(quotes, resolve_spot(both_types, spot, log), date, listing.ticker, log)


def _to_chain(
    quotes: pd.DataFrame, spot: float, date: datetime.date | None, ticker: str, log: Log
) -> Chain:
    if (quotes.kind != "tidy").any():
        quotes = quotes.sort_values(["maturity", "strike"])
    bound = quotes.discount * np.minimum(quotes.strike, quotes.forward)
    two_sided = (quotes.bid >= 0) & (quotes.ask < bound) & ~quotes.kind.isin(("mid", "last"))
    if two_sided.any() and not two_sided.all():
        log.note("Only some quotes have a bid and an ask, so the chain keeps no bids or asks.")
    # NumPy does the cast, because pandas 2 can fail at random on a NaN.
    expiry = quotes.expiry.to_numpy().astype("datetime64[s]")
    return Chain(
        maturity=quotes.maturity.to_numpy(),
        strike=quotes.strike.to_numpy(),
        forward=quotes.forward.to_numpy(),
        discount=quotes.discount.to_numpy(),
        implied_vol=quotes.vol.to_numpy(),
        is_call=quotes.is_call.to_numpy(),
        bid=quotes.bid.to_numpy() if two_sided.all() else None,
        ask=quotes.ask.to_numpy() if two_sided.all() else None,
        expiry=expiry if quotes.expiry.notna().any() else None,
        spot=spot,
        date=date,
        dropped=dict(log.dropped.most_common()),
        notes=log.notes,
        underlying=ticker,
    )
