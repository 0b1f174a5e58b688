"""`model_implied_vol`, against Merton's series and volatilities known in closed form."""

import jax
import numpy as np
import pytest

import dtc_jax as dtc
from tests.calibration.surfaces import MERTON, flat, true_vols

MARKET = dtc.Market(spot=100.0, rate=0.03, dividend=0.01)


@pytest.mark.slow
def test_mertons_smile_is_that_of_his_series_for_calls_and_puts_alike():
    chain = flat(times=(0.1, 1.0), depth=np.linspace(-1.5, 1.0, 6))
    expected = true_vols(MERTON, chain)
    for kind in (dtc.Call, dtc.Put):
        found = dtc.model_implied_vol(MERTON, kind(chain.strike, chain.maturity), chain.market)
        np.testing.assert_allclose(found, expected, atol=1e-7)


@pytest.mark.slow
def test_the_far_wings_are_right_and_a_price_that_underflows_gives_nan_and_a_warning():
    calls = dtc.Call([60, 100, 160, 1e4], 1 / 12)
    with pytest.warns(dtc.AccuracyWarning, match=r"1 of 4 volatilities are NaN.*index \[3\]"):
        found = dtc.model_implied_vol(dtc.BlackScholes(0.2), calls, MARKET)
    np.testing.assert_allclose(found, [0.2, 0.2, 0.2, np.nan], atol=1e-7)


@pytest.mark.slow
def test_a_forward_start_gives_the_forward_volatility():
    model = dtc.Piecewise(dtc.BlackScholes(0.1), [0.75], {"sigma": [0.3]})
    puts = dtc.ForwardStartPut([0.7, 1.0, 1.4], start=0.5, maturity=1.0)
    found = dtc.model_implied_vol(model, puts, MARKET)
    np.testing.assert_allclose(found, [np.sqrt((0.01 + 0.09) / 2)] * 3, atol=1e-7)


@pytest.mark.slow
def test_derivatives_are_not_affected_by_the_option_in_the_money_or_by_a_failed_neighbour():
    def total(sigma):
        calls = dtc.Call([60, 100, 160, 1e4], 1 / 12)
        return dtc.model_implied_vol(dtc.BlackScholes(sigma), calls, MARKET)[:3].sum()

    slopes = jax.jit(jax.vmap(jax.grad(total)))(np.array([0.2, 0.3]))
    np.testing.assert_allclose(slopes, 3, rtol=1e-5)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((MERTON, dtc.DigitalCall(100, 1), MARKET), "contract must be a Call, a Put or a forward"),
        ((MERTON, [90, 100], MARKET), "contract must be a Call, a Put or a forward"),
        ((dtc.Merton, dtc.Call(100, 1), MARKET), "model must be a Model"),
        ((MERTON, dtc.Call(100, 1), 100.0), "market must be a Market"),
    ],
)
def test_an_argument_of_the_wrong_type_is_named(arguments, message):
    with pytest.raises(TypeError, match=message):
        dtc.model_implied_vol(*arguments)
