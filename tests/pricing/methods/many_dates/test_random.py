"""Prices by induction on seeded random inputs. None that is ok may be outside its tolerance."""

import jax
import numpy as np
import pytest
import QuantLib as ql

import dtc_jax as dtc
from tests.date_oracles import merton_bermudan, merton_knock_out
from tests.own_clocks import on_a_grid
from tests.test_every_model import MODELS

slow = pytest.mark.slow
TODAY, DAYS = ql.Date(2, 1, 2025), ql.Actual365Fixed()


def spread(rng, low, high):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def merton(rng):
    jumps = rng.uniform(0, 1.5), rng.uniform(-0.2, 0.1), rng.uniform(0.03, 0.2)
    return dtc.Merton(spread(rng, 0.1, 0.4), *jumps)


def heston(rng, rho=None):
    levels = spread(rng, 0.02, 0.12), spread(rng, 0.7, 5), spread(rng, 0.02, 0.1)
    return dtc.Heston(
        *levels, rng.uniform(0.1, 0.8), rng.uniform(-0.8, 0.2) if rho is None else rho
    )


def flat(rng):
    return dtc.Market(100.0, rng.uniform(-0.02, 0.1), rng.uniform(-0.01, 0.08))


def full(rng):
    """A market with a curve and cash dividends, of which one may come after maturity."""
    curve = dtc.Curve([0.2, 0.6, 2.0], rng.uniform(0.02, 0.06, 3))
    cash = dtc.Dividends(np.sort(rng.uniform(0.02, 1.5, 2)), rng.uniform(0.5, 4, 2))
    return dtc.Market(100.0, curve, rng.uniform(0, 0.02), cash)


def assert_within_tolerance(model, contract, market, want, slack=0.0):
    got = dtc.value(model, contract, market)
    allowed = 1e-5 * np.asarray(contract.scale(market.spot))
    assert got.ok.all(), (model, contract, market)
    assert (got.error <= 1.001 * allowed).all()
    assert (abs(got.price - np.asarray(want)) <= allowed + slack).all(), (model, contract, market)


def handles(market):
    ql.Settings.instance().evaluationDate = TODAY
    rate, dividend = (
        ql.YieldTermStructureHandle(ql.FlatForward(TODAY, float(x), DAYS))
        for x in (market.rate, market.dividend)
    )
    return rate, dividend, ql.QuoteHandle(ql.SimpleQuote(float(market.spot)))


def black_scholes_process(sigma, market):
    rate, dividend, spot = handles(market)
    vol = ql.BlackVolTermStructureHandle(ql.BlackConstantVol(TODAY, ql.NullCalendar(), sigma, DAYS))
    return ql.BlackScholesMertonProcess(spot, dividend, rate, vol)


def npv(option, engine):
    option.setPricingEngine(engine)
    return option.NPV()


@slow
@pytest.mark.parametrize("kind", [dtc.BermudanCall, dtc.BermudanPut])
def test_bermudans_on_uneven_dates_match_quadrature(kind):
    rng = np.random.default_rng(1)
    for _ in range(12):
        model, market, strike = merton(rng), full(rng), rng.uniform(75, 125)
        times = np.cumsum(rng.uniform(0.02, 0.3, 5))
        maturity = times[-1] + rng.choice([0, 0.1])
        want = merton_bermudan(model, market, strike, kind.side, np.unique([*times, maturity]))
        assert_within_tolerance(model, kind(strike, maturity, times=times), market, want)


@slow
@pytest.mark.parametrize("kind", [dtc.BarrierCall, dtc.BarrierPut])
def test_discrete_barriers_match_quadrature(kind):
    rng = np.random.default_rng(2)
    for _ in range(8):
        model, market, maturity = merton(rng), full(rng), rng.uniform(0.3, 1.5)
        # Today is not a date, so the spot may be beyond a barrier.
        terms = {"low": rng.uniform(70, 102), "high": rng.uniform(108, 150), "rebate": 1.5}
        strikes = np.array([60, terms["low"], 105, 160])
        dates = maturity * np.arange(1, 7) / 6
        want = [
            merton_knock_out(model, market, k, kind.side, *terms.values(), dates) for k in strikes
        ]
        assert_within_tolerance(model, kind(strikes, maturity, periods=6, **terms), market, want)


@slow
@pytest.mark.parametrize("kind", [dtc.AmericanCall, dtc.AmericanPut])
def test_americans_by_induction_match_quantlib(kind):
    rng, strikes = np.random.default_rng(3), np.linspace(60, 150, 31)
    side = ql.Option.Call if kind.side > 0 else ql.Option.Put
    for _ in range(25):
        sigma, days = spread(rng, 0.08, 0.7), int(spread(rng, 5, 1500))
        market = dtc.Market(100.0, rng.uniform(0, 0.1), rng.uniform(0, 0.1))
        scheme = ql.QdFpAmericanEngine.highPrecisionScheme()
        engine = ql.QdFpAmericanEngine(black_scholes_process(sigma, market), scheme)
        exercise = ql.AmericanExercise(TODAY, TODAY + days)
        want = [
            npv(ql.VanillaOption(ql.PlainVanillaPayoff(side, k), exercise), engine) for k in strikes
        ]
        # Jumps that never come keep the problem from the method for Black-Scholes.
        model = dtc.Merton(sigma, 0.0, 0.0, 0.1)
        assert_within_tolerance(model, kind(strikes, days / 365), market, want)


@slow
@pytest.mark.parametrize("knock_in", [False, True])
@pytest.mark.parametrize("kind", [dtc.BarrierCall, dtc.BarrierPut])
def test_continuous_barriers_match_quantlib(kind, knock_in):
    rng, strikes = np.random.default_rng(4), np.array([70.0, 95, 100, 130])
    side = ql.Option.Call if kind.side > 0 else ql.Option.Put
    for _ in range(30):
        sigma, days, market = spread(rng, 0.04, 0.8), int(spread(rng, 1, 2500)), flat(rng)
        level, rebate = (
            100 * np.exp(rng.choice([-1, 1]) * spread(rng, 1e-3, 0.5)),
            rng.uniform(0, 3),
        )
        market = dtc.Market(100.0, abs(market.rate), market.dividend)
        style = getattr(
            ql.Barrier, ("Up" if level > 100 else "Down") + ("In" if knock_in else "Out")
        )
        engine = ql.AnalyticBarrierEngine(black_scholes_process(sigma, market))
        payoffs, end = (ql.PlainVanillaPayoff(side, k) for k in strikes), TODAY + days
        want = [
            npv(ql.BarrierOption(style, level, rebate, payoff, ql.EuropeanExercise(end)), engine)
            for payoff in payoffs
        ]
        barrier = {"high" if level > 100 else "low": level}
        contract = kind(strikes, days / 365, knock_in=knock_in, rebate=rebate, **barrier)
        assert_within_tolerance(dtc.BlackScholes(sigma), contract, market, want)


@slow
def test_continuous_barriers_under_heston_match_reflection():
    """With no leverage and no drift, a down-and-in call is K/B puts struck at B²/K."""
    rng, market = np.random.default_rng(5), dtc.Market(100.0, 0.03, 0.03)
    for _ in range(8):
        model, maturity, low = heston(rng, rho=0.0), spread(rng, 0.1, 3), rng.uniform(75, 97)
        strikes = np.array([low, 100, 115])
        call, put = dtc.Call(strikes, maturity), dtc.Put(low**2 / strikes, maturity)
        want = dtc.price(model, call, market) - strikes / low * dtc.price(model, put, market)
        assert_within_tolerance(model, dtc.BarrierCall(strikes, maturity, low=low), market, want)


@slow
def test_americans_under_heston_match_quantlib():
    rng = np.random.default_rng(6)
    for _ in range(4):
        model, days, strike = heston(rng), int(rng.uniform(60, 400)), rng.uniform(90, 110)
        market = dtc.Market(100.0, rng.uniform(0.02, 0.08), 0.01)
        process = ql.HestonProcess(*handles(market), *map(float, vars(model).values()))
        payoff = ql.PlainVanillaPayoff(ql.Option.Put, strike)
        option = ql.VanillaOption(payoff, ql.AmericanExercise(TODAY, TODAY + days))
        coarse, fine = (
            npv(option, ql.FdHestonVanillaEngine(ql.HestonModel(process), 2 * n, 2 * n, n // 2))
            for n in (100, 200)
        )
        contract = dtc.AmericanPut(strike, days / 365)
        assert_within_tolerance(model, contract, market, fine, slack=abs(fine - coarse))


@slow
def test_asians_match_quantlib():
    rng, strikes = np.random.default_rng(7), np.array([20.0, 80, 100, 125, 300])
    for _ in range(10):
        sigma, market, days = spread(rng, 0.05, 0.6), flat(rng), np.cumsum(rng.integers(1, 90, 5))
        past, average, end = int(rng.integers(0, 4)), rng.uniform(90, 110), int(days[-1]) + 3
        engine = ql.ChoiAsianEngine(black_scholes_process(sigma, market), 40)
        dates, exercise = [TODAY + int(day) for day in days], ql.EuropeanExercise(TODAY + end)
        terms = {"times": days / 365, "past_fixings": past, "past_average": average}
        want = []
        for strike in strikes:
            # QuantLib needs a strike that the past fixings have not yet reached.
            least = past * average / (past + 5) + 1e-3
            payoff = ql.PlainVanillaPayoff(ql.Option.Call, max(strike, least))
            option = ql.DiscreteAveragingAsianOption(
                ql.Average.Arithmetic, past * average, past, dates, payoff, exercise
            )
            want.append(npv(option, engine) + max(least - strike, 0) * market.discount(end / 365))
        contract = dtc.AsianCall(strikes, end / 365, **terms)
        assert_within_tolerance(dtc.BlackScholes(sigma), contract, market, want)


ONE_FACTOR = ["VarianceGamma", "Bates", "ThreeHalves", "GarchDiffusion", "SchobelZhu", "NIGCIR"]


@slow
@pytest.mark.parametrize("name", ONE_FACTOR)
@pytest.mark.parametrize(
    "contract",
    [
        dtc.BarrierPut([95, 105], 0.75, low=80, periods=9, rebate=1.0),
        dtc.AsianPut([95, 105], 0.75, periods=9, past_fixings=2, past_average=98),
    ],
    ids=["barrier", "asian"],
)
def test_models_agree_with_simulation(name, contract):
    assert_agrees_with_simulation(MODELS[name], contract, full(np.random.default_rng(8)))


@slow
@pytest.mark.parametrize(("name", "tol"), [("Kou", None), ("Bates", None), ("SchobelZhu", 1e-4)])
def test_continuous_touches_agree_with_simulation(name, tol):
    """Schöbel and Zhu's volatility passes through 0, where the states converge slowly."""
    contract = dtc.OneTouch(0.75, low=80, high=125)
    assert_agrees_with_simulation(MODELS[name], contract, full(np.random.default_rng(8)), tol)


def assert_agrees_with_simulation(model, contract, market, tol=None):
    estimate = dtc.monte_carlo(model, contract, market, key=jax.random.key(0), paths=200_000)
    price = dtc.price(model, contract, market, tol=tol)
    assert (abs(price - estimate.price) < 4 * estimate.error).all()


@slow
def test_a_clock_of_ones_own_prices_as_the_built_in_one():
    model, market = MODELS["Heston"], dtc.Market(100.0, 0.05)
    contract = dtc.BermudanPut([90, 110], 1.0, periods=12)
    assert_within_tolerance(on_a_grid(model), contract, market, dtc.price(model, contract, market))


@slow
@pytest.mark.parametrize("periods", [12, 126])
def test_the_error_is_honest_where_a_period_is_nearly_an_atom(periods):
    rng, priced = np.random.default_rng(9), 0
    for _ in range(30):
        model = dtc.VarianceGamma(
            spread(rng, 0.1, 0.3), spread(rng, 0.03, 0.5), rng.uniform(-0.3, 0)
        )
        barriers = {"low": rng.uniform(80, 98), "high": rng.choice([np.inf, 120])}
        problem = model, dtc.NoTouch(spread(rng, 0.2, 2), periods=periods, **barriers), flat(rng)
        loose, tight = (dtc.value(*problem, tol=tol) for tol in (1e-4, 5e-6))
        priced += bool(loose.ok & tight.ok)
        assert not abs(loose.price - tight.price) > 1e-4 + tight.error, problem
    assert priced >= 20


@slow
def test_a_large_dividend_does_not_wrap_round_the_grid():
    model, cash = dtc.Merton(0.15, 0.0, 0.0, 0.1), dtc.Dividends([0.5], [20.0])
    market, dates = dtc.Market(100.0, dividends=cash), np.arange(1, 101) / 100
    want = merton_knock_out(model, market, 100.0, -1, 70.0, 130.0, 0.0, dates)
    contract = dtc.BarrierPut(100, 1.0, low=70, high=130, periods=100)
    assert_within_tolerance(model, contract, market, want)


@slow
def test_exercise_that_starts_far_from_the_strike_is_found():
    model, dates = dtc.Merton(0.2, 0.0, 0.0, 0.1), np.arange(1, 21) / 4
    for dividend in (0.012, 0.018, 0.024, 0.03):
        market = dtc.Market(100.0, 0.1, dividend)
        want = merton_bermudan(model, market, 100.0, 1, dates)
        assert_within_tolerance(model, dtc.BermudanCall(100, 5.0, periods=20), market, want)


@slow
def test_single_americans_across_the_boundary_match_the_method_for_black_scholes():
    spots, contract = np.linspace(80, 83, 25), dtc.AmericanPut(100.0, 1.0)
    wanted = dtc.price(dtc.BlackScholes(0.2), contract, dtc.Market(spots, 0.05), tol=1e-7)
    for spot, want in zip(spots, wanted, strict=True):
        assert_within_tolerance(dtc.Merton(0.2, 0, 0, 0.1), contract, dtc.Market(spot, 0.05), want)
