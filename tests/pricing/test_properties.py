"""Seeded properties over wide parameter ranges. Every array has one shape, to share compiles."""

import numpy as np
import pytest

import dtc_jax as dtc
from tests import oracles
from tests.cases import JUMPS, SIX, VARIANCE, mostly_slow, random_model

SPOT = dtc.Market(100.0)
LOG_STRIKES = np.linspace(-1, 1, 9)


def draws(name, count):
    rng = np.random.default_rng(SIX.index(name))
    for _ in range(count):
        maturity = 10 ** rng.uniform(-2.5, 1.4)
        k = (LOG_STRIKES + rng.uniform(-0.1, 0.1)) * min(3, 0.1 + maturity**0.5)
        yield random_model(name, rng), 100 * np.exp(k), maturity


def transform(model, maturity):
    def at(p):
        padded = np.resize(p, oracles.LEWIS_NODES)
        return np.asarray(dtc.characteristic_function(model, -1j * padded, 0, maturity))[: len(p)]

    return at


@pytest.mark.parametrize("name", SIX)
def test_the_discounted_price_is_a_martingale(name):
    for model, _, maturity in draws(name, 30):
        np.testing.assert_allclose(transform(model, maturity)(np.array([1, 0])), 1, atol=1e-12)


@pytest.mark.parametrize("name", mostly_slow(SIX, but=["Wishart"]))
def test_prices_are_free_of_arbitrage_and_within_their_error(name):
    compared = 0
    for model, strike, maturity in draws(name, 25):
        result = dtc.value(model, dtc.Call(strike, maturity), SPOT)
        calls, error = np.asarray(result.price), np.asarray(result.error)
        assert np.all(error <= 1e-10 * np.maximum(100, strike)), model
        assert np.all((np.maximum(100 - strike, 0) <= calls) & (calls <= 100))
        slopes, noise = np.diff(calls) / np.diff(strike), 4 * error.max() / np.diff(strike).min()
        assert np.all((-1 - noise <= slopes) & (slopes <= noise))
        assert np.all(np.diff(slopes) >= -noise)

        covered = oracles.lewis(transform(model, maturity), np.log(strike / 100))
        if covered is not None:
            assert np.all(abs(calls - 100 * (1 - covered)) <= error + 2e-14 * strike.max()), model
            compared += 1
    assert compared >= 15


@pytest.mark.parametrize("name", mostly_slow(SIX, but=["Merton"]))
def test_parity(name):
    market = dtc.Market(100.0, -0.01, 0.02)
    for model, strike, maturity in draws(name, 10):
        call, put = (
            dtc.price(model, kind(strike, maturity), market) for kind in (dtc.Call, dtc.Put)
        )
        forward = 100 * np.exp(-0.02 * maturity) - strike * np.exp(0.01 * maturity)
        np.testing.assert_allclose(np.subtract(call, put), forward, atol=2e-8)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["Heston", "Bates"])
def test_digitals_are_within_their_error(name):
    compared = 0
    for model, strike, maturity in draws(name, 25):
        result = dtc.value(model, dtc.DigitalCall(strike, maturity), SPOT)
        assert np.all(np.asarray(result.error) <= 1e-10), model
        slope = oracles.lewis(transform(model, maturity), np.log(strike / 100), power=1)
        if slope is not None:
            miss = abs(np.asarray(result.price) + 100 * slope / strike)
            assert np.all(miss <= np.asarray(result.error) + 1e-13), model
            compared += 1
    assert compared >= 10


def test_a_tilted_contour_avoids_the_jump_clocks_singularities():
    # Here ξ swings past the point where the jump rate's moments explode, a little off the vertical.
    model = dtc.Fang(0.004, 0.011, 0.082, 0.069, -0.544, 0.04, -0.117, 0.038, 7.285, 0.337, 1.993)
    k = np.linspace(-0.25, -0.17, 9)
    result = dtc.value(model, dtc.Call(100 * np.exp(k), 0.2474), SPOT, tol=4e-15)
    want = 100 * (1 - oracles.lewis(transform(model, 0.2474), k))
    np.testing.assert_allclose(result.price, want, rtol=0, atol=3e-12)


@pytest.mark.slow
def test_models_nest():
    flat = {"v0": 0.04, "kappa": 2.0, "theta": 0.04, "sigma": 0.0, "rho": 0.3}
    steady = {"intensity_kappa": 1.0, "intensity_theta": 0.5, "intensity_sigma": 0.0}
    bates = dtc.Bates(**VARIANCE, intensity=0.5, **JUMPS)
    frozen = np.diag([0.04, 0.5]), np.zeros((2, 2)), np.zeros((2, 2))
    pairs = [
        (dtc.Merton(0.2, 0.0, **JUMPS), dtc.BlackScholes(0.2)),
        (dtc.Heston(**flat), dtc.BlackScholes(0.2)),
        (dtc.Bates(**flat, intensity=0.5, **JUMPS), dtc.Merton(0.2, 0.5, **JUMPS)),
        (dtc.Bates(**VARIANCE, intensity=0.0, **JUMPS), dtc.Heston(**VARIANCE)),
        (dtc.Fang(**VARIANCE, intensity=0.5, **JUMPS, **steady), bates),
        (dtc.Wishart(*frozen, c=1, rho=-1, **JUMPS), dtc.Merton(0.2, 0.5, **JUMPS)),
    ]
    for _, strike, maturity in draws("Heston", 8):
        for wide, narrow in pairs:
            a, b = (dtc.price(m, dtc.Call(strike, maturity), SPOT) for m in (wide, narrow))
            assert np.all(abs(np.subtract(a, b)) <= 2e-10 * np.maximum(100, strike))
