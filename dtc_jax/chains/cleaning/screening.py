"""Which quotes can be trusted, and their implied volatilities."""

import numpy as np
import pandas as pd

from dtc_jax.array_types import Flags, Floats
from dtc_jax.chains.black import otm_price, otm_vol
from dtc_jax.chains.cells.headers import CALL, PUT
from dtc_jax.chains.cells.symbols import US_INDEX_ROOTS, family
from dtc_jax.chains.log import Log
from dtc_jax.chains.settings import Settings
from dtc_jax.core.messages import quote

_CONTRACT = ["maturity", "strike", "side"]


def one_underlying(quotes: pd.DataFrame, settings: Settings, log: Log) -> pd.DataFrame:
    names = quotes.root.where(quotes.root != "", quotes.underlying)
    families = names.map({name: family(name) for name in names.unique()})
    found = sorted(set(families) - {""})
    if settings.underlying is not None:
        wanted = family(str(settings.underlying))
        if wanted not in found:
            raise ValueError(
                f"`underlying` is {wanted!r}, but the quotes name {quote(found, 200)}."
            )
        return log.drop(quotes, families != wanted, "another underlying")
    # After a split or a merger, old contracts take a digit and deliver something else.
    adjusted = [name for name in found if name[-1].isdigit() and name[:-1] in found]
    found = [name for name in found if name not in adjusted]
    if len(found) > 1:
        raise ValueError(
            f"The quotes are on several underlyings, {quote(found, 200)}. "
            "Choose one with `underlying`."
        )
    if (quotes.venue == "us").any() and found[0] not in US_INDEX_ROOTS:
        log.note(
            f"Listed US options on shares and funds are American, and {found[0]!r} may be one."
        )
    return log.drop(quotes, families.isin(adjusted), "adjusted contract")


def usable(quotes: pd.DataFrame, log: Log) -> pd.DataFrame:
    """The quotes that have terms and a live market, each contract once."""
    has_strike = (quotes.strike > 0) | (quotes.strike.notna() & (quotes.strike_unit == "log"))
    quotes = log.drop(quotes, ~has_strike, "no strike")
    # Feeds write 0 or 1e-5 where they have no volatility.
    empty = ((quotes.kind == "vol") & ~(quotes.vol > 1e-4)) | (
        (quotes.kind == "tidy") & ~(quotes.vol > 0)
    )
    quotes = log.drop(quotes, empty, "no volatility")
    quotes = log.drop(quotes, (quotes.kind == "vol") & (quotes.vol > 20), "volatility over 2000%")
    quotes = log.drop(quotes, quotes.kind.isin(("mid", "last")) & ~(quotes.bid > 0), "no price")
    quotes = log.drop(quotes, quotes.vol.isna() & ~(quotes.bid > 0), "no bid")
    quotes = log.drop(quotes, quotes.vol.isna() & ~(quotes.ask > 0), "no ask")
    crossed = (quotes.bid > quotes.ask) | (quotes.bid_vol > quotes.ask_vol)
    quotes = log.drop(quotes, crossed, "crossed")
    return _once_each(_with_sides(quotes, log), log)


def _with_sides(quotes: pd.DataFrame, log: Log) -> pd.DataFrame:
    """Where no price says its side: calls fall with the strike, and puts rise."""
    priced = quotes.vol.isna()
    unknown = priced & (quotes.side == 0)
    if not unknown.any() or unknown.sum() < priced.sum() / 4:
        return log.drop(quotes, unknown, "neither a call nor a put")
    sides = quotes.side.copy()
    for _, table in quotes[unknown].groupby("table"):
        ordered = table.sort_values(["maturity", "strike"])
        steps = np.sign(ordered.groupby("maturity").ask.diff().dropna())
        if steps.abs().sum() < 2 or abs(steps.sum()) < 0.9 * steps.abs().sum():
            raise ValueError(
                "The table does not say which options are calls and which are puts. Add a type "
                'column, or pass `option_type="call"` or `option_type="put"`.'
            )
        side, trend, name = (CALL, "fall", "calls") if steps.sum() < 0 else (PUT, "rise", "puts")
        log.note(f"Prices {trend} with the strike, so they are read as {name}.")
        sides[table.index] = side
    return quotes.assign(side=sides)


def _once_each(quotes: pd.DataFrame, log: Log) -> pd.DataFrame:
    if (quotes.kind == "tidy").all() and quotes.table.nunique() == 1:
        return quotes
    ranked = quotes.assign(width=quotes.ask - quotes.bid, age=-quotes.stamp)
    ranked = ranked.sort_values(["age", "width", "bid", "vol"], kind="stable")
    same = [*_CONTRACT, "root", "listing", "stamp"]
    copies = ranked.duplicated([*same, "bid", "ask", "vol"])
    if (ranked.duplicated(same) & ~copies).sum() > max(0.25 * (~copies).sum(), 1):
        raise ValueError(
            "Many contracts appear twice with different quotes, as when dates, underlyings or "
            "sheets are mixed. Give one snapshot, or choose with `sheet`."
        )
    return log.drop(ranked, ranked.duplicated(_CONTRACT), "repeated contract")


def _terms(quotes: pd.DataFrame, forward: str = "forward") -> list[Floats]:
    return [quotes[name].to_numpy() for name in ("maturity", "strike", forward, "discount")]


def out_of_the_money(quotes: pd.DataFrame, log: Log) -> pd.DataFrame:
    """One quote a strike. One in the money stands in only where it has no counterpart at all."""
    tidy = quotes.kind == "tidy"
    wanted = np.where(quotes.strike >= quotes.forward, CALL, PUT)
    wanted = np.where(tidy & (quotes.strike == quotes.forward) & (quotes.side == PUT), PUT, wanted)
    inside = quotes.side == -wanted
    by_expiry = quotes.side.groupby(quotes.maturity).transform("nunique") > 1
    by_strike = (~inside).groupby([quotes.maturity, quotes.strike]).transform("any")
    covered = by_expiry.where(quotes.vol.isna(), by_strike)
    quotes = log.drop(quotes.assign(is_call=wanted == CALL), inside & covered, "in the money")
    if (quotes.vol.isna() & (quotes.is_call != (quotes.side == CALL))).any():
        log.note("Where an expiry has only calls or only puts, parity gives the other side.")
    return quotes


def add_volatilities(quotes: pd.DataFrame, settings: Settings, log: Log) -> pd.DataFrame:
    """Sets `vol`, and makes `bid` and `ask` prices of the out-of-the-money option."""
    priced = quotes.vol.isna().to_numpy()
    intrinsic = quotes.discount * np.maximum(quotes.side * (quotes.own_forward - quotes.strike), 0)
    bid, ask = (quotes.bid - intrinsic).to_numpy(), (quotes.ask - intrinsic).to_numpy()
    vol, low, high = (quotes[name].to_numpy() for name in ("vol", "bid_vol", "ask_vol"))
    if priced.any():
        own = _terms(quotes, "own_forward")
        vol = np.where(priced, otm_vol((bid + ask) / 2, *own), vol)
        low, high = (np.where(priced, otm_vol(p, *own), v) for p, v in ((bid, low), (ask, high)))
    # A quote that was struck against a forward of its own keeps its volatility, not its price.
    moved = np.abs(quotes.own_forward / quotes.forward - 1).to_numpy() > 1e-12
    reprice = (low > 0) & (high > 0) & (moved | np.isnan(bid))
    if reprice.any():
        terms = _terms(quotes)
        bid, ask = (
            np.where(reprice, otm_price(v, *terms), p) for p, v in ((bid, low), (ask, high))
        )
    quotes = quotes.assign(bid=bid, ask=ask, vol=vol, bid_vol=low, ask_vol=high, priced=priced)
    outside = priced & ~((low > 0) & (high > 0))
    if np.mean(priced & ~(vol > 0)) > 0.2:
        log.doubt(
            "Many prices are outside their bounds: check `spot`, `rate` and the prices' unit."
        )
    quotes = log.drop(quotes, outside, "price outside its bounds")
    if settings.max_spread is None:
        vague = quotes.priced & (quotes.ask_vol - quotes.bid_vol > 0.5 * quotes.vol)
        quotes = log.drop(quotes, vague, "spread over half the volatility")
    if not settings.keep_stale:
        quotes = log.drop(quotes, _stale(quotes), "stale: far off the smile")
    return quotes


def _stale(quotes: pd.DataFrame) -> Flags:
    """Prices whose whole spread lies far from the line that their neighbours draw."""
    stale = np.zeros(len(quotes), bool)
    if not quotes.priced.any():
        return stale
    columns = quotes[["strike", "vol", "bid_vol", "ask_vol"]].to_numpy()
    for rows in map(np.asarray, quotes.groupby("maturity").indices.values()):
        size = len(rows)
        if size < 8:
            continue
        rows = rows[np.argsort(columns[rows, 0])]
        strike, vol, low, high = columns[rows].T
        k, own = np.log(strike), np.arange(size)[:, None]
        near = np.clip(own - 3, 0, size - 7) + np.arange(6)
        near += near >= own
        a, b = (near[:, i] for i in np.triu_indices(6, 1))
        lines = vol[a] + (vol[b] - vol[a]) * (k[:, None] - k[a]) / (k[b] - k[a])
        expected = np.median(lines, axis=1)
        scatter = np.median(np.abs(lines - expected[:, None]), axis=1)
        miss = np.maximum(low - expected, expected - high)
        # A smile that bends hard misses the lines too, but stays between its two neighbours.
        sides = np.pad(vol, 1, mode="reflect")
        spike = (vol - sides[:-2]) * (vol - sides[2:]) > 0
        ends = (own[:, 0] == 0) | (own[:, 0] == size - 1)
        margin = np.where(spike & ~ends, 0.15, 0.4) * np.abs(expected)
        stale[rows] = miss > np.maximum(margin, 5 * scatter)
    return stale & quotes.priced.to_numpy()


def filtered(quotes: pd.DataFrame, settings: Settings, log: Log) -> pd.DataFrame:
    """The user's filters. They come last, so that they do not move the forwards."""
    measures = {
        "maturity": quotes.maturity,
        "moneyness": quotes.strike / quotes.forward,
        "spread": 2 * (quotes.ask - quotes.bid) / (quotes.ask + quotes.bid),
    }
    for name, measure in measures.items():
        low, high = (getattr(settings, f"{end}_{name}", None) for end in ("min", "max"))
        # A quote on a limit stays, though 3 weeks and 21 days may differ in the last digit.
        if low is not None:
            under = measure[quotes.index] < low * (1 - 1e-14)
            quotes = log.drop(quotes, under, f"{name} under {low:g}")
        if high is not None:
            over = measure[quotes.index] > high * (1 + 1e-14)
            quotes = log.drop(quotes, over, f"{name} over {high:g}")
    return quotes
