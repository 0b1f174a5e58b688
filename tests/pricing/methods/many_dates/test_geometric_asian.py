"""Geometric Asian options, against closed forms, QuantLib, simulation and each other."""

import jax
import numpy as np
import pytest
import QuantLib as ql
from scipy.stats import norm

import dtc_jax as dtc
from tests.cases import EXAMPLES, MARKET, mostly_slow
from tests.own_clocks import on_a_grid, random_model

STRIKES = np.array([0.0, 70.0, 95.0, 100.0, 110.0, 150.0])
THREE_HALVES = dtc.ThreeHalves(v0=0.04, kappa=20.0, theta=0.05, sigma=6.0, rho=-0.7)
MODELS = {
    "Kou": dtc.Kou(0.15, 1.0, 0.3, 20.0, 8.0),
    "VarianceGamma": dtc.VarianceGamma(0.15, 0.3, -0.15),
    "Bates": EXAMPLES["Bates"],
    "Wishart": EXAMPLES["Wishart"],
    "SchobelZhu": dtc.SchobelZhu(0.2, 2.0, 0.2, 0.3, -0.6),
    "Piecewise": dtc.Piecewise(EXAMPLES["Heston"], [0.3], {"theta": [0.1], "rho": [-0.2]}),
    "ThreeHalves": THREE_HALVES,
}


def asian(strike, maturity, kind=dtc.AsianCall, **terms):
    return kind(strike, maturity, geometric=True, **terms)


def lognormal(sigma, put, market):
    """The put's price under Black-Scholes, where the log of the average is normal."""
    times, past = np.asarray(put.times), put.past_fixings
    count = past + len(times)
    logs = np.log(jax.jit(dtc.Market.forward)(market, times)) - sigma**2 * times / 2
    mean = (past * np.log(put.past_average) + logs.sum()) / count
    std = sigma * np.sqrt(np.minimum.outer(times, times).sum()) / count
    d = (np.log(put.strike) - mean) / std
    value = put.strike * norm.cdf(d) - np.exp(mean + std**2 / 2) * norm.cdf(d - std)
    return value * float(jax.jit(dtc.Market.discount)(market, put.maturity))


def test_a_seasoned_put_on_uneven_dates_is_lognormal_under_black_scholes():
    rng = np.random.default_rng(0)
    for _ in range(20):
        sigma, maturity = rng.uniform(0.05, 1.0), rng.uniform(0.05, 5)
        rates, yields = (dtc.Curve([0.2, 1.0], rng.uniform(-0.02, 0.08, 2)) for _ in range(2))
        cash = dtc.Dividends(np.sort(rng.uniform(0, maturity, 2)), rng.uniform(0, 3, 2))
        market = dtc.Market(100.0, rates, yields, cash)
        terms = {"past_fixings": rng.integers(0, 9), "past_average": rng.uniform(80, 120)}
        times = np.sort(rng.uniform(0, maturity, 7))
        put = asian(STRIKES[1:], maturity, dtc.AsianPut, times=times, **terms)
        found = dtc.value(dtc.BlackScholes(sigma), put, market)
        assert (abs(found.price - lognormal(sigma, put, market)) <= found.error + 1e-12).all()


def test_a_model_with_no_method_is_told_what_works():
    clocks = dtc.IndependentClocks(
        dtc.ThreeHalvesClock(0.04, 20.0, 0.05, 6.0), dtc.CIRClock(1.0, 1.0, 1.0, 1.0)
    )
    model = dtc.DTCModel(clocks, dtc.NormalJumps(-0.1, 0.1))
    with pytest.raises(ValueError, match=r"geometric Asian options .* an affine model"):
        dtc.price(model, asian(100.0, 1.0, periods=4), MARKET)


@pytest.mark.slow
def test_heston_matches_quantlib():
    rng, today = np.random.default_rng(1), ql.Date(1, 1, 2026)
    ql.Settings.instance().evaluationDate = today
    curves = [
        ql.YieldTermStructureHandle(ql.FlatForward(today, float(x), ql.Actual365Fixed()))
        for x in (MARKET.rate, MARKET.dividend)
    ]
    for _ in range(4):
        p = rng.uniform([0.03, 1.0, 0.03, 0.2, -0.8], [0.1, 3.0, 0.1, 0.4, 0.0])
        days = np.sort(rng.choice(np.arange(120, 500), 5, replace=False))
        dates = [today + int(day) for day in days]
        process = ql.HestonProcess(*curves, ql.QuoteHandle(ql.SimpleQuote(100.0)), *p)
        payoff, exercise = (
            ql.PlainVanillaPayoff(ql.Option.Call, 105),
            ql.EuropeanExercise(dates[-1]),
        )
        option = ql.DiscreteAveragingAsianOption(
            ql.Average.Geometric, 1, 0, dates, payoff, exercise
        )
        option.setPricingEngine(ql.AnalyticDiscreteGeometricAveragePriceAsianHestonEngine(process))
        call = asian(105.0, days[-1] / 365, times=days / 365)
        assert dtc.price(dtc.Heston(*p), call, MARKET) == pytest.approx(option.NPV(), abs=1e-3)


@pytest.mark.parametrize("name", mostly_slow(MODELS, but=[]))
def test_one_period_is_a_vanilla(name):
    found = dtc.value(MODELS[name], asian(STRIKES, 0.7, periods=1), MARKET)
    vanilla = dtc.price(MODELS[name], dtc.Call(STRIKES, 0.7), MARKET)
    assert (abs(found.price - vanilla) <= found.error + 1e-8).all()


@pytest.mark.parametrize("name", mostly_slow(MODELS, but=[]))
def test_simulation_agrees(name):
    call = asian(STRIKES[:-1], 1.0, periods=6, past_fixings=2, past_average=104.0)
    found = dtc.monte_carlo(MODELS[name], call, MARKET, key=jax.random.key(0), paths=100_000)
    assert (abs(dtc.price(MODELS[name], call, MARKET) - found.price) < 4 * found.error).all()


@pytest.mark.slow
def test_calls_less_puts_are_a_forward_on_the_average():
    calls, puts = (
        dtc.price(EXAMPLES["Heston"], asian(STRIKES, 2.0, kind, periods=24), MARKET, tol=1e-10)
        for kind in (dtc.AsianCall, dtc.AsianPut)
    )
    assert np.allclose(calls - puts, calls[0] - MARKET.discount(2.0) * STRIKES, rtol=0, atol=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize("dates", [{"periods": 30}, {"times": [0.1, 0.15, 0.5, 0.8]}])
def test_the_states_are_within_their_error_of_the_exact_chain(dates):
    rng, passed = np.random.default_rng(2), []
    for _ in range(8):
        model, call = random_model(dtc.Heston, rng), asian(STRIKES, 0.8, **dates)
        found = dtc.value(on_a_grid(model), call, MARKET)
        miss = abs(found.price - dtc.price(model, call, MARKET, tol=1e-9))
        assert (miss <= 1e-5 * np.maximum(STRIKES, 100))[found.ok].all()
        passed.append(found.ok)
    assert np.mean(passed) > 0.8


@pytest.mark.slow
@pytest.mark.parametrize("name", ["Bates", "ThreeHalves"])
def test_greeks_match_differences(name):
    model, times, step = MODELS[name], np.arange(1, 7) / 6, 1e-3
    risk = dtc.greeks(model, asian(102.0, 1.0, periods=6), MARKET)

    def price(spot=0.0, rate=0.0, time=0.0, sigma=0.0):
        moved = type(model)(**vars(model) | {"sigma": model.sigma + sigma})
        call = asian(102.0, 1.0 - time, times=times - time)
        return dtc.price(moved, call, dtc.Market(100.0 + spot, 0.03 + rate, 0.01), tol=1e-6)

    greeks = {"spot": risk.delta, "rate": risk.rho, "time": risk.theta, "sigma": risk.model.sigma}
    for move, greek in greeks.items():
        slope = (price(**{move: step}) - price(**{move: -step})) / (2 * step)
        assert greek == pytest.approx(float(slope), abs=2e-3), move
