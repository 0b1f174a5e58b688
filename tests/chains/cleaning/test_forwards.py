"""Forwards and discounts from put-call parity, on noisy, stale and American quotes."""

import datetime as dt

import numpy as np
import pytest

from dtc_jax import ChainWarning, read_chain
from tests.chains import market_data as data


def test_stale_deep_options_do_not_move_the_forward():
    data.assert_true_market(read_chain(data.shifted(data.long_table(), [6, 22, 24, 44, 65], 40.0)))


@pytest.mark.parametrize("seed", range(3))
def test_short_expiries_borrow_their_rate_from_long_ones(seed):
    expiries = [data.TODAY + dt.timedelta(days) for days in (3, 4, 5, 7)] + data.EXPIRIES
    frame = data.long_table(expiries, np.arange(3920.0, 4090.0, 10.0))
    frame.loc[frame.expiry.isin(data.EXPIRIES), ["bid", "ask"]] += [0.2, -0.2]
    noise = np.random.default_rng(seed).normal(0, 0.1, (len(frame), 1))
    frame[["bid", "ask"]] += noise * (frame.ask - frame.bid).to_numpy()[:, None] * 2
    chain = read_chain(frame)
    assert -np.log(chain.discount) / chain.maturity == pytest.approx(data.RATE, abs=0.01)
    assert chain.forward == pytest.approx(data.forward(chain.maturity), abs=0.2)


def test_an_expiry_with_no_pair_takes_a_forward_from_its_neighbours():
    frame = data.long_table()
    calls_only = frame[(frame.expiry != data.EXPIRIES[1]) | (frame.type == "C")]
    data.assert_true_market(read_chain(calls_only))
    last_without = frame[(frame.expiry != data.EXPIRIES[2]) | (frame.type == "C")]
    assert read_chain(last_without).dropped["no forward for the expiry"] == 11


def test_puts_that_never_trade_under_their_exercise_value_look_american():
    frame = data.long_table(strikes=np.arange(3000.0, 6500.0, 100.0))
    floor = np.where(frame.type == "P", frame.strike - data.SPOT, 0)
    with pytest.warns(ChainWarning, match="look American"):
        read_chain(
            frame.assign(bid=np.maximum(frame.bid, floor), ask=np.maximum(frame.ask, floor + 0.5))
        )
    with pytest.warns(ChainWarning, match="are American"):
        read_chain(frame.assign(style="A"))
    read_chain(frame)


@pytest.mark.parametrize(
    ("given", "message"),
    [({"dividend": 0.1}, "parity says"), ({"spot": 3000}, "far from the first")],
)
def test_a_market_that_contradicts_the_quotes_is_reported(given, message):
    with pytest.warns(ChainWarning, match=message):
        read_chain(data.long_table(), **given)


def test_one_pair_cannot_give_a_rate():
    with pytest.warns(ChainWarning, match="pass `rate`"):
        read_chain(data.long_table(data.EXPIRIES[1:2], [4000.0]))


def test_a_new_rate_for_a_tidy_table_keeps_its_volatilities():
    chain = read_chain(data.long_table())
    again = read_chain(chain.to_frame(), rate=0.1)
    assert again.discount == pytest.approx(np.exp(-0.1 * chain.maturity))
    assert again.bid_vol == pytest.approx(chain.bid_vol)
