"""What contracts with many dates must satisfy among themselves, and their edge cases."""

import numpy as np
import pytest

import dtc_jax as dtc
from tests.pricing.methods.many_dates.test_random import flat, full, heston, merton

slow = pytest.mark.slow
STRIKES = np.array([0.0, 70, 90, 100, 115, 400])
TOL = 1e-5 * np.maximum(STRIKES, 100)
MERTON, MARKET = dtc.Merton(0.2, 0.5, -0.1, 0.1), dtc.Market(100.0, 0.05, 0.01)
either = pytest.mark.parametrize("draw", [pytest.param(x, marks=slow) for x in (merton, heston)])


def draws(draw, market=flat):
    rng = np.random.default_rng(10)
    return [(draw(rng), rng.uniform(0.1, 2), market(rng)) for _ in range(4)]


@either
@pytest.mark.parametrize("side", ["Call", "Put"])
def test_european_is_below_bermudan_is_below_american(draw, side):
    for model, maturity, market in draws(draw):
        european, bermudan, american = (
            dtc.price(model, getattr(dtc, style + side)(STRIKES, maturity, **terms), market)
            for style, terms in (("", {}), ("Bermudan", {"periods": 8}), ("American", {}))
        )
        assert (european <= bermudan + TOL).all()
        assert (bermudan <= american + 2 * TOL).all()
        assert (american >= getattr(dtc, side)(STRIKES, 0).payoff(100.0, 0)).all()


@either
@pytest.mark.parametrize("kind", [dtc.BermudanPut, dtc.AsianPut, dtc.BarrierPut])
def test_one_period_is_european(draw, kind):
    for model, maturity, market in draws(draw, full):
        got = dtc.price(model, kind(STRIKES, maturity, periods=1), market)
        assert (abs(got - dtc.price(model, dtc.Put(STRIKES, maturity), market)) <= TOL).all()


@slow
def test_a_call_with_no_dividend_is_never_exercised_early():
    for model, maturity, _ in draws(merton):
        american, european = (
            dtc.price(model, kind(STRIKES, maturity), dtc.Market(100.0, 0.04))
            for kind in (dtc.AmericanCall, dtc.Call)
        )
        assert (abs(american - european) <= TOL).all()


@slow
@pytest.mark.parametrize("periods", [10, None])
def test_in_plus_out_is_the_vanilla_and_touches_add_up_to_cash(periods):
    for model, maturity, market in draws(merton):
        terms = {"low": 85, "high": 130, "periods": periods}
        knocked_in, knocked_out = (
            dtc.price(model, dtc.BarrierCall(STRIKES, maturity, knock_in=x, **terms), market)
            for x in (True, False)
        )
        call = dtc.price(model, dtc.Call(STRIKES, maturity), market)
        assert (abs(knocked_in + knocked_out - call) <= 2 * TOL).all()
        touch = dtc.price(model, dtc.OneTouch(maturity, at_hit=False, **terms), market)
        total = touch + dtc.price(model, dtc.NoTouch(maturity, **terms), market)
        assert total == pytest.approx(float(market.discount(maturity)), abs=2e-5)


@slow
def test_discrete_barriers_tend_to_the_continuous_one_under_jumps():
    """The two methods share nothing but the model. The gap is a series in √Δt."""
    counts = np.array([64, 128, 256, 512, 1024])
    prices = [
        dtc.price(MERTON, dtc.NoTouch(1.0, low=80, high=135, periods=n), MARKET, tol=1e-7)
        for n in (*counts.tolist(), None)
    ]
    assert (np.diff(prices) < 0).all()
    limit = np.polynomial.polynomial.polyfit(counts**-0.5, prices[:-1], 4)[0]
    assert limit == pytest.approx(float(prices[-1]), abs=3e-6)


@slow
def test_a_barrier_that_is_last_watched_before_maturity():
    """One date makes a touch a digital, paid later."""
    got = dtc.price(MERTON, dtc.NoTouch(1.0, low=95, times=[0.4]), MARKET)
    want = dtc.price(MERTON, dtc.DigitalCall(95, 0.4), MARKET) * np.exp(-0.05 * 0.6)
    assert got == pytest.approx(float(want), abs=1e-5)


@slow
@pytest.mark.parametrize("periods", [4, None])
def test_an_array_prices_as_its_elements_do(periods):
    spots, strikes, maturities = [[[88.0]], [[100.0]]], [[95.0], [105.0]], [0.0, 0.5, 1.0]
    terms = {"low": 90, "rebate": 2.0, "periods": periods}
    got = dtc.price(MERTON, dtc.BarrierCall(strikes, maturities, **terms), dtc.Market(spots, 0.03))
    for (i, j, k), price in np.ndenumerate(got):
        contract = dtc.BarrierCall(strikes[j][0], maturities[k], **terms)
        alone = dtc.price(MERTON, contract, dtc.Market(spots[i][0][0], 0.03))
        assert price == pytest.approx(float(alone), abs=2e-3)
    np.testing.assert_allclose(got[:, :, 0], [[2, 2], [5, 0]], atol=1e-12)
    assert (got[0] == 2).all() == (periods is None)


@slow
def test_each_rate_of_an_array_has_its_own_exercise_boundary():
    contract, rates = dtc.BermudanPut(105.0, 1.0, periods=4), [0.0, 0.08]
    got = dtc.price(MERTON, contract, dtc.Market(100.0, rates))
    want = [dtc.price(MERTON, contract, dtc.Market(100.0, x)) for x in rates]
    np.testing.assert_allclose(got, want, atol=1e-9)


@slow
def test_a_price_that_misses_its_tolerance_is_nan():
    with pytest.warns(dtc.AccuracyWarning, match="looser tol"):
        assert np.isnan(dtc.price(MERTON, dtc.AmericanPut(105.0, 1.0), MARKET, tol=1e-13))


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({}, "give its dates"),
        ({"periods": 4097}, "from 1 to 4,096"),
        ({"periods": 2.5}, "whole number"),
        ({"periods": 2, "times": [1.0]}, "not both"),
        ({"times": [0.5, 0.4]}, "must increase"),
        ({"times": [0.0, 0.4]}, r"times must be in \(0"),
        ({"times": [0.5, 1.5]}, "not be after maturity"),
    ],
)
def test_a_bad_schedule_is_refused(terms, message):
    with pytest.raises(ValueError, match=message):
        dtc.BermudanPut(100, 1.0, **terms)


@slow
def test_rtol_is_relative_to_the_whole_price():
    knock_in = dtc.BarrierCall(100, 1.0, low=70, knock_in=np.True_, periods=np.int64(12))
    result = dtc.value(MERTON, knock_in, MARKET, rtol=1e-3)
    assert result.ok
    assert result.error <= 1e-3 * result.price
    remote = dtc.AsianPut(55, 0.25, periods=12)
    assert not dtc.value(dtc.BlackScholes(0.2), remote, MARKET, rtol=1e-3).ok
