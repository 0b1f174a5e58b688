"""Piecewise-constant parameters, against QuantLib, the constant model and simulation."""

import math

import jax
import numpy as np
import pytest
import QuantLib as ql

import dtc_jax as dtc
from tests.cases import MARKET, mostly_slow
from tests.pricing.methods.test_forward_start_and_vix import (
    AFFINE,
    CONTRACTS,
    HESTON,
    MODELS,
    check_against_simulation,
)

TIMES = [0.2, 0.55]
CHANGES = {"kappa": [3, 0.8], "theta": [0.09, 0.03], "sigma": [0.3, 0.9], "rho": [0.2, -0.85]}
PIECES = dtc.Piecewise(HESTON, TIMES, CHANGES)


def quantlib_price(strike, days):
    today = ql.Date(1, 1, 2026)
    ql.Settings.instance().evaluationDate = today
    rate, dividend = (
        ql.YieldTermStructureHandle(ql.FlatForward(today, r, ql.Actual365Fixed()))
        for r in (0.03, 0.01)
    )
    parameters = []
    for name in ("theta", "kappa", "sigma", "rho"):
        parameters.append(ql.PiecewiseConstantParameter(TIMES, ql.NoConstraint()))
        for i, value in enumerate([float(getattr(HESTON, name)), *CHANGES[name]]):
            parameters[-1].setParam(i, value)
    spot, grid = ql.QuoteHandle(ql.SimpleQuote(100.0)), ql.TimeGrid([*TIMES, 10.0])
    model = ql.PiecewiseTimeDependentHestonModel(rate, dividend, spot, 0.04, *parameters, grid)
    payoff = ql.PlainVanillaPayoff(ql.Option.Call, strike)
    option = ql.VanillaOption(payoff, ql.EuropeanExercise(today + days))
    option.setPricingEngine(ql.AnalyticPTDHestonEngine(model, 1e-12, 100_000))
    return option.NPV()


def test_heston_matches_quantlib():
    days, strikes = [30, 73, 150, 365, 1825], [80.0, 100.0, 115.0]
    found = dtc.price(PIECES, dtc.Call(strikes, np.c_[days] / 365), MARKET)
    wanted = [[quantlib_price(strike, n) for strike in strikes] for n in days]
    np.testing.assert_allclose(found, wanted, rtol=0, atol=1e-8 * 100)


@pytest.mark.parametrize("name", mostly_slow(AFFINE, but=["Fang"]))
def test_equal_pieces_are_the_constant_model(name):
    model, z, w = AFFINE[name], np.array([1 - 0.5j, 8 - 0.5j, 30 - 0.2j]), np.array([0, 2j, 3 + 1j])
    split = dtc.Piecewise(model, TIMES, {})
    for maturity in (0.1, 0.2, 3.0):
        found, wanted = (dtc.characteristic_function(m, z, w, maturity) for m in (split, model))
        np.testing.assert_allclose(found, wanted, atol=1e-10)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["ForwardStartCall", "VixCall", "TargetVolCall"])
@pytest.mark.parametrize("name", ["Bates", "Wishart"])
def test_agrees_with_simulation(name, kind):
    model = MODELS[name]
    own = {"intensity": [2, 0.1], **CHANGES} if name == "Bates" else {"Q": [model.Q / 2, model.Q]}
    pieces = dtc.Piecewise(model, TIMES, own | {"jump_mean": [0.05, -0.2]})
    contracts = CONTRACTS | {"TargetVolCall": dtc.TargetVolCall(90.0, 0.2, 1.0)}
    check_against_simulation(pieces, contracts[kind], paths=650_000)


def test_its_parts_are_simulated_in_pieces_too():
    parts = dtc.Piecewise(dtc.BlackScholes(0.1), [0.5], {"sigma": [0.3]}).parts()
    found = dtc.monte_carlo(parts, dtc.Call(1, 1), dtc.Market(1.0), key=jax.random.key(0))
    assert abs(found.price - math.erf(math.sqrt(0.05 / 8))) < 4 * found.error


def test_theta_moves_the_knots_and_a_maturity_may_lie_on_one():
    model = dtc.Piecewise(dtc.BlackScholes(0.1), [0.5], {"sigma": [0.3]})
    maturity = np.array([0.25, 0.5, 1.0])
    risk = dtc.greeks(model, dtc.Call(100.0, maturity), dtc.Market(100.0))
    later = np.maximum(maturity - 0.5, 0)
    total = np.sqrt(0.01 * (maturity - later) + 0.09 * later)
    by_variance = 100 * np.exp(-(total**2) / 8) / np.sqrt(2 * np.pi) / (2 * total)
    np.testing.assert_allclose(risk.theta, -0.01 * by_variance, rtol=1e-6)
    np.testing.assert_allclose(
        risk.model.changes["sigma"][:, 0], 0.6 * later * by_variance, atol=1e-6
    )


@pytest.mark.parametrize(
    ("model", "times", "changes", "message"),
    [
        (HESTON, [1], {"v0": [0.04]}, "v0 is part of today's state"),
        (MODELS["Fang"], [1], {"intensity": [1]}, "intensity is part of today's state"),
        (HESTON, [1], {"thetta": [0.1]}, r"no parameter 'thetta', but has \['theta'"),
        (HESTON, [1, 2], {"theta": [0.1]}, r"must have shape \(2,\)"),
        (HESTON, [2, 1], {}, "times must increase"),
        (HESTON, [1, 2], {"rho": [0, 2]}, r"from time 2 on, Heston.rho must be in \[-1, 1\]"),
        (HESTON, [1], [0.1], "changes must map names"),
        (MODELS["ThreeHalves"], [1], {}, "ThreeHalvesClock is not affine"),
        (PIECES, [1], {}, "constant parameters"),
    ],
)
def test_bad_input(model, times, changes, message):
    with pytest.raises(ValueError, match=message):
        dtc.Piecewise(model, times, changes)


def test_a_traced_piece_outside_its_domain_is_nan():
    def phi(sigma):
        model = dtc.Piecewise(dtc.BlackScholes(0.1), [0.5], {"sigma": sigma})
        return dtc.characteristic_function(model, -0.5j, 0, 1.0).real

    found = jax.vmap(phi)(np.array([[0.3], [-0.3]]))
    np.testing.assert_allclose(found, [np.exp(-0.05 / 8), np.nan])


def test_it_is_saved_whole(tmp_path):
    dtc.save(PIECES, tmp_path / "model.json")
    loaded = dtc.load(tmp_path / "model.json")
    jax.tree.map(np.testing.assert_array_equal, loaded, PIECES)
