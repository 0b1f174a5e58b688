"""The class `Chain`: its checks, subsets, arbitrage flags and tidy table."""

import dataclasses
import subprocess
import sys

import jax
import numpy as np
import pytest

from dtc_jax import Chain, read_chain
from dtc_jax.core.files import atomic_write
from tests.chains import market_data as data


def surface(**changes):
    maturity = np.array([[0.25], [1.0]])
    fields = {
        "maturity": maturity,
        "strike": data.STRIKES,
        "forward": data.forward(maturity),
        "discount": np.exp(-data.RATE * maturity),
        "implied_vol": data.smile(data.STRIKES, maturity),
    }
    return Chain(**fields | changes)


def test_prices_and_market_match_the_quotes():
    chain = surface()
    side = np.where(chain.is_call, 1, -1)
    expected = data.black(side, chain.strike, chain.maturity, chain.implied_vol)
    np.testing.assert_allclose(chain.price, expected, rtol=1e-11)
    np.testing.assert_allclose(chain.market.forward(chain.maturity), chain.forward, rtol=1e-14)
    np.testing.assert_allclose(chain.market.discount(chain.maturity), chain.discount, rtol=1e-14)
    assert chain.bid is None
    assert chain.ask_vol is None


def test_subsets_keep_the_spot_and_nothing_can_be_changed():
    chain = surface(date="2026-03-13")
    late = chain[chain.maturity > 0.5]
    assert (len(late), len(chain[:3]), len(chain[[0, 5]])) == (11, 3, 2)
    assert (late.spot, late.date) == (chain.spot, data.TODAY)
    with pytest.raises(dataclasses.FrozenInstanceError):
        chain.spot = 1.0
    with pytest.raises(ValueError, match="read-only"):
        chain.strike[0] = 1.0


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"implied_vol": np.nan}, "Chain.implied_vol"),
        ({"maturity": 0.0}, "Chain.maturity"),
        ({"strike": [1.0, 2.0]}, "do not broadcast"),
        ({"forward": data.STRIKES}, "one forward"),
        ({"is_call": True}, "out-of-the-money"),
        ({"bid": 1.0}, "both bid and ask"),
        ({"bid": 2.0, "ask": 1.0}, "above its ask"),
        ({"bid": 2.0, "ask": 1e5}, "can be worth"),
        ({"expiry": 3}, "dates"),
        ({"strike": [], "implied_vol": 0.2}, "at least one"),
    ],
)
def test_bad_arrays_are_named(changes, message):
    with pytest.raises(ValueError, match=message):
        surface(**changes)


@pytest.mark.parametrize("seed", range(6))
def test_any_chain_reads_back_bit_for_bit(seed, tmp_path):
    rng = np.random.default_rng(seed)
    level = 10.0 ** rng.uniform(-3, 6)
    times = [1.0, 2.0, 10.0] if seed % 2 else 10 ** rng.uniform(-5, 1.5, 3)
    which = rng.integers(3, size=40)
    forward = (level * rng.uniform(0.9, 1.1, 3))[which]
    quotes = {
        "maturity": np.array(times)[which],
        "strike": forward * rng.choice([0.5, 0.875, 1.0, 1.3], 40),
        "forward": forward,
        "discount": np.exp(-0.03 * np.array(times))[which],
        "implied_vol": 10 ** rng.uniform(-2, 0.6, 40),
    }
    extras = {"bid": 0.0, "ask": level / 30, "date": "2026-03-14", "expiry": "2027-01-02"}
    chain = Chain(**quotes, **extras if seed > 2 else {}, is_call=quotes["strike"] > forward)
    chain.to_csv(tmp_path / "tidy.csv")
    data.assert_same(read_chain(tmp_path / "tidy.csv"), chain)
    data.assert_same(read_chain(chain.to_frame()), chain)


def test_a_clean_surface_has_no_arbitrage():
    assert not any(mask.any() for mask in surface().arbitrage().values())


def test_a_spike_is_a_butterfly_unless_the_spread_covers_it():
    vols = surface().implied_vol.reshape(2, -1).copy()
    vols[1, 5] += 0.005
    chain = surface(implied_vol=vols)
    assert np.flatnonzero(chain.arbitrage()["butterfly"]).tolist() == [16]
    wide = dataclasses.replace(chain, bid=0.9 * chain.price, ask=1.1 * chain.price)
    assert not wide.arbitrage()["butterfly"].any()


def test_falling_total_variance_is_a_calendar_arbitrage():
    chain = surface(implied_vol=[[0.45], [0.2]])
    flagged = chain.arbitrage()["calendar"]
    assert flagged[:10].all()
    assert not flagged[11:].any()


def test_a_call_that_rises_with_the_strike_is_a_vertical_arbitrage():
    chain = Chain(maturity=1, strike=[110, 111], forward=100, discount=1, implied_vol=[0.2, 0.3])
    assert chain.arbitrage()["vertical"].tolist() == [False, True]


def test_reading_is_in_double_precision_with_x64_off():
    expected = read_chain(data.long_table())
    with jax.enable_x64(False):
        data.assert_same(read_chain(data.long_table()), expected)


def test_importing_loads_no_file_library():
    code = (
        "import sys, dtc_jax; "
        "print({'pandas', 'python_calamine', 'charset_normalizer'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_a_failed_write_keeps_the_old_file(tmp_path):
    path = tmp_path / "out.csv"
    path.write_text("old")

    def fail():
        with atomic_write(path) as draft:
            draft.write_text("half")
            raise KeyError

    with pytest.raises(KeyError):
        fail()
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_an_unwritable_path_is_named(tmp_path):
    with pytest.raises(ValueError, match="does not exist"):
        surface().to_csv(tmp_path / "missing" / "out.csv")
    with pytest.raises(ValueError, match="is a folder"):
        surface().to_csv(tmp_path)
