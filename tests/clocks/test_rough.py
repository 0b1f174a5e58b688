"""The rough clock, against its power series, Heston's model, QuantLib and published prices."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import QuantLib as ql

import dtc_jax as dtc
from tests import affine_oracles as oracle
from tests.affine_oracles import TAU, P, S, log_transform
from tests.cases import MARKET, VARIANCE, build, load

FIELDS = {"v0": 0.04, "kappa": 0.3, "theta": 0.04, "sigma": 0.4, "rho": -0.7}
ONE = np.ones(len(P))


@pytest.mark.parametrize("hurst", [0.001, 0.1, 0.33, 0.5])
def test_it_sums_the_power_series(hurst):
    model, tau = dtc.RoughHeston(**FIELDS, hurst=hurst), 0.5 / (1 + abs(P) ** 2 + abs(S))
    wanted = [oracle.rough_series(model, *point) for point in zip(P, S, tau, strict=True)]
    np.testing.assert_allclose(log_transform(model, P, S, tau), wanted, rtol=1e-10, atol=1e-14)


@pytest.mark.parametrize("changes", [{}, {"v0": 0.01, "sigma": 1.5, "kappa": 0.3}], ids=str)
def test_hurst_one_half_is_heston_however_stiff(changes):
    fields = VARIANCE | changes
    line, large = 0.5 + 1j * np.geomspace(1, 1e5, len(P)), np.geomspace(1, 1e12, len(P)) + 0j
    for point in [(P, S, TAU), (line, 0 * S, ONE), (0 * P, large, ONE)]:
        found = log_transform(dtc.RoughHeston(**fields, hurst=0.5), *point)
        wanted = log_transform(dtc.Heston(**fields), *point)
        np.testing.assert_allclose(np.exp(found), np.exp(wanted), rtol=0, atol=1e-9)


@pytest.mark.slow
def test_many_points_in_uneven_chunks_keep_their_values_and_gradients():
    p, weights = 0.5 + 1j * np.linspace(0, 20, 300), np.linspace(1, 2, 300)

    def total(fields, kind):
        values = jnp.exp(kind(**fields).parts().log_transform(p, 0 * p, 1.0))
        return (weights * values.real).sum()

    found, wanted = (
        jax.tree.leaves(jax.jit(jax.value_and_grad(total), static_argnums=1)(FIELDS, kind))
        for kind in (functools.partial(dtc.RoughHeston, hurst=0.5), dtc.Heston)
    )
    np.testing.assert_allclose(found, wanted, rtol=1e-7)


def test_what_it_cannot_resolve_is_nan_and_never_wrong():
    fields = {"v0": 1e-4, "kappa": 0.01, "theta": 1e-4, "sigma": 3.0, "rho": -0.999}
    errors = []
    for highest in (1e5, 1e9):
        point = 0.5 + 1j * np.geomspace(0.1, highest, len(P)), 0 * S, 5 * ONE
        found = np.exp(log_transform(dtc.RoughHeston(**fields, hurst=0.5), *point))
        errors.append(abs(found - np.exp(log_transform(dtc.Heston(**fields), *point))))
    assert 0 < np.isnan(errors).sum() < len(P)
    assert np.nanmax(errors) < 1e-9


@pytest.mark.parametrize("hurst", [0.05, 0.5])
def test_infinite_moments_are_nan(hurst):
    p = np.geomspace(60, 8000, len(P)) * (-1) ** np.arange(len(P)) + 0j
    assert np.isnan(log_transform(dtc.RoughHeston(**FIELDS, hurst=hurst), p, 0 * p, ONE)).all()


def quantlib_call(model, strike, days, steps):
    today, basis = ql.Date(1, 1, 2025), ql.Actual365Fixed()
    ql.Settings.instance().evaluationDate = today
    curves = (ql.YieldTermStructureHandle(ql.FlatForward(today, r, basis)) for r in (0.03, 0.01))
    fields = (float(getattr(model, name)) for name in FIELDS)
    process = ql.HestonProcess(*curves, ql.QuoteHandle(ql.SimpleQuote(100.0)), *fields)
    rough = ql.RoughHestonModel(process, float(model.hurst))
    option = ql.VanillaOption(
        ql.PlainVanillaPayoff(ql.Option.Call, strike), ql.EuropeanExercise(today + days)
    )
    option.setPricingEngine(ql.AnalyticRoughHestonEngine(rough, 64, steps))
    return option.NPV()


@pytest.mark.skipif(not hasattr(ql, "RoughHestonModel"), reason="needs QuantLib 1.44")
@pytest.mark.slow
def test_quantlib_converges_to_our_price():
    model = dtc.RoughHeston(**FIELDS, hurst=0.2)
    ours = dtc.price(model, dtc.Call(105.0, 146 / 365), MARKET)
    coarse, fine = (quantlib_call(model, 105.0, 146, steps) - ours for steps in (400, 800))
    # Its Adams scheme errs by a multiple of the step to the power H + 3/2.
    assert abs(fine) < 2e-5
    assert abs(fine - coarse / 2**1.7) < 5e-7


def test_published_prices():
    cases = [case for case in load("published") if case["model"] == "RoughHeston"]
    assert cases
    for case in cases:
        assert dtc.price(*build(case)) == pytest.approx(case["value"], abs=case["tolerance"])


@pytest.mark.slow
def test_a_composed_model_has_the_same_default_tolerance():
    model, call = dtc.RoughHeston(**FIELDS, hurst=0.1), dtc.Call(100.0, 1.0)
    found, wanted = (dtc.price(each, call, MARKET) for each in (model.parts(), model))
    assert abs(found - wanted) < 1e-12


def test_the_error_includes_that_of_the_scheme():
    result = dtc.value(dtc.RoughHeston(**FIELDS, hurst=0.1), dtc.Call(100.0, 1.0), MARKET)
    assert result.ok
    assert 0.9e-9 < result.error / 100 < 1e-8


@pytest.mark.slow
def test_a_tolerance_finer_than_the_scheme_is_not_ok():
    model, call = dtc.RoughHeston(**FIELDS, hurst=0.1), dtc.Call(100.0, 1.0)
    assert not dtc.value(model, call, MARKET, tol=1e-11).ok


def test_a_looser_tolerance_is_met_and_shows_in_the_error():
    rng = np.random.default_rng(0)
    for _ in range(8):
        fields = np.exp(rng.uniform(np.log([0.01, 0.1, 0.01, 0.1]), np.log([0.2, 5, 0.2, 1])))
        model = dtc.RoughHeston(*fields, rho=rng.uniform(-0.9, 0.5), hurst=rng.uniform(0.01, 0.5))
        call = dtc.Call(rng.uniform(90, 110), rng.uniform(0.05, 3))
        truth = dtc.price(model, call, MARKET)
        for tol in (1e-3, 2e-5, 1e-6):
            result = dtc.value(model, call, MARKET, tol=tol)
            assert abs(result.price - truth) <= result.error
            assert result.error > 5 * tol


@pytest.mark.slow
@pytest.mark.parametrize(
    "contract",
    [dtc.ForwardStartCall([0.9, 1.0, 1.1], 0.5, 1.0), dtc.VixCall([0.15, 0.2, 0.3], 0.25)],
    ids=["forward start", "VIX"],
)
def test_hurst_one_half_is_heston_from_a_future_date(contract):
    result = dtc.value(dtc.RoughHeston(**VARIANCE, hurst=0.5), contract, MARKET)
    assert (
        abs(result.price - dtc.price(dtc.Heston(**VARIANCE), contract, MARKET)) <= result.error
    ).all()


@pytest.mark.slow
@pytest.mark.parametrize("hurst", [0.02, 0.2])
def test_splitting_the_time_changes_nothing(hurst):
    model, line = dtc.RoughHeston(**FIELDS, hurst=hurst), 0.5 + 1j * np.geomspace(0.1, 100, 8)
    split = dtc.Piecewise.from_constant(model, [0.3], ["theta"])
    found, wanted = (np.exp(oracle.plain_transform(x, line, 1.0)) for x in (split, model))
    np.testing.assert_allclose(found, wanted, rtol=0, atol=2e-9)


def test_the_roughness_cannot_change_with_time():
    with pytest.raises(ValueError, match="hurst is part of today's state"):
        dtc.Piecewise(dtc.RoughHeston(**FIELDS, hurst=0.1), [0.5], {"hurst": [0.2]})


@pytest.mark.slow
def test_a_terminal_condition_on_one_fast_factor_is_not_lost():
    clock, terminal = dtc.RoughClock(**FIELDS, hurst=0.1), np.eye(64)[40] + 0j
    alone, beside = (
        clock.riccati(0j, 0j, 0.01, terminal + x * np.eye(64)[0])[0] for x in (0, 1e-12)
    )
    assert abs(beside) > 1e-6
    assert complex(alone) == pytest.approx(complex(beside), abs=1e-12)
