"""Each check of sense fails on its own fault, and the arguments that a message offers mend it."""

import ast
import re
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

from dtc_jax import ChainWarning, read_chain
from tests.chains import market_data as data

MARKET = {"spot": data.SPOT, "rate": data.RATE, "dividend": data.DIVIDEND}


def prices(**columns):
    return data.long_table().assign(**columns)


def vols(**columns):
    return data.vol_table().assign(**columns)


def scaled(frame, factor, *names):
    return frame.assign(**{name: frame[name] * factor for name in names})


def own_vols(frame):
    return data.smile(frame.strike, data.years(frame))


def own_deltas(frame):
    time = data.years(frame)
    total = own_vols(frame) * np.sqrt(time)
    return norm.cdf(np.log(data.forward(time) / frame.strike) / total + total / 2)


def in_coin():
    frame = prices().drop(columns="spot")
    time = data.years(frame)
    return scaled(frame, np.exp(data.RATE * time) / data.forward(time), "bid", "ask")


def calls_shifted_by_a_row():
    calls = data.long_table(data.EXPIRIES[1:2], np.arange(3800.0, 4700.0, 50.0)).query(
        "type == 'C'"
    )
    return calls.assign(iv=own_vols, bid=calls.bid.shift(), ask=calls.ask.shift())


def complaint(source, **given):
    """The error or the one warning."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ChainWarning)
        try:
            read_chain(source, **given)
        except ValueError as error:
            return str(error)
    assert len(caught) == 1, [str(warning.message) for warning in caught]
    return str(caught[0].message)


@pytest.mark.parametrize(
    ("source", "given"),
    [
        (lambda: scaled(prices(), 100, "strike"), {}),
        (lambda: scaled(prices(), 0.1, "strike"), {"rate": data.RATE}),
        (lambda: scaled(prices(), 100, "bid", "ask"), {}),
        (lambda: scaled(prices(), 0.001, "bid", "ask"), {}),
        (lambda: scaled(prices(), 100, "strike", "bid", "ask"), {}),
        (lambda: scaled(prices().query("type == 'C'"), 100, "strike"), MARKET),
        (lambda: scaled(vols(), 100, "strike"), MARKET),
        (in_coin, {"rate": data.RATE}),
    ],
)
def test_the_arguments_that_a_message_offers_give_the_right_reading(source, given):
    offered = dict(re.findall(r"`(\w+)=([^`]+)`", complaint(source(), **given)))
    assert offered
    chain = read_chain(source(), **given, **{k: ast.literal_eval(v) for k, v in offered.items()})
    data.assert_true_market(chain)


def test_thousandths_for_a_cheap_share_and_for_volatilities():
    cheap = scaled(prices().query("strike % 500 == 0"), 1 / 2000, "strike", "bid", "ask")
    chain = read_chain(scaled(cheap, 1000, "strike").drop(columns="spot"))
    assert chain.forward == pytest.approx(data.forward(chain.maturity) / 2000, rel=1e-4)
    data.assert_true_market(read_chain(scaled(vols(), 1000, "strike"), **MARKET))


@pytest.mark.parametrize("spot", [True, False])
@pytest.mark.parametrize("given", [{}, {"rate": data.RATE}])
def test_strikes_in_thousandths_are_recognized(spot, given):
    frame = scaled(prices(), 1000, "strike")
    data.assert_true_market(read_chain(frame if spot else frame.drop(columns="spot"), **given))


@pytest.mark.parametrize(
    ("source", "given", "message"),
    [
        (lambda: scaled(vols(), 3, "strike"), MARKET | {"strike_unit": "price"}, "all far from"),
        (lambda: scaled(vols(), 0.04, "strike"), MARKET, "read as moneyness"),
        (lambda: prices(spot=3700), {}, "far from the first forward"),
        (lambda: vols(spot=3000), MARKET, "but the source gives 3000"),
        (lambda: vols(forward=data.SPOT, df=98, iv=0.2), {}, "no interest rate gives"),
        (vols, MARKET | {"vol_unit": "percent"}, "hardly believable. Check `vol_unit`"),
        (lambda: vols(iv=lambda f: f.iv * np.where(f.maturity > 1, 50, 1)), MARKET, "believable"),
        (lambda: vols(iv=np.resize([0.2, 0.3], 33)), MARKET, "jump up and down"),
        (lambda: [vols(type="C"), vols(type="P", iv=0.3)], MARKET, "calls and puts of one strike"),
        (lambda: prices(type=["P", "C"] * 33), {"rate": data.RATE}, "may be swapped"),
        (lambda: prices().query("type == 'P'").assign(type="C"), MARKET, "calls rise with"),
        (lambda: prices(iv=own_vols), {"date": "2026-01-02"}, "but the source gives"),
        (lambda: prices(iv=lambda f: 100 * own_vols(f)), {"date": "2026-01-02"}, "source gives"),
        (lambda: vols(delta=np.tile(np.linspace(0.6, 0.01, 11), 3)), MARKET, "deltas differ"),
        (
            lambda: prices(bid=lambda f: f.bid * (f.strike == 4000), last=1),
            MARKET,
            '`quotes="last"`',
        ),
        (lambda: prices(bid=lambda f: f.bid + (f.strike > 3900)), {}, '"crossed". Bids and asks'),
        (calls_shifted_by_a_row, MARKET, "shifted by a row"),
        (
            lambda: scaled(prices().query("type == 'C'"), 3e-4, "bid", "ask"),
            MARKET,
            "`in_coin=True`",
        ),
        (lambda: vols(iv=lambda f: f.iv * np.where(f.maturity > 1, 200, 1)), MARKET, "over 2000%"),
        (vols, MARKET | {"delta": "spot"}, "`delta` is not used"),
        (prices, {"date": "2026-12-01", "rate": 0.04}, "Check"),
    ],
)
def test_a_fault_is_named(source, given, message):
    assert message in complaint(source(), **given)


@pytest.mark.parametrize(
    ("source", "given"),
    [
        (lambda: prices(iv=own_vols, delta=own_deltas), {}),
        (lambda: prices(iv=lambda f: 103 * own_vols(f), delta=lambda f: 100 * own_deltas(f)), {}),
        (lambda: prices(iv=1e-5, delta=-999), {}),
        (lambda: prices(volatility=0.1), {}),
        (lambda: prices(root="VIX", spot=3000), {}),
        (lambda: vols().query("strike > 4250"), MARKET),
        (prices, {"min_moneyness": 1.1, "max_maturity": 0.2}),
    ],
)
def test_no_false_alarm(source, given):
    assert not any("Check" in note for note in read_chain(source(), **given).notes)


def test_one_error_asks_for_everything(tmp_path):
    pd.DataFrame({"strike": [90, 100, 110], "iv": 4}).to_csv(tmp_path / "q.csv", index=False)
    message = complaint(tmp_path / "q.csv")
    assert message.startswith("The source leaves 4 things open.")
    assert all(f"`{name}" in message for name in ("vol_unit", "expiry", "date", "spot", "rate"))
