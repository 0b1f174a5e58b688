"""`implied_vol`, against Black's formula."""

import jax
import mpmath
import numpy as np

import dtc_jax as dtc
from dtc_jax.numerics.special.black import black_otm
from tests import oracles
from tests.cases import MARKET


def test_inverts_sixty_digit_prices_far_into_the_wings():
    rng = np.random.default_rng(0)
    vol = 10 ** rng.uniform(-5, 0.7, 600)
    strike = np.exp(np.minimum(vol * 10 ** rng.uniform(-4, 1.55, 600), 20))

    def call(strike, v):
        d = -mpmath.log(strike) / v + mpmath.mpf(v) / 2
        return float(mpmath.ncdf(d) - strike * mpmath.ncdf(d - v))

    with mpmath.workdps(60):
        prices = np.array([call(*pair) for pair in zip(strike, vol, strict=True)])
    assert prices.min() < 1e-200
    np.testing.assert_allclose(
        dtc.implied_vol(prices, dtc.Call(strike, 1), dtc.Market(1)), vol, rtol=1e-12
    )
    np.testing.assert_allclose(jax.jit(black_otm)(np.log(strike), vol), prices, rtol=1e-11)


def test_both_kinds_on_both_sides_of_the_money():
    strike = np.array([70, 100, 130.0])
    for kind, sign in ((dtc.Call, 1), (dtc.Put, -1)):
        prices = oracles.black_scholes(100, strike, 2, 0.3, 0.03, 0.01, sign)
        np.testing.assert_allclose(
            dtc.implied_vol(prices, kind(strike, 2), MARKET), 0.3, rtol=1e-13
        )


def test_first_and_second_derivatives_in_every_argument():
    @jax.jit
    def f(x):
        return dtc.implied_vol(x[0], dtc.Put(x[1], x[2]), dtc.Market(x[3], x[4]))

    gradient, hessian = jax.jit(jax.grad(f)), jax.jit(jax.hessian(f))
    for x in np.array([[3, 90, 0.5, 100, 0.02], [8, 100, 1, 100, 0], [25, 120, 1, 100, 0.01]]):
        move = np.array([1, 2, 0.1, -1, 0.01])
        slope = oracles.difference(lambda t, x=x, move=move: f(x + t * move), 0.0, 1e-3)
        np.testing.assert_allclose(gradient(x) @ move, slope, rtol=1e-8)
        curvature = oracles.difference(lambda t, x=x, move=move: gradient(x + t * move), 0.0, 1e-3)
        np.testing.assert_allclose(hessian(x) @ move, curvature, rtol=1e-6, atol=1e-10)


def test_prices_outside_their_bounds_are_nan():
    prices = [9.99, 10, 100, 100.01, -1, np.nan, 12]
    calls = dtc.Call(90, [1, 1, 1, 1, 1, 1, 0])
    got = dtc.implied_vol(prices, calls, dtc.Market(100))
    np.testing.assert_array_equal(got, [np.nan, 0, np.nan, np.nan, np.nan, np.nan, np.nan])
