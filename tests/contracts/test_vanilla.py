"""`Vanilla`, which holds calls and puts in one array."""

import jax
import numpy as np
import pytest

import dtc_jax as dtc
from tests.cases import MARKET
from tests.oracles import black_scholes

MODEL, STRIKE, SIGN = dtc.BlackScholes(0.2), np.array([90.0, 100.0, 115.0]), np.array([[1], [-1]])
OPTIONS = dtc.Vanilla(STRIKE, 0.5, SIGN > 0)
PRICES = black_scholes(100, STRIKE, 0.5, 0.2, 0.03, 0.01, SIGN)


def test_prices_and_implied_volatilities():
    np.testing.assert_allclose(dtc.price(MODEL, OPTIONS, MARKET), PRICES, atol=1e-8)
    np.testing.assert_allclose(dtc.implied_vol(PRICES, OPTIONS, MARKET), 0.2, atol=1e-10)


@pytest.mark.parametrize("is_call", [0.5, -1, "call"])
def test_a_type_that_is_not_a_boolean_is_refused(is_call):
    with pytest.raises(ValueError, match=r"Vanilla\.is_call must be"):
        dtc.Vanilla(100, 1, is_call)


@pytest.mark.slow
def test_everything_that_takes_a_call_takes_it():
    np.testing.assert_allclose(jax.jit(dtc.price)(MODEL, OPTIONS, MARKET), PRICES, atol=1e-8)
    np.testing.assert_allclose(dtc.price(MODEL, dtc.Vanilla(90, 0.5, False), MARKET), PRICES[1, 0])
    vols = dtc.model_implied_vol(MODEL, OPTIONS, MARKET)
    np.testing.assert_allclose(vols, np.full((2, 3), 0.2), atol=1e-8, strict=True)
    delta = dtc.greeks(MODEL, OPTIONS, MARKET).delta
    np.testing.assert_allclose(delta[0] - delta[1], np.exp(-0.005))
    batch = dtc.price_batch(MODEL, {"sigma": np.linspace(0.2, 0.21, 300)}, OPTIONS, MARKET)
    np.testing.assert_allclose(batch[0], PRICES, atol=1e-8)
    simulated = dtc.monte_carlo(MODEL, OPTIONS, MARKET, key=jax.random.key(0))
    np.testing.assert_allclose(simulated.price, PRICES, atol=0.2)
