"""Which quotes are dropped, and for what reason."""

import numpy as np
import pandas as pd

from dtc_jax import read_chain
from tests.chains import market_data as data


def test_every_dropped_quote_has_its_reason():
    frame = data.long_table()
    frame.loc[1, "bid"], frame.loc[3, "ask"], frame.loc[5, "bid"] = 0.0, np.nan, 999.0
    frame.loc[23, ["bid", "ask"]] = 5000.0, 5001.0
    frame.loc[45, ["bid", "ask"]] = 5.0, 250.0
    frame = data.shifted(frame, 53, 90.0)
    chain = read_chain([frame, frame[7:8], frame[:2].assign(expiry=data.TODAY)])
    assert chain.dropped == {
        "in the money": 33,
        "expired": 2,
        "no bid": 1,
        "no ask": 1,
        "crossed": 1,
        "repeated contract": 1,
        "price outside its bounds": 1,
        "spread over half the volatility": 1,
        "stale: far off the smile": 1,
    }
    data.assert_true_market(chain, size=27)
    assert len(read_chain(frame, keep_stale=True)) == 28


def test_filters_do_not_move_the_forwards():
    chain = read_chain(
        data.long_table(), max_maturity=1, min_moneyness=0.9, max_moneyness=1.1, max_spread=0.02
    )
    data.assert_true_market(chain, size=len(chain))
    assert chain.dropped["maturity over 1"] == 11
    assert len(chain) + sum(chain.dropped.values()) == 66
    assert np.all(np.abs(chain.strike / chain.forward - 1) <= 0.1)
    assert np.all(chain.ask - chain.bid <= 0.02 * chain.price)


def test_adjusted_contracts_and_other_underlyings_are_left_out():
    frame = data.long_table()
    other = data.shifted(frame.copy(), frame.index, 3.0)
    mixed = pd.concat([frame.assign(root="XSP"), other.assign(root="XSP1")])
    assert read_chain(mixed).dropped["adjusted contract"] == 66
    data.assert_true_market(read_chain([mixed, other.assign(root="NDXP")], underlying="^xsp"))
