"""Shapes, curves, digitals, Greeks, wings and limits, where a closed form gives the answer."""

import jax
import mpmath
import numpy as np
import pytest
from scipy.stats import norm

import dtc_jax as dtc
from dtc_jax.pricing.layout import lay_out
from tests import oracles
from tests.cases import EXAMPLES, MARKET

MODEL = dtc.BlackScholes(0.2)
rng = np.random.default_rng(0)


def exact(strike, maturity, spot=100.0, sigma=0.2, rate=0.03, sign=1):
    return oracles.black_scholes(spot, strike, maturity, sigma, rate, 0.01, sign)


@pytest.mark.parametrize(
    ("strike", "maturity", "spot"),
    [
        pytest.param(rng.uniform(50, 150, (4, 1)), [0.1, 1, 5], [[[90]], [[110]]], id="three axes"),
        pytest.param(
            rng.uniform(50, 150, 300),
            rng.choice([0.01, 0.5, 3], 300, p=[0.9, 0.08, 0.02]),
            100,
            id="flat",
        ),
        pytest.param(*np.meshgrid(np.arange(80, 120, 5), [1, 2, 3]), 100, id="an integer mesh"),
        pytest.param(100, np.linspace(0.1, 3, 20), 100, id="all maturities distinct"),
    ],
)
def test_terms_broadcast(strike, maturity, spot):
    got = dtc.price(MODEL, dtc.Put(strike, maturity), dtc.Market(spot, 0.03, 0.01))
    want = exact(np.asarray(strike), np.asarray(maturity), np.asarray(spot), sign=-1)
    assert got.shape == want.shape
    np.testing.assert_allclose(got, want, rtol=0, atol=1e-8)


def test_flat_maturities_share_rows_of_a_few_sizes():
    shapes = set()
    for _ in range(20):
        maturity = rng.choice(rng.uniform(0, 2, 20), 2000)
        layout = lay_out((2000,), [maturity])
        assert np.all(maturity[layout.slots] == maturity[layout.slots[:, :1]])
        assert np.all(layout.slots.ravel()[layout.places] == np.arange(2000))
        shapes.add(layout.slots.shape)
    assert len(shapes) <= 2
    assert max(rows for rows, _ in shapes) <= 48


def test_empty_arrays():
    calls = dtc.Call(np.zeros((0, 1)), [1.0, 2.0])
    assert dtc.price(MODEL, calls, MARKET).shape == (0, 2)
    assert dtc.greeks(EXAMPLES["Wishart"], calls, MARKET).model.Q.shape == (0, 2, 2, 2)
    assert dtc.implied_vol(np.zeros((0, 2)), calls, MARKET).shape == (0, 2)


def test_every_greek_of_a_flat_surface():
    strike, t = rng.uniform(60, 150, 40), rng.choice([0.02, 0.5, 3.0], 40)
    risk = dtc.greeks(MODEL, dtc.Call(strike, t), MARKET)
    v = 0.2 * np.sqrt(t)
    d1 = (np.log(100 / strike) + 0.02 * t) / v + v / 2
    carry, cash = np.exp(-0.01 * t), strike * np.exp(-0.03 * t) * norm.cdf(d1 - v)
    vega = 100 * carry * norm.pdf(d1) * np.sqrt(t)
    want = {
        "delta": carry * norm.cdf(d1),
        "gamma": carry * norm.pdf(d1) / (100 * v),
        "theta": -vega * 0.1 / t - 0.03 * cash + carry * norm.cdf(d1),
        "rho": t * cash,
        "vega": vega,
        "vanna": -carry * norm.pdf(d1) * (d1 - v) / 0.2,
        "volga": vega * d1 * (d1 - v) / 0.2,
        "accrued_variance": 0 * t,
    }
    for name, value in want.items():
        floor = 1e-6 / {"delta": 100, "vanna": 100, "gamma": 1e4}.get(name, 1)
        np.testing.assert_allclose(getattr(risk, name), value, rtol=1e-6, atol=floor, err_msg=name)
    np.testing.assert_allclose(risk.model.sigma, vega, rtol=1e-6, atol=1e-6)


def test_curves_with_their_theta_and_rho():
    times, rates, t = (
        np.array([0.5, 1.0, 2.0]),
        np.array([0.01, 0.03, 0.02]),
        np.array([0.2, 1.0, 1.5]),
    )

    def want(time=0.0, shift=0.0):
        # The first forward rate is earned as time passes, and every later one keeps its date.
        area = np.interp(t, [0, *times], [0, *((rates + shift) * times)]) - rates[0] * time
        return exact(105, t - time, rate=area / (t - time))

    risk = dtc.greeks(MODEL, dtc.Call(105, t), dtc.Market(100, dtc.Curve(times, rates), 0.01))
    np.testing.assert_allclose(risk.price, want(), atol=1e-8)
    np.testing.assert_allclose(risk.theta, oracles.difference(want, 0.0, 1e-4), rtol=1e-7)
    np.testing.assert_allclose(
        risk.rho, oracles.difference(lambda x: want(0, x), 0.0, 1e-4), rtol=1e-7
    )


def test_digitals_and_their_gamma():
    strike, t = np.array([1e-6, 80, 100, 100.5, 130]), np.array([[1e-4], [0.1], [10]])
    v = 0.2 * np.sqrt(t)
    d2, discount = (np.log(100 / strike) + 0.02 * t) / v - v / 2, np.exp(-0.03 * t)
    call = dtc.price(MODEL, dtc.DigitalCall(strike, t), MARKET)
    np.testing.assert_allclose(call, discount * norm.cdf(d2), rtol=0, atol=1e-10)
    put = dtc.greeks(MODEL, dtc.DigitalPut(strike, t), MARKET)
    np.testing.assert_allclose(put.price, discount * norm.cdf(-d2), rtol=0, atol=1e-10)
    gamma = discount * norm.pdf(d2) * (d2 + v) / (100 * v) ** 2
    np.testing.assert_allclose(put.gamma, gamma, rtol=1e-6, atol=1e-12)


def test_zero_strike_and_zero_maturity():
    strike, t = np.array([0, 90, 100, 110]), np.array([[0.0], [1.0]])
    risk = dtc.greeks(MODEL, dtc.Call(strike, t), MARKET)
    np.testing.assert_array_equal(risk.price[0], [100, 10, 0, 0])
    assert float(risk.price[1, 0]) == pytest.approx(100 * np.exp(-0.01), rel=1e-15)
    # At the money and at expiry there is a price but no delta.
    np.testing.assert_allclose(risk.delta[0], [1, 1, np.nan, 0], atol=1e-12)
    np.testing.assert_allclose(risk.theta[0], [1, 1 - 2.7, np.nan, 0], atol=1e-10)
    assert np.asarray(risk.ok).sum() == 7


def test_what_cannot_be_priced_is_nan_with_a_reason():
    # With no volatility the digital struck at the forward sits on an atom.
    digitals = dtc.DigitalCall([90, 100, 110], 1.0)
    with pytest.warns(dtc.AccuracyWarning, match=r"1 of 3 prices are NaN.*index \[1\].*atom"):
        prices = dtc.price(dtc.BlackScholes(0), digitals, dtc.Market(100), tol=1e-10)
    np.testing.assert_array_equal(prices, [1, np.nan, 0])
    with pytest.warns(dtc.AccuracyWarning, match="looser tol"):
        dtc.price(MODEL, digitals, MARKET, tol=1e-18)


WING = np.array([101.0, 105, 110, 120, 135, 150, 200])


@pytest.mark.parametrize(
    "model",
    [
        pytest.param(MODEL, id="diffusion", marks=pytest.mark.slow),
        pytest.param(dtc.Merton(0.2, 0.0, 0.0, 0.0), id="no jumps"),
        pytest.param(dtc.Merton(0.2, 0.1, -0.05, 0.04), id="jumps"),
    ],
)
@pytest.mark.parametrize("maturity", [1 / 365, 7 / 365])
def test_rtol_gives_six_digits_in_the_wings(model, maturity):
    merton = model if isinstance(model, dtc.Merton) else dtc.Merton(0.2, 0.0, 0.0, 0.0)
    want = np.array([oracles.merton_series(merton, 100, k, maturity) for k in WING])
    assert want.min() < 1e-10
    got = dtc.price(model, dtc.Call(WING, maturity), dtc.Market(100), rtol=1e-6)
    np.testing.assert_allclose(got, want, rtol=1e-6, atol=1e-280)


@pytest.mark.slow
def test_rtol_in_hestons_wings_against_a_forty_digit_integral():
    v0, kappa, theta, sigma, rho = jax.tree.map(float, jax.tree.leaves(EXAMPLES["Heston"]))
    t, strike = 7 / 365, np.array([90.0, 72.0, 60.0])

    def put(k):
        def integrand(u):
            p = mpmath.mpc(-100, u)
            b = kappa - rho * sigma * p
            d = mpmath.sqrt(b * b + sigma**2 * (p - p * p))
            w = mpmath.cosh(d * t / 2) + b / d * mpmath.sinh(d * t / 2)
            level = (
                kappa
                * theta
                / sigma**2
                * ((b - d) * t - 2 * mpmath.log(w * mpmath.exp(-d * t / 2)))
            )
            state = v0 * (p * p - p) * mpmath.sinh(d * t / 2) / (d * w)
            return (mpmath.exp(level + state + (1 - p) * k) / (p * (p - 1))).real

        return float(
            100 * mpmath.quad(integrand, range(0, 1600, 50), method="gauss-legendre") / mpmath.pi
        )

    with mpmath.workdps(40):
        want = [put(k) for k in np.log(strike / 100)]
    assert want[-1] < 1e-10
    got = dtc.price(EXAMPLES["Heston"], dtc.Put(strike, t), dtc.Market(100), rtol=1e-6)
    np.testing.assert_allclose(got, want, rtol=1e-6)


def test_the_error_bound_holds_under_thousands_of_small_jumps():
    terms, maturity, strike = (0.05, 100.0, 0.014, 0.013), 20.0, np.array([30.0, 100.0, 700.0])

    def call(strike):
        sigma, intensity, mean, std = map(mpmath.mpf, terms)
        growth, count, total = mean + std**2 / 2, intensity * maturity, 0
        for n in range(1550, 2500):  # ten standard deviations either side
            forward = 100 * mpmath.exp(n * growth - count * mpmath.expm1(growth))
            vol = mpmath.sqrt(sigma**2 * maturity + n * std**2)
            d = mpmath.log(forward / strike) / vol + vol / 2
            weight = count**n * mpmath.exp(-count) / mpmath.factorial(n)
            total += weight * (forward * mpmath.ncdf(d) - strike * mpmath.ncdf(d - vol))
        return float(total)

    with mpmath.workdps(30):
        want = np.array([call(k) for k in strike])
    got = dtc.value(dtc.Merton(*terms), dtc.Call(strike, maturity), dtc.Market(100), rtol=1e-6)
    assert (abs(got.price - want) <= got.error).all()
    assert (got.error < 1e-11).all()
