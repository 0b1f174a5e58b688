"""A chain of VIX options: recognized when it is fitted alone, and fitted jointly through `also`."""

import dataclasses

import numpy as np
import pytest

import dtc_jax as dtc
from dtc_jax.calibration.problem.build import build_problem
from tests.calibration.surfaces import HESTON, flat, heston_chain
from tests.oracles import black_scholes

STRIKES = np.arange(14.0, 32.0, 2)


def vix_chain(**changes):
    forward, maturity = np.array([[19.0], [21.0]]), np.array([[0.1], [0.3]])
    vol = (0.9 + 0.9 * np.log(STRIKES / forward)) * (0.1 / maturity) ** 0.25
    terms = {"maturity": maturity, "strike": STRIKES, "forward": forward, "discount": 0.99}
    return dtc.Chain(**terms | {"implied_vol": vol} | changes)


def first_warning(chain):
    return (*dtc.calibrate(dtc.BlackScholes, chain).warnings, "")[0]


def test_it_is_recognized_by_its_symbols_through_every_way_of_saving(tmp_path):
    quotes = [(k, side) for k in STRIKES for side in (1, -1)]
    table = {
        "symbol": [f"VIXW260415{'CP'[side < 0]}{1000 * k:08.0f}" for k, side in quotes],
        "price": [black_scholes(20, k, 0.09, 0.9, sign=side) for k, side in quotes],
    }
    dtc.read_chain(table, date="2026-03-13").to_csv(tmp_path / "vix.csv")
    with pytest.warns(dtc.FitWarning, match=r"options on VIX.*also=vix_chain"):
        fit = dtc.calibrate(dtc.BlackScholes, dtc.read_chain(tmp_path / "vix.csv"))
    dtc.save(fit, tmp_path / "fit.json")
    assert dtc.load(tmp_path / "fit.json").warnings == fit.warnings


def test_without_a_ticker_it_is_recognized_by_its_smile():
    assert "look like options on the VIX" in first_warning(vix_chain())
    assert "VIX" not in first_warning(vix_chain(underlying="GME"))
    assert "VIX" not in first_warning(vix_chain(implied_vol=0.9 - 0.01 * STRIKES))


def test_points_and_fractions_give_the_same_instruments():
    points = vix_chain()
    fractions = vix_chain(strike=STRIKES / 100, forward=[[0.19], [0.21]])
    for given in (points, [fractions]):
        calls, puts, futures = build_problem(HESTON, flat(), also=given).options.also
        assert (type(calls.contract), type(puts.contract)) == (dtc.VixCall, dtc.VixPut)
        np.testing.assert_allclose(futures.price, [0.19, 0.21])
        np.testing.assert_allclose(puts.contract.strike[:3], [0.14, 0.16, 0.18])
        vol = points.implied_vol[:3]
        expected = 0.99 * black_scholes(0.19, STRIKES[:3] / 100, 0.1, vol, sign=-1)
        np.testing.assert_allclose(puts.price[:3], expected)


@pytest.mark.parametrize(
    ("also", "message"),
    [
        (vix_chain(underlying="SPXW"), "these are on 'SPX'"),
        (flat(), "forwards run from 100"),
        (vix_chain(date="2026-03-12"), "quotes of one day"),
    ],
)
def test_another_chain_is_refused(also, message):
    with pytest.raises(ValueError, match=message):
        dtc.calibrate(HESTON, dataclasses.replace(flat(), date="2026-03-13"), also=also)


@pytest.mark.slow
def test_vix_options_determine_what_one_expiry_of_the_index_does_not():
    chain, maturity = heston_chain(), np.array([[0.1], [0.4]])
    chain = chain[chain.maturity == 0.5]
    future = np.asarray(dtc.price(HESTON, dtc.VixFuture(maturity), chain.market))
    strike, rate = STRIKES / 100, 0.03
    prices = dtc.price(HESTON, dtc.VixCall(strike, maturity), chain.market)
    vol = dtc.implied_vol(prices, dtc.Call(strike, maturity), dtc.Market(future, rate, rate))
    vix = vix_chain(
        maturity=maturity, forward=100 * future, discount=np.exp(-rate * maturity), implied_vol=vol
    )
    fit = dtc.calibrate(dtc.Heston, chain, also=vix)
    assert fit.parameters == pytest.approx({k: float(x) for k, x in vars(HESTON).items()}, rel=1e-4)
    assert fit.warnings == ()
    # A real VIX smile rises, which Heston's cannot.
    with pytest.warns(dtc.FitWarning) as caught:
        dtc.calibrate(
            HESTON, chain, also=vix_chain(maturity=maturity, implied_vol=3 * STRIKES / 60)
        )
    assert any("misses the quoted prices of Vix" in str(x.message) for x in caught)
