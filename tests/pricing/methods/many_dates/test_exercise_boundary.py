"""American options under Black-Scholes, against QuantLib, closed forms and differences."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import dtc_jax as dtc
from dtc_jax.pricing.interface import method_for
from dtc_jax.pricing.methods.many_dates.exercise_boundary import ExerciseBoundary
from dtc_jax.pricing.problem import make_problem
from tests.american_oracle import quantlib_american
from tests.cases import EXAMPLES

KINDS = {-1: dtc.AmericanPut, 1: dtc.AmericanCall}
SIDES = [-1, pytest.param(1, marks=pytest.mark.slow)]


def table(side, vol, strike, maturity, rate, dividend, function=dtc.value, **options):
    """The result at a spot of 100, in one shape for all tests, so that they share programs."""
    rows = (np.broadcast_to(x, (4, 1)).astype(float) for x in (maturity, rate, dividend))
    contract = KINDS[side](np.broadcast_to(strike, (4, 5)).astype(float), next(rows))
    return function(dtc.BlackScholes(float(vol)), contract, dtc.Market(100.0, *rows), **options)


def random_terms(rng):
    vol, days = rng.uniform(0.08, 0.8), rng.integers(2, 1800, (4, 1))
    strike = 100 * np.exp(vol * np.sqrt(days / 365) * rng.normal(size=(4, 5)))
    return vol, strike, days, rng.uniform(0, 0.1, (4, 1)), rng.uniform(-0.02, 0.1, (4, 1))


def test_the_case_is_recognized_by_its_parts():
    def claims(model, **market):
        problem = make_problem(model, dtc.AmericanPut(100, 1), dtc.Market(100, **market))
        return isinstance(method_for(problem), ExerciseBoundary)

    flat = dtc.DTCModel(dtc.IndependentClocks(dtc.ConstantClock(0.04)))
    assert claims(flat, rate=0.05)
    assert not claims(flat, rate=dtc.Curve([1.0], [0.05]))
    assert not claims(flat, dividends=dtc.Dividends([0.5], [1.0]))
    assert not claims(EXAMPLES["Merton"])
    assert not claims(EXAMPLES["Heston"])


@pytest.mark.parametrize("side", SIDES)
@pytest.mark.parametrize("tol", [None, pytest.param(1e-8, marks=pytest.mark.slow)])
def test_random_prices_are_within_their_errors_of_quantlib(side, tol):
    rng = np.random.default_rng(1)
    for _ in range(3):
        vol, strike, days, *rates = random_terms(rng)
        rate, dividend = rates[::-side]
        ours = table(side, vol, strike, days / 365, rate, dividend, tol=tol)
        theirs = quantlib_american(side, 100, strike, days, vol, rate, dividend)
        assert ours.ok.all()
        # Near the boundary, QuantLib itself is off by up to half of this margin.
        assert (abs(ours.price - theirs) <= ours.error + 1e-8 * np.maximum(strike, 100)).all()


@pytest.mark.slow
def test_a_long_maturity_gives_the_perpetual_put():
    vol, rate, strike = 0.2, np.array([[0.03], [0.05], [0.1], [0.2]]), np.linspace(80, 160, 5)[None]
    power = 2 * rate / vol**2
    boundary = strike * power / (1 + power)
    exact = np.where(boundary < 100, (strike - boundary) * (boundary / 100) ** power, strike - 100)
    ours = table(-1, vol, strike, 20 / rate, rate, 0.0)
    assert (abs(ours.price - exact) <= ours.error + 1e-7).all()


def test_a_put_is_european_unless_exercise_gains_and_is_exact_once_exercised():
    strike, rate = np.array([[0.0, 80, 100, 120, 300]]), np.array([[0.0], [-0.02], [-0.02], [0.05]])
    dividend = np.array([[0.03], [0.0], [-0.02], [0.0]])
    ours = table(-1, 0.2, strike, 1.0, rate, dividend)
    european = quantlib_american(-1, 100, strike[:, 1:], 365, 0.2, rate[:3], dividend[:3], 801)
    assert ours.price[:3, 1:] == pytest.approx(european, abs=2e-5)
    assert (ours.price[:, 0] == 0).all()
    assert ours.price[3, 4] == pytest.approx(200, rel=1e-15)


def test_a_tiny_maturity_leaves_the_payoff_and_a_normal_time_value():
    maturity = np.array([[0.0], [1e-14], [1e-10], [1e-7]])
    ours = table(-1, 0.2, [90, 99, 100, 101, 110], maturity, 0.05, 0.01)
    time_value = 100 * 0.2 * np.sqrt(maturity / (2 * np.pi)) * np.array([[0, 0, 1, 0, 0]])
    assert ours.price == pytest.approx(
        np.array([[0, 0, 0, 1, 10]]) + time_value, rel=1e-4, abs=1e-13
    )


@pytest.mark.slow
@pytest.mark.parametrize("side", [-1, 1])
@pytest.mark.parametrize("vol", [0.0, 1e-6])
def test_with_no_volatility_exercise_is_at_the_best_time(side, vol):
    rates = np.array([[0.05, 0.0], [0.04, 0.1], [-0.01, -0.04], [0.1, 0.04]])[:, :, None]
    strike, t = np.array([[0.0, 60, 110, 180, 500]]), np.linspace(0, 20, 200_001)[:, None, None]
    rate, dividend = rates[None, :, 0], rates[None, :, 1]
    payoffs = side * (100 * np.exp(-dividend * t) - strike[None] * np.exp(-rate * t))
    ours = table(side, vol, strike, 20.0, rate[0], dividend[0], tol=1e-8)
    assert ours.price == pytest.approx(np.maximum(payoffs.max(axis=0), 0), abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("side", [-1, 1])
@pytest.mark.parametrize("vol", [0.05, 0.12, 0.4])
def test_two_boundaries_agree_with_a_tree(side, vol):
    # As the volatility rises, the boundaries meet never, within some maturities, and at once.
    rate, dividend = (np.array([[-0.01], [-0.005], [-0.02], [0.0]]), -0.03)[::-side]
    strike = 100 * np.array([[0.9, 1.05, 1.3, 2.0, 7.0]]) ** -side
    days = np.array([[1825], [365], [1095], [730]])
    ours = table(side, vol, strike, days / 365, rate, dividend, tol=1e-8)
    # With some numbers of steps, such as 5001, QuantLib's tree is short by one step's interest.
    tree = quantlib_american(side, 100, strike, days, vol, rate, dividend, 6001)
    assert (abs(ours.price - tree) < 4e-6 * np.maximum(strike, 100)).all()


@pytest.mark.slow
@pytest.mark.parametrize("side", [-1, 1])
@pytest.mark.parametrize("rates", [(0.06, 0.01), (0.03, 0.05), (-0.01, -0.03)])
def test_greeks_agree_with_differences_of_precise_prices(side, rates):
    rate, dividend = rates[::-side]
    strike = 100 * np.array([[0.8, 0.97, 1.08, 1.9, 3.5]]) ** -side
    maturity = np.array([[0.1], [0.5], [2.0], [6.0]])

    def price(spot=0.0, vol=0.0, shift=0.0, time=0.0):
        scale = 1 + spot / 100
        terms = 0.15 + vol, strike / scale, maturity - time, rate + shift, dividend
        return scale * np.asarray(table(side, *terms, tol=1e-8).price)

    def slope(name, step, **at):
        return (price(**at, **{name: step}) - price(**at, **{name: -step})) / (2 * step)

    expected = {
        "delta": slope("spot", 0.01),
        "vega": slope("vol", 1e-4),
        "rho": slope("shift", 1e-5),
        "theta": slope("time", 1e-4),
        "gamma": (price(spot=0.02) - 2 * price() + price(spot=-0.02)) / 0.02**2,
        "volga": (price(vol=1e-4) - 2 * price() + price(vol=-1e-4)) / 1e-8,
        "vanna": (slope("spot", 0.01, vol=1e-4) - slope("spot", 0.01, vol=-1e-4)) / 2e-4,
    }
    risk = table(side, 0.15, strike, maturity, rate, dividend, dtc.greeks)
    assert risk.ok.all()
    assert risk.model.sigma == pytest.approx(risk.vega)
    for name, difference in expected.items():
        unit = {"delta": 100, "vanna": 100, "gamma": 100**2}.get(name, 1)
        error = unit * abs(getattr(risk, name) - difference)
        assert (error < 1e-3 * np.maximum(strike, 100)).all(), name


@pytest.mark.slow
def test_greeks_beside_the_boundary_are_those_of_the_perpetual_put():
    rate, distance = (
        np.array([[0.05], [0.08], [0.1], [0.2]]),
        np.array([[-1e-5, 1e-6, 1e-4, 1e-2, 0.2]]),
    )

    def exact(spot, vol, strike, rate):
        power = 2 * rate / vol**2
        boundary = strike * power / (1 + power)
        return jnp.where(
            spot > boundary, (strike - boundary) * (boundary / spot) ** power, strike - spot
        )

    strike = 100 * (1 + 0.2**2 / (2 * rate)) * np.exp(-distance)
    hessian = np.vectorize(
        lambda *terms: np.array(jax.hessian(exact, (0, 1))(100.0, 0.2, *terms)),
        signature="(),()->(2,2)",
    )
    risk, second = table(-1, 0.2, strike, 20 / rate, rate, 0.0, dtc.greeks), hessian(strike, rate)
    assert risk.ok[abs(distance + 0 * rate) > 1e-6].all()
    ours = np.stack([100**2 * risk.gamma, 100 * risk.vanna, risk.volga], axis=-1)
    theirs = second.reshape(4, 5, 4)[..., [0, 1, 3]] * np.array([100**2, 100, 1])
    assert ours[risk.ok] == pytest.approx(theirs[risk.ok], abs=0.1)


@pytest.mark.slow
def test_greeks_with_no_volatility_are_right_or_not_ok():
    strike = np.array([[50.0, 90, 100, 110, 300]])
    risk = table(
        -1,
        0.0,
        strike,
        1.0,
        np.array([[0.05], [0.05], [0.0], [0.02]]),
        np.array([[0.0], [0.02], [0.0], [0.1]]),
        dtc.greeks,
    )
    assert not risk.ok[:3, 2].any()
    assert risk.delta[:3, [0, 1, 3, 4]] == pytest.approx(np.tile([0, 0, -1, -1], (3, 1)), abs=1e-9)
    assert risk.delta[3, 2:] == pytest.approx(-np.exp(-0.1), abs=1e-6)


@pytest.mark.slow
def test_a_hessian_under_jit_agrees_with_the_greeks():
    # The first strike is a hair from the boundary, where gamma is hardest.
    put = dtc.AmericanPut(np.array([123.6, 100.0]), 1.0)

    def total(point):
        return dtc.price(dtc.BlackScholes(point[1]), put, dtc.Market(point[0], 0.05)).sum()

    risk = dtc.greeks(dtc.BlackScholes(0.2), put, dtc.Market(100.0, 0.05))
    assert risk.gamma[0] > 0.02
    expected = np.sum([[risk.gamma, risk.vanna], [risk.vanna, risk.volga]], axis=-1)
    assert jax.jit(jax.hessian(total))(jnp.array([100.0, 0.2])) == pytest.approx(expected, rel=2e-4)


@pytest.mark.slow
def test_vmap_wide_rows_and_single_precision_agree():
    put, market = dtc.AmericanPut(np.linspace(70, 140, 131), 2.0), dtc.Market(100.0, -0.01, -0.04)

    def price(vol):
        return dtc.price(dtc.BlackScholes(vol), put, market, tol=1e-5)

    both = jax.jit(jax.vmap(price))(jnp.array([0.1, 0.3]))
    tree = quantlib_american(-1, 100, put.strike[::13], 730, 0.1, -0.01, -0.04, 4001)
    assert both[0, ::13] == pytest.approx(tree, abs=5e-4)
    with jax.enable_x64(False):
        assert np.asarray(price(0.3)) == pytest.approx(np.asarray(both[1]), abs=1e-3)
