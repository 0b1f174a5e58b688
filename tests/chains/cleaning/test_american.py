"""Chains of QuantLib's American prices give back their forwards, rates and volatilities."""

import numpy as np
import pandas as pd
import pytest

from dtc_jax import ChainWarning, read_chain
from tests.american_oracle import quantlib_american

SPOT, DAYS = 100.0, (7, 45, 182, 730)
# The rate, the yield, and the volatility at the spot.
MARKETS = {
    "no yield": (0.05, 0.0, 0.3),
    "a yield": (0.05, 0.02, 0.25),
    "a high yield": (0.01, 0.06, 0.2),
    "a high rate": (0.12, 0.0, 0.2),
    "a low rate": (0.002, 0.0, 0.4),
    "a future": (0.06, 0.06, 0.35),
    "a negative rate": (-0.01, 0.0, 0.15),
}


def smile(vol, strike):
    return vol * (strike / SPOT) ** -0.2


def american_table(rate, dividend, vol, half_spread=0.0):
    days, z, side = np.array(np.meshgrid(DAYS, np.linspace(-1.6, 1.6, 13), [1, -1])).reshape(3, -1)
    strike = np.round(SPOT * np.exp(z * vol * np.sqrt(days / 365)), 2)
    tree = 4001 if rate < 0 else 0  # QuantLib's fixed point has no second boundary

    def prices(vols):
        return quantlib_american(side, SPOT, strike, days, vols, rate, dividend, tree, False)

    bid = prices(smile(vol, strike) - half_spread)
    quotes = {"mid": bid}
    if half_spread:
        quotes = {"bid": bid, "ask": prices(smile(vol, strike) + half_spread)}
    return pd.DataFrame(
        {"days": days, "strike": strike, "type": np.where(side > 0, "C", "P")} | quotes
    )


def read(table, **given):
    return read_chain(table, exercise="american", time_unit="days", **{"spot": SPOT} | given)


@pytest.mark.slow
@pytest.mark.parametrize("name", MARKETS)
def test_the_market_is_recovered_with_or_without_its_rate(name):
    rate, dividend, vol = MARKETS[name]
    table = american_table(rate, dividend, vol)
    for given in ({}, {"rate": rate}, {"dividend": dividend}):
        chain = read(table, **given)
        assert len(chain.strike) == len(table) // 2
        forward = SPOT * np.exp((rate - dividend) * chain.maturity)
        assert chain.forward == pytest.approx(forward, rel=2e-4)
        assert chain.discount == pytest.approx(np.exp(-rate * chain.maturity), rel=2e-4)
        assert chain.implied_vol == pytest.approx(smile(vol, chain.strike), abs=1e-3)


@pytest.mark.slow
def test_bids_and_asks_become_european_and_a_saved_chain_is_not_converted_again():
    chain = read(american_table(0.05, 0.0, 0.3, half_spread=0.005), rate=0.05)
    # Between the spot and the forward, a put's spread in price is kept instead.
    own = (chain.strike < SPOT) | chain.is_call
    assert chain.bid_vol[own] == pytest.approx(smile(0.3, chain.strike[own]) - 0.005, abs=1e-4)
    assert chain.ask_vol[own] == pytest.approx(smile(0.3, chain.strike[own]) + 0.005, abs=1e-4)
    assert chain.implied_vol == pytest.approx(smile(0.3, chain.strike), abs=1e-3)
    again = read_chain(chain.to_frame(), exercise="american")
    assert again.bid == pytest.approx(chain.bid)


@pytest.mark.slow
def test_noise_and_a_stale_quote_barely_move_the_market():
    table = american_table(0.05, 0.01, 0.3, half_spread=0.002)
    noise = np.random.default_rng(0).uniform(-0.5, 0.5, len(table)) * (table.ask - table.bid)
    noise[(table.days == 182) & (table.strike == SPOT) & (table.type == "C")] = 1.0
    chain = read(table.assign(bid=table.bid + noise, ask=table.ask + noise))
    assert chain.forward == pytest.approx(SPOT * np.exp(0.04 * chain.maturity), rel=2e-3)
    assert -np.log(chain.discount) / chain.maturity == pytest.approx(0.05, abs=0.005)


@pytest.mark.slow
def test_puts_alone_lose_those_that_are_exercised():
    table = american_table(0.05, 0.0, 0.3).query("type == 'P'")
    exercised = np.isclose(table.mid, table.strike - SPOT, rtol=0, atol=1e-5).sum()
    chain = read(table, rate=0.05, dividend=0.0)
    assert chain.dropped == {"at its exercise value": exercised}
    assert chain.implied_vol == pytest.approx(smile(0.3, chain.strike), abs=1e-3)


@pytest.mark.slow
def test_options_on_futures_need_no_spot_and_others_do():
    table = american_table(0.06, 0.06, 0.35)
    chain = read(table.assign(forward=SPOT), spot=None)
    assert chain.implied_vol == pytest.approx(smile(0.35, chain.strike), abs=1e-3)
    with pytest.raises(ValueError, match="premium depends on the spot"):
        read(table, spot=None)


def test_the_warning_names_the_argument_and_european_silences_it():
    table = american_table(0.002, 0.0, 0.4).assign(style="American")
    with pytest.warns(ChainWarning, match='`exercise="american"`'):
        read_chain(table, time_unit="days")
    read_chain(table, time_unit="days", exercise="european")
    with pytest.raises(ValueError, match="`exercise` must be one of"):
        read_chain(table, exercise="bermudan")
