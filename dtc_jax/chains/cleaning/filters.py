"""The filters that drop quotes: incomplete, repeated, in the money, unreliable or not wanted."""

import numpy as np
import pandas as pd

from dtc_jax.array_types import Flags
from dtc_jax.chains.cells.option_types import CALL, PUT
from dtc_jax.chains.log import Log
from dtc_jax.chains.settings import Settings

_CONTRACT = ["maturity", "strike", "option_type"]


def drop_incomplete(quotes: pd.DataFrame, log: Log) -> pd.DataFrame:
    """Drops the quotes that lack a strike, a price or a volatility, and those that are crossed."""
    signed = (quotes.strike_unit == "log") | (quotes.delta_type != "")
    has_strike = (quotes.strike > 0) | (quotes.strike.notna() & signed)
    quotes = log.drop(quotes, ~has_strike, "no strike")
    # Feeds write 0 or 1e-5 where they have no volatility.
    no_vol = ((quotes.kind == "vol") & ~(quotes.vol > 1e-4)) | (
        (quotes.kind == "tidy") & ~(quotes.vol > 0)
    )
    quotes = log.drop(quotes, no_vol, "no volatility")
    quotes = log.drop(quotes, (quotes.kind == "vol") & (quotes.vol > 20), "volatility over 2000%")
    quotes = log.drop(quotes, quotes.kind.isin(("mid", "last")) & ~(quotes.bid > 0), "no price")
    quotes = log.drop(quotes, quotes.vol.isna() & ~(quotes.bid > 0), "no bid")
    quotes = log.drop(quotes, quotes.vol.isna() & ~(quotes.ask > 0), "no ask")
    crossed = (quotes.bid > quotes.ask) | (quotes.bid_vol > quotes.ask_vol)
    return log.drop(quotes, crossed, "crossed")


def drop_duplicates(quotes: pd.DataFrame, log: Log) -> pd.DataFrame:
    """Keeps one quote for each contract: the latest, and of equally late ones the tightest."""
    if (quotes.kind == "tidy").all() and quotes.table.nunique() == 1:
        return quotes
    ranked = quotes.assign(spread=quotes.ask - quotes.bid, age=-quotes.quote_time)
    ranked = ranked.sort_values(["age", "spread", "bid", "vol"], kind="stable")
    key = [*_CONTRACT, "root", "exchange", "quote_time"]
    copies = ranked.duplicated([*key, "bid", "ask", "vol"])
    if (ranked.duplicated(key) & ~copies).sum() > max(0.25 * (~copies).sum(), 1):
        raise ValueError(
            "Many contracts appear twice with different quotes, as when expiries, dates, "
            "underlyings or sheets are mixed. Name the column that tells them apart with "
            "`columns`, give one snapshot, or choose with `sheet`."
        )
    return log.drop(ranked, ranked.duplicated(_CONTRACT), "repeated contract")


def drop_in_the_money(quotes: pd.DataFrame, log: Log) -> pd.DataFrame:
    """Sets `is_call`, and drops in-the-money quotes unless nothing else covers their strikes.

    An in-the-money price is kept if its expiry has only calls or only puts. An in-the-money
    volatility is kept if its strike has no other.
    """
    tidy = quotes.kind == "tidy"
    otm_type = np.where(quotes.strike >= quotes.forward, CALL, PUT)
    put_at_the_money = (quotes.strike == quotes.forward) & (quotes.option_type == PUT)
    otm_type = np.where(tidy & put_at_the_money, PUT, otm_type)
    in_the_money = quotes.option_type == -otm_type
    expiry_has_both = quotes.option_type.groupby(quotes.maturity).transform("nunique") > 1
    strike_has_otm = (~in_the_money).groupby([quotes.maturity, quotes.strike]).transform("any")
    covered = expiry_has_both.where(quotes.vol.isna(), strike_has_otm)
    quotes = quotes.assign(is_call=otm_type == CALL)
    quotes = log.drop(quotes, in_the_money & covered, "in the money")
    if (quotes.vol.isna() & (quotes.is_call != (quotes.option_type == CALL))).any():
        log.note("Where an expiry has only calls or only puts, put-call parity gives the others.")
    return quotes


def drop_unreliable(quotes: pd.DataFrame, settings: Settings, log: Log) -> pd.DataFrame:
    """Drops prices whose spread is very wide or that look stale, unless the user says otherwise."""
    if settings.max_spread is None:
        wide = quotes.is_price & (quotes.ask_vol - quotes.bid_vol > 0.5 * quotes.vol)
        quotes = log.drop(quotes, wide, "spread over half the volatility")
    if not settings.keep_stale:
        quotes = log.drop(quotes, _is_stale(quotes), "stale: far off the smile")
    return quotes


def _is_stale(quotes: pd.DataFrame) -> Flags:
    """Marks the prices whose whole spread lies far from the smile of their six nearest strikes.

    Each pair of those neighbours defines a line of volatility against log strike. The median of the
    lines predicts the quote's volatility.
    """
    stale = np.zeros(len(quotes), bool)
    if not quotes.is_price.any():
        return stale
    columns = quotes[["strike", "vol", "bid_vol", "ask_vol"]].to_numpy()
    for rows in map(np.asarray, quotes.groupby("maturity").indices.values()):
        size = len(rows)
        if size < 8:
            continue
        rows = rows[np.argsort(columns[rows, 0])]
        strike, vol, bid_vol, ask_vol = columns[rows].T
        k, index = np.log(strike), np.arange(size)[:, None]
        neighbours = np.clip(index - 3, 0, size - 7) + np.arange(6)
        neighbours += neighbours >= index
        a, b = (neighbours[:, i] for i in np.triu_indices(6, 1))
        lines = vol[a] + (vol[b] - vol[a]) * (k[:, None] - k[a]) / (k[b] - k[a])
        predicted = np.median(lines, axis=1)
        scatter = np.median(np.abs(lines - predicted[:, None]), axis=1)
        distance = np.maximum(bid_vol - predicted, predicted - ask_vol)
        # On a sharply curved smile a good quote is far from the lines too, but it lies between the
        # quotes on either side. So only a spike gets the narrow margin.
        padded = np.pad(vol, 1, mode="reflect")
        spike = (vol - padded[:-2]) * (vol - padded[2:]) > 0
        ends = (index[:, 0] == 0) | (index[:, 0] == size - 1)
        margin = np.where(spike & ~ends, 0.15, 0.4) * np.abs(predicted)
        stale[rows] = distance > np.maximum(margin, 5 * scatter)
    return stale & quotes.is_price.to_numpy()


def drop_outside_limits(quotes: pd.DataFrame, settings: Settings, log: Log) -> pd.DataFrame:
    """Applies the user's limits. Each measure is limited by the settings min_NAME and max_NAME."""
    measures = {
        "maturity": quotes.maturity,
        "moneyness": quotes.strike / quotes.forward,
        "spread": 2 * (quotes.ask - quotes.bid) / (quotes.ask + quotes.bid),
        # A quote at 10 delta stays under a limit of 0.1, though its strike is rounded.
        "delta": quotes.delta * (1 + 1e-9),
    }
    for name, measure in measures.items():
        low, high = (getattr(settings, f"{end}_{name}", None) for end in ("min", "max"))
        # A quote on a limit is kept, even though 3 weeks and 21 days may differ by rounding.
        if low is not None:
            under = measure[quotes.index] < low * (1 - 1e-14)
            quotes = log.drop(quotes, under, f"{name} under {low:g}")
        if high is not None:
            over = measure[quotes.index] > high * (1 + 1e-14)
            quotes = log.drop(quotes, over, f"{name} over {high:g}")
    return quotes
