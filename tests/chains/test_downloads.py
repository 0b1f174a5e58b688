"""Real downloads, which are other people's data and so are not part of the project."""

import functools
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from dtc_jax import ChainWarning, read_chain
from tests.chains.market_data import assert_same

FOLDER = Path(__file__).resolve().parents[3] / "shared" / "chains"
pytestmark = pytest.mark.skipif(not FOLDER.is_dir(), reason="the sample downloads are absent")

SUPPLIED = {
    "yfinance_spx_2024-11-12": {"date": "2024-11-12"},
    "nse_nifty_2024-05": {"date": "2024-05-03"},
    "decimal_comma_spx_calls.csv": {"spot": 4523, "rate": 0, "time_unit": "days"},
    "ivgrid_sx5e_2010-03.xlsx": {"spot": 100, "rate": 0},
}
# Expiry, forward, discount, volatility at the forward, and the quotes in the file.
READINGS = {
    "cboe_table_spx_2026-03-13.csv": ("2026-09-18", 6730.0, 0.9800, 0.203, 2 * 972),
    "cboe_quotedata_spx_2020-03-20.dat": ("2020-09-18", 2279.4, 0.9933, 0.439, 2 * 9500),
    "cboe_old_spx_2011-01-24.csv": ("2011-06-17", 1282.5, None, 0.179, 2 * 960),
    "datashop_spxw_2019-06-26.csv": ("2019-12-31", 2924.4, 0.9882, 0.148, 10384),
    "yfinance_spx_2024-11-12": ("2024-12-27", 6021.3, None, 0.117, 3410 + 4192),
    "deribit_api_btc_2020-05-21.csv": ("2020-09-25", 9180, None, 0.868, 326),
    "nse_nifty_2024-05": ("2024-05-30", 22550, None, 0.129, 2 * 695),
    "decimal_comma_spx_calls.csv": (176 / 365, 4523, 1, 0.199, 642),
    "ivgrid_sx5e_2010-03.xlsx": (0.523, 100, 1, 0.223, 98),
}


@functools.cache
def read(name):
    return read_chain(FOLDER / name, **SUPPLIED.get(name, {}))


@pytest.mark.parametrize("name", READINGS)
def test_right_reading(name):
    expiry, forward, discount, vol, total = READINGS[name]
    chain, coin = read(name), name.startswith("deribit")
    dated = isinstance(expiry, str)
    smile = chain[chain.expiry == np.datetime64(expiry) if dated else chain.maturity == expiry]
    assert smile.forward == pytest.approx(forward, rel=0.005 if coin else 0.001)
    if discount:
        assert smile.discount == pytest.approx(discount, abs=0.003)
    at_the_money = np.interp(smile.forward[0], smile.strike, smile.implied_vol)
    assert at_the_money == pytest.approx(vol, abs=0.02 if coin else 0.005)
    assert len(chain) + sum(chain.dropped.values()) == total


@pytest.mark.parametrize("name", READINGS)
def test_rates_are_plausible_and_the_tidy_table_reads_back(name, tmp_path):
    chain = read(name)
    rates = -np.log(chain.discount) / chain.maturity
    assert rates.min() >= 0
    assert np.ptp(rates) < 0.02
    if chain.bid is not None:
        assert np.all((chain.bid_vol <= chain.implied_vol) & (chain.implied_vol <= chain.ask_vol))
    chain.to_csv(tmp_path / "tidy.csv")
    assert_same(read_chain(tmp_path / "tidy.csv"), chain)


@pytest.mark.parametrize("day", ["09-May", "23-May", "06-Jun"])
def test_one_short_noisy_expiry_has_a_plausible_discount(day):
    file = FOLDER / "nse_nifty_2024-05" / f"option-chain-ED-NIFTY-{day}-2024.csv"
    assert 0.99 < read_chain(file, date="2024-05-03").discount[0] < 1.001


def test_a_tidy_table_is_taken_as_it_is():
    table = pd.read_csv(FOLDER / "dax_2002-07-05.csv", dtype=str).map(float)  # pandas 2 rounds
    pd.testing.assert_frame_equal(
        read("dax_2002-07-05.csv").to_frame()[table.columns],
        table,
        check_dtype=False,
        rtol=0,
        atol=0,
    )


def test_a_saturday_timestamp_means_fridays_close_and_spx_settles_before_spxw():
    chain = read("cboe_table_spx_2026-03-13.csv")
    assert (str(chain.date), chain.spot, chain.dropped["expired"]) == ("2026-03-13", 6632.1899, 36)
    times = np.unique(chain.maturity[chain.expiry == np.datetime64("2026-03-20")])
    assert 365 * times == pytest.approx([7 - 6.5 / 24, 7])


def test_american_options_are_recognized():
    with pytest.warns(ChainWarning, match="American"):
        chain = read_chain(FOLDER / "optionsdx_tsla.csv")
    assert chain.spot == 219.19
    assert chain.maturity.min() == 1 / 365


@pytest.mark.slow
def test_a_share_with_no_dividend_grows_at_the_rate_once_early_exercise_is_taken_out():
    chain = read_chain(FOLDER / "optionsdx_tsla.csv", exercise="american")
    long = chain.maturity > 0.8
    market = chain.forward[long] * chain.discount[long]
    assert market == pytest.approx(chain.spot, rel=0.003)  # read as European, it is 0.9% off
    assert -np.log(chain.discount) / chain.maturity == pytest.approx(0.055, abs=0.008)


@pytest.mark.parametrize(
    ("name", "argument"),
    [
        ("yfinance_spx_2024-11-12", "`date="),
        ("nse_nifty_2024-05", "`date="),
        ("decimal_comma_spx_calls.csv", "`time_unit="),
        ("ivgrid_sx5e_2010-03.xlsx", "`spot`"),
    ],
)
def test_what_is_missing_is_asked_for(name, argument):
    with pytest.raises(ValueError, match=argument):
        read_chain(FOLDER / name)


@pytest.mark.parametrize("name", ["datashop_spxw_2019-06-26.csv", "deribit_api_btc_2020-05-21.csv"])
def test_a_frame_reads_as_its_file_does(name):
    assert_same(read_chain(pd.read_csv(FOLDER / name)), read(name))
