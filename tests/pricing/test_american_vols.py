"""Implied volatilities of American options."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import dtc_jax as dtc
from tests.american_oracle import quantlib_american

SIZE = 60
KINDS = {-1: dtc.AmericanPut, 1: dtc.AmericanCall}


@pytest.mark.slow
@pytest.mark.parametrize("side", [-1, 1])
def test_quantlib_prices_give_back_their_volatilities(side):
    rng = np.random.default_rng(2)
    vol, days = rng.uniform(0.08, 1.0, SIZE), rng.integers(2, 1800, SIZE)
    strike = 100 * np.exp(vol * np.sqrt(days / 365) * rng.uniform(-2, 2, SIZE))
    rate, dividend = rng.uniform(0, 0.1, (2, SIZE))
    price = quantlib_american(side, 100, strike, days, vol, rate, dividend)
    payoff = side * (100 - strike)
    held = price > payoff + 1e-4  # QuantLib's exercised options are a little off their payoff
    assert 0 < held.sum() < SIZE
    contract, market = KINDS[side](strike, days / 365), dtc.Market(100.0, rate, dividend)
    found = dtc.implied_vol(np.where(held, price, payoff), contract, market)
    assert found[held] == pytest.approx(vol[held], abs=1e-5)
    assert np.isnan(found[~held]).all()


def test_prices_inside_on_and_outside_their_bounds():
    # The price, strike and maturity, and the volatility that they give.
    cases = [
        (19.0, 120, 1, np.nan),
        (20.0, 120, 1, np.nan),
        (120.0, 120, 1, np.nan),
        (-1.0, 90, 1, np.nan),
        (np.nan, 90, 1, np.nan),
        (1.0, 0, 1, np.nan),
        (1.0, 90, 0, np.nan),
        (0.0, 90, 1, 0.0),
        *((quantlib_american(-1, 100, k, 365, 0.3, 0.05, 0), k, 1, 0.3) for k in (50, 100, 125)),
    ]
    price, strike, maturity, expected = np.resize(cases, (SIZE, 4)).T
    market = dtc.Market(100.0, np.full(SIZE, 0.05), np.zeros(SIZE))
    np.testing.assert_allclose(
        dtc.implied_vol(price, dtc.AmericanPut(strike, maturity), market), expected, atol=1e-6
    )


@pytest.mark.slow
@pytest.mark.parametrize("vol", [0.02, 0.15, 3.0])
def test_negative_rates_and_extreme_volatilities(vol):
    rng = np.random.default_rng(3)
    maturity, (rate, dividend) = rng.uniform(0.01, 4, SIZE), rng.uniform(-0.04, 0.02, (2, SIZE))
    strike = 100 * np.exp(min(vol, 1) * np.sqrt(maturity) * rng.uniform(-2, 2, SIZE))
    put, market = dtc.AmericanPut(strike, maturity), dtc.Market(100.0, rate, dividend)
    price = dtc.price(dtc.BlackScholes(vol), put, market, tol=1e-7)
    informs = price > dtc.price(dtc.BlackScholes(0.0), put, market, tol=1e-7) + 1e-4
    assert informs.sum() > SIZE / 2
    assert dtc.implied_vol(price, put, market)[informs] == pytest.approx(vol, rel=1e-4)


@pytest.mark.slow
def test_derivatives_are_those_of_the_inverse():
    put = dtc.AmericanPut(110.0, 1.0)
    risk = jax.device_get(dtc.greeks(dtc.BlackScholes(0.25), put, dtc.Market(100.0, 0.05)))

    def vol(point):
        return dtc.implied_vol(point[0], put, dtc.Market(point[1], point[2]))

    def gradient(point):
        return (jax.grad(vol)(point),) * 2

    second, first = jax.jit(jax.jacfwd(gradient, has_aux=True))(jnp.array([risk.price, 100, 0.05]))
    assert first == pytest.approx(np.array([1, -risk.delta, -risk.rho]) / risk.vega, rel=1e-4)
    assert second[0, 0] == pytest.approx(-risk.volga / risk.vega**3, rel=2e-3)


@pytest.mark.slow
@pytest.mark.parametrize("side", [-1, 1])
def test_curves_and_cash_dividends(side):
    cash = dtc.Dividends([0.3, 0.8], [2.0, 2.0])
    market = dtc.Market(100.0, dtc.Curve([0.5, 2.0], [0.03, 0.05]), dividends=cash)
    option = KINDS[side](np.array([[85.0, 100, 112]]), np.array([[0.5], [1.0]]))
    price = dtc.price(dtc.BlackScholes(0.3), option, market)
    assert dtc.implied_vol(price, option, market) == pytest.approx(0.3, abs=5e-5)


def test_a_models_smile_is_european():
    with pytest.raises(TypeError, match=r"dtc\.implied_vol\(dtc\.price"):
        dtc.model_implied_vol(dtc.BlackScholes(0.2), dtc.AmericanPut(100, 1), dtc.Market(100))
