"""A small synthetic market, priced with an independent Black formula, and tables of its quotes."""

import datetime as dt
import functools

import numpy as np
import pandas as pd
from scipy.stats import norm

SPOT, RATE, DIVIDEND = 4000.0, 0.04, 0.015
TODAY = dt.date(2026, 3, 13)  # a Friday
EXPIRIES = [dt.date(2026, 4, 24), dt.date(2026, 9, 30), dt.date(2027, 3, 31)]
STRIKES = np.arange(3500.0, 4600.0, 100.0)


def smile(strike, maturity):
    k = np.log(strike / forward(maturity))
    return 0.2 - 0.15 * k + 0.3 * k**2


def forward(maturity):
    return SPOT * np.exp((RATE - DIVIDEND) * maturity)


def black(side, strike, maturity, vol):
    total = vol * np.sqrt(maturity)
    d1 = np.log(forward(maturity) / strike) / total + total / 2
    value = forward(maturity) * norm.cdf(side * d1) - strike * norm.cdf(side * (d1 - total))
    return side * value * np.exp(-RATE * maturity)


def long_table(expiries=tuple(EXPIRIES), strikes=tuple(STRIKES)):
    """One option a row, with prices rounded to cents."""
    return _long_table(tuple(expiries), tuple(strikes)).copy()


@functools.cache
def _long_table(expiries, strikes):
    rows = [(e, k, side) for e in expiries for k in strikes for side in "CP"]
    frame = pd.DataFrame(rows, columns=["expiry", "strike", "type"])
    maturity = years(frame)
    side = np.where(frame.type == "C", 1, -1)
    mid = black(side, frame.strike, maturity, smile(frame.strike, maturity))
    return frame.assign(bid=(mid - 0.25).round(2), ask=(mid + 0.25).round(2), date=TODAY, spot=SPOT)


def years(frame):
    return np.array([(expiry - TODAY).days / 365 for expiry in frame.expiry])


def symbols(frame, root="SPXW"):
    return [f"{root}{r.expiry:%y%m%d}{r.type}{r.strike * 1000:08.0f}" for r in frame.itertuples()]


def vol_table():
    rows = [(t, k) for t in (0.1, 0.5, 2.0) for k in STRIKES]
    frame = pd.DataFrame(rows, columns=["maturity", "strike"])
    return frame.assign(iv=smile(frame.strike, frame.maturity))


def assert_true_market(chain, size=33, tol=2e-4):
    assert len(chain) == size
    np.testing.assert_allclose(chain.forward, forward(chain.maturity), rtol=tol / 10)
    np.testing.assert_allclose(chain.discount, np.exp(-RATE * chain.maturity), atol=tol)
    np.testing.assert_allclose(chain.implied_vol, smile(chain.strike, chain.maturity), atol=tol)


def assert_same(chain, other):
    for name in [
        "maturity",
        "strike",
        "forward",
        "discount",
        "implied_vol",
        "is_call",
        "bid",
        "ask",
        "expiry",
    ]:
        np.testing.assert_array_equal(getattr(chain, name), getattr(other, name), name)
    assert (chain.spot, chain.date) == (other.spot, other.date)


def shifted(frame, rows, amount):
    """Adds `amount` to the bids and asks of these rows, in place."""
    frame.loc[rows, ["bid", "ask"]] += amount
    return frame
