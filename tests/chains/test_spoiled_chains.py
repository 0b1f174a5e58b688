"""A known chain in a random layout reads right. Spoiled, it reads right, warns or is refused."""

import datetime as dt
import json
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

from dtc_jax import ChainWarning, read_chain

TODAY = dt.date(2026, 3, 11)
HEADERS = {
    "strike": ["Strike", "strike_price", "K", "行权价"],
    "expiry": ["Expiry", "expirationDate", "Exp Date"],
    "type": ["Type", "cp_flag", "putCall"],
    "bid": ["Bid", "best_bid", "bidPrice"],
    "ask": ["Ask", "best_offer", "askPrice"],
    "iv": ["IV", "impliedVolatility"],
    "spot": ["Spot", "underlying_price"],
}


class Market:
    """Random terms, and quotes from Black's formula."""

    def __init__(self, rng):
        self.spot = float(f"{10 ** rng.uniform(0.3, 4.5):.3g}")
        self.rate, self.vol = round(rng.uniform(0.012, 0.08), 3), rng.uniform(0.07, 0.9)
        days = np.sort(rng.choice(np.arange(14, 600, 7), rng.integers(1, 4), replace=False))
        rows = [
            (TODAY + dt.timedelta(int(n)), n / 365, self.strike(n / 365, z), sign)
            for n in days
            for sign in (1, -1)
            for z in np.linspace(-1.6, 1.6, 7 + 2 * (days[0] % 5))
        ]
        frame = pd.DataFrame(rows, columns=["expiry", "time", "strike", "sign"])
        time, strike, sign = frame.time, frame.strike, frame.sign
        iv, forward = self.smile(strike, time), self.forward(time)
        total = iv * np.sqrt(time)
        d1 = np.log(forward / strike) / total + total / 2
        mid = sign * (forward * norm.cdf(sign * d1) - strike * norm.cdf(sign * (d1 - total)))
        mid, half = mid * np.exp(-self.rate * time), 2e-3 * self.spot * total
        self.quotes = frame.assign(
            expiry=frame.expiry.astype(str),
            type=np.where(sign > 0, "C", "P"),
            bid=mid - half,
            ask=mid + half,
            iv=iv,
            delta=sign * norm.cdf(sign * d1),
            volume=rng.integers(1, 900, len(frame)),
            spot=self.spot,
            rate=self.rate,
            date=str(TODAY),
        )

    def forward(self, time):
        return self.spot * np.exp(self.rate * time)

    def strike(self, time, z):
        return float(f"{self.forward(time) * np.exp(z * self.vol * np.sqrt(time)):.5g}")

    def smile(self, strike, time):
        z = np.log(strike / self.forward(time)) / (self.vol * np.sqrt(time))
        return self.vol * (1 - 0.08 * z + 0.02 * z**2)

    def is_right(self, chain):
        known = np.isclose(chain.maturity[:, None], self.quotes.time.unique()).any(1).all()
        return (
            known
            and np.allclose(chain.forward, self.forward(chain.maturity), rtol=1e-3)
            and np.allclose(chain.implied_vol, self.smile(chain.strike, chain.maturity), atol=5e-3)
        )


def one_option_a_row(quotes, extras):
    return quotes[["expiry", "type", "strike", "bid", "ask", *extras, "date"]]


def side_by_side(quotes, extras, labelled=False):
    own = ["bid", "ask", *(name for name in extras if name in ("iv", "delta", "volume"))]
    calls, puts = (quotes[quotes.type == t].reset_index(drop=True) for t in "CP")
    middle = calls[["strike", "expiry", *(name for name in extras if name not in own), "date"]]
    left, right = calls[own], puts[own]
    if labelled:
        left, right = left.add_prefix("call "), right.add_prefix("put ")
    return pd.concat([left, middle, right], axis=1)


def labelled_sides(quotes, extras):
    return side_by_side(quotes, extras, labelled=True)


def calls_alone(quotes, extras):
    return one_option_a_row(quotes[quotes.type == "C"], extras)


def volatilities(quotes, extras):
    names = [name for name in extras if name != "iv"]
    return quotes[quotes.type == "C"][["expiry", "strike", "iv", *names, "date"]]


def grid(quotes, extras):
    return (
        quotes[quotes.type == "C"]
        .pivot(index="strike", columns="expiry", values="iv")
        .reset_index()
    )


NEED_A_MARKET = [calls_alone, volatilities, grid]
LAYOUTS = [one_option_a_row, side_by_side, labelled_sides, *NEED_A_MARKET]


def scale_strikes(quotes, rng):
    """A factor that centres the strikes on 1 or 100 would give a valid table of moneyness."""
    factors = np.array([0.001, 0.01, 0.1, 10, 100, 1000])
    centres = np.log(quotes.strike.median() * factors)
    valid = (np.abs(centres) < 0.1) | (np.abs(centres - np.log(100)) < 0.1)
    return quotes.assign(strike=quotes.strike * rng.choice(factors[~valid]))


def scale_prices(quotes, rng):
    factor = rng.choice([0.01, 0.1, 10, 100])
    return quotes.assign(bid=quotes.bid * factor, ask=quotes.ask * factor)


def swap_types(quotes, rng):
    """Swaps the labels of all the expiries, or of one."""
    rows = (quotes.expiry == rng.choice(quotes.expiry.unique())) | (rng.random() < 0.6)
    swapped = quotes.type.map({"C": "P", "P": "C"}).where(rows, quotes.type)
    return quotes.assign(type=swapped).sort_values(["expiry", "type", "strike"])


def use_percent(quotes, rng):
    name, factor = [("iv", 100), ("iv", 0.01), ("rate", 100), ("delta", 100)][rng.integers(4)]
    return quotes.assign(**{name: quotes[name] * factor})


def shift_columns(table, rng):
    """Moves the cells from some column onward by one place, under headers that stay."""
    cells, start = table.to_numpy(object), rng.integers(table.shape[1] - 1)
    blank = np.full((len(table), 1), "", object)
    left, right = cells[:, :start], cells[:, start:]
    moved = [left, right[:, 1:], blank] if rng.random() < 0.5 else [left, blank, right[:, :-1]]
    return pd.DataFrame(np.hstack(moved), columns=table.columns)


SPOILERS = [scale_strikes, scale_prices, swap_types, use_percent, shift_columns]


def random_reading(seed, spoiler, folder):
    """The outcome ("right", "wrong", "warned" or "refused"), and a description of the case."""
    rng = np.random.default_rng(seed)
    market, layout = Market(rng), LAYOUTS[seed % len(LAYOUTS)]
    extras = [name for name in ("iv", "delta", "volume", "spot", "rate") if rng.random() < 0.5]
    quotes = market.quotes
    if spoiler not in (None, shift_columns):
        quotes = spoiler(quotes, rng)
    table = layout(quotes, extras)
    if spoiler is shift_columns:
        table = shift_columns(table, rng)
    table = table.rename(columns={name: str(rng.choice(HEADERS[name])) for name in HEADERS})
    market_terms = {"spot": market.spot, "rate": market.rate}
    if layout is grid:
        given = market_terms | {"date": TODAY}
    elif layout in NEED_A_MARKET:
        given = {name: value for name, value in market_terms.items() if name not in extras}
    else:
        given = {name: value for name, value in market_terms.items() if rng.random() < 0.3}
    source = folder / "quotes.csv"
    if rng.random() < 0.3 and table.columns.is_unique and layout is not grid:
        source = folder / "quotes.json"
        source.write_text(json.dumps({"result": table.to_dict("records")}))
    else:
        table.to_csv(source, index=False, sep=rng.choice([",", ";", "\t"]))
    case = f"seed {seed}, {given}\n{table.head(3).to_string()}"
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ChainWarning)
        try:
            chain = read_chain(source, **given)
        except ValueError as error:
            return "refused", f"{case}\n{error}"
    if caught:
        return "warned", f"{case}\n{caught[0].message}"
    return "right" if market.is_right(chain) else "wrong", f"{case}\n{chain.notes}"


SEEDS = [range(12), pytest.param(range(12, 300), marks=pytest.mark.slow)]


@pytest.mark.parametrize("seeds", SEEDS)
def test_a_clean_chain_reads_right_with_no_warning(seeds, tmp_path):
    for seed in seeds:
        outcome, case = random_reading(seed, None, tmp_path)
        assert outcome == "right", case


@pytest.mark.parametrize("spoiler", SPOILERS)
@pytest.mark.parametrize("seeds", SEEDS)
def test_a_spoiled_chain_is_never_misread_in_silence(seeds, spoiler, tmp_path):
    outcomes = dict(random_reading(seed, spoiler, tmp_path) for seed in seeds)
    assert "wrong" not in outcomes, outcomes["wrong"]
    assert outcomes.keys() & {"warned", "refused"}
