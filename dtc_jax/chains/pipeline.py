"""The steps from a source to a chain, in order."""

import datetime
import math
from typing import Any

import numpy as np
import pandas as pd

from dtc_jax.chains.chain import Chain
from dtc_jax.chains.cleaning import forwards, screening
from dtc_jax.chains.cleaning.settlement import add_maturities
from dtc_jax.chains.log import Log
from dtc_jax.chains.parsing.extract import extract, given_moment
from dtc_jax.chains.parsing.grids import find_grid
from dtc_jax.chains.parsing.table import filled, find_table
from dtc_jax.chains.settings import Settings
from dtc_jax.chains.sources.loading import load
from dtc_jax.core.messages import quote


def build_chain(source: Any, settings: Settings, log: Log) -> Chain:
    for name in ("date", "expiry"):
        if getattr(settings, name) is not None:
            given_moment(name, settings)
    quotes = screening.one_underlying(_gather(source, settings, log), settings, log)
    quotes, date = add_maturities(quotes, settings, log)
    quotes = screening.usable(quotes, log)
    spot = forwards.find_spot(quotes, settings)
    quotes = forwards.from_coin(quotes, spot, settings, log)
    quotes = forwards.add_forwards(quotes, spot, settings, log)
    spot = _checked_spot(quotes, spot, log)
    quotes = screening.out_of_the_money(quotes, log)
    quotes = screening.add_volatilities(quotes, settings, log)
    return _chain(screening.filtered(quotes, settings, log), spot, date, log)


def _gather(source: Any, settings: Settings, log: Log) -> pd.DataFrame:
    tables: list[pd.DataFrame] = []
    failure = "The source holds no file of quotes."
    for sheet in load(source, settings.sheet):
        try:
            table = find_table(sheet, settings) or find_grid(sheet, settings)
            if table and table.rows:
                tables.append(extract(table, log).assign(table=len(tables)))
                continue
        except ValueError as error:
            raise ValueError(f"{sheet.label}: {error}") from None
        first = next(filter(None, map(filled, sheet.rows)), None)
        if table or first is None:
            failure = f"{sheet.label} holds no quotes."
        else:
            failure = (
                f"{sheet.label} has neither a grid nor a header that names strikes and prices or "
                f"volatilities. It starts with {quote(first, 200)}. Name the columns with "
                '`columns={"strike": "HEADER"}`.'
            )
            if not sheet.optional:
                raise ValueError(failure)
        if first is not None:
            log.note(f"{sheet.label} holds no quotes and is left out.")
    if not tables:
        raise ValueError(failure)
    return pd.concat(tables, ignore_index=True)


def _checked_spot(quotes: pd.DataFrame, spot: float, log: Log) -> float:
    first = quotes.iloc[quotes.maturity.argmin()]
    if math.isnan(spot):
        log.note("No spot is given, so it is the first discounted forward; `spot` sets it.")
        return first.forward * first.discount
    if first.kind != "tidy" and abs(math.log(first.forward / spot)) > 0.1 + 0.3 * first.maturity:
        log.doubt(f"The spot is {spot:g}, far from the first forward, {first.forward:g}.")
    return spot


def _chain(quotes: pd.DataFrame, spot: float, date: datetime.date | None, log: Log) -> Chain:
    if (quotes.kind != "tidy").any():
        quotes = quotes.sort_values(["maturity", "strike"])
    bound = quotes.discount * np.minimum(quotes.strike, quotes.forward)
    spread = (quotes.bid >= 0) & (quotes.ask < bound) & ~quotes.kind.isin(("mid", "last"))
    if spread.any() and not spread.all():
        log.note("Only some quotes have a bid and an ask, so the chain keeps none.")
    expiry = pd.to_datetime(quotes.expiry, unit="s").to_numpy()
    return Chain(
        maturity=quotes.maturity.to_numpy(),
        strike=quotes.strike.to_numpy(),
        forward=quotes.forward.to_numpy(),
        discount=quotes.discount.to_numpy(),
        implied_vol=quotes.vol.to_numpy(),
        is_call=quotes.is_call.to_numpy(),
        bid=quotes.bid.to_numpy() if spread.all() else None,
        ask=quotes.ask.to_numpy() if spread.all() else None,
        expiry=expiry if quotes.expiry.notna().any() else None,
        spot=spot,
        date=date,
        dropped=dict(log.dropped.most_common()),
        notes=log.notes,
    )
