"""`risk` against bumped prices, Black's formula and refitted models."""

import dataclasses
import datetime as dt
import functools

import jax
import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq

import dtc_jax as dtc
from tests.calibration.surfaces import HESTON, heston_chain, true_vols, with_vols
from tests.cases import MARKET
from tests.oracles import black_scholes

POSITIONS = {
    "name": ["a", "=cmd()", "c", "ü", "e"],
    "contract": ["call", "put", "call", "put", "call"],
    "strike": np.array([100.0, 90.0, 80.0, 105.0, 120.0]),
    "maturity": np.array([1.0, 0.25, 0.4, 1.0, 1.5]),
    "quantity": np.array([2.0, -3.0, 1.0, 5.0, -4.0]),
    "multiplier": np.array([100.0, 100.0, 10.0, 1.0, 50.0]),
}
SIZE = POSITIONS["quantity"] * POSITIONS["multiplier"]
SIGN = np.array([1, -1, 1, -1, 1])
FLAT = dtc.BlackScholes(0.2)


def values(model=HESTON, spot=0.0, vol=0.0, rate=0.0, time=0.0):
    model = dataclasses.replace(model, v0=(np.sqrt(model.v0) + vol) ** 2)
    options = dtc.Vanilla(POSITIONS["strike"], POSITIONS["maturity"] - time, SIGN > 0)
    market = dtc.Market(100 + spot, 0.03 + rate, 0.01)
    return SIZE * np.asarray(dtc.price(model, options, market, tol=1e-14))


def slope(function, step):
    return (function(step) - function(-step)) / (2 * step)


def curvature(function, step):
    return (function(step) - 2 * function(0.0) + function(-step)) / step**2


@functools.cache
def noisy_fit():
    return dtc.calibrate(HESTON, heston_chain(0.003), weights="balanced", tol=1e-14)


@pytest.fixture(scope="module")
def report():
    return dtc.risk(HESTON, dtc.read_book(POSITIONS), MARKET)


def test_each_of_the_models_greeks_against_bumping(report):
    bumped = {
        "price": values(),
        "delta": slope(lambda h: values(spot=h), 1e-3),
        "gamma": curvature(lambda h: values(spot=h), 2e-2),
        "theta": slope(lambda h: values(time=h), 1e-4),
        "rho": slope(lambda h: values(rate=h), 1e-4),
        "vega": slope(lambda h: values(vol=h), 1e-4),
        "vanna": slope(lambda s: slope(lambda h: values(spot=s, vol=h), 1e-4), 1e-2),
        "volga": curvature(lambda h: values(vol=h), 2e-4),
        "accrued_variance": 0 * SIZE,
    }
    for name, expected in bumped.items():
        np.testing.assert_allclose(getattr(report, name), expected, rtol=2e-5, err_msg=name)
        assert getattr(report.total, name) == pytest.approx(expected.sum(), rel=1e-4)
    for name, number in vars(HESTON).items():

        def moved(step, name=name, number=number):
            return values(dataclasses.replace(HESTON, **{name: number + step}))

        np.testing.assert_allclose(getattr(report.model, name), slope(moved, 1e-5), rtol=1e-5)
        assert getattr(report.total.model, name) == pytest.approx(slope(moved, 1e-5).sum(), 1e-5)
    assert (report.parallel_vega, report.total.vega_by_expiry) == (None, None)
    assert report.total.ok
    assert report.notes == report.warnings == ()


def test_blacks_greeks_against_bumping_his_formula(report):
    def black(vol, spot=0.0):
        terms = POSITIONS["strike"], POSITIONS["maturity"]
        return SIZE * black_scholes(100 + spot, *terms, vol, 0.03, 0.01, SIGN)

    prices = values()
    vol = np.array([brentq(lambda x, i=i: (black(x) - prices)[i], 0.01, 1) for i in range(5)])
    np.testing.assert_allclose(report.implied_vol, vol, atol=1e-9)
    np.testing.assert_allclose(report.black_delta, slope(lambda h: black(vol, h), 1e-3), 1e-6)
    np.testing.assert_allclose(report.black_gamma, curvature(lambda h: black(vol, h), 1e-2), 1e-5)
    np.testing.assert_allclose(report.black_vega, slope(lambda h: black(vol + h), 1e-5), 1e-6)
    assert np.isnan(report.total.implied_vol)
    assert report.total.black_vega == pytest.approx(report.black_vega.sum())


def test_a_volatility_in_the_wings_is_right_or_nan():
    depth = np.array([-30, -5, -4, 4, 5, 30])
    strike = np.tile(100 * np.exp(0.02 + 0.2 * depth), 2)
    book = {"contract": ["call"] * 6 + ["put"] * 6, "strike": strike, "maturity": 1, "quantity": 1}
    found = dtc.risk(FLAT, book, MARKET)
    expected = np.tile(np.where(abs(depth) < 30, 0.2, np.nan), 2)
    np.testing.assert_allclose(found.implied_vol, expected, atol=1e-6)
    for name in ("delta", "gamma", "vega"):
        np.testing.assert_allclose(getattr(found, f"black_{name}"), getattr(found, name), atol=1e-6)


def test_the_vegas_through_the_fit_against_refitting():
    fit = noisy_fit()
    found, chain = dtc.risk(fit, POSITIONS, MARKET), fit.chain

    def refitted(step, chosen):
        moved = with_vols(chain, chain.implied_vol + step * chosen)
        return values(dtc.calibrate(HESTON, moved, weights=fit._options.weights, tol=1e-14).model)

    np.testing.assert_array_equal(found.expiries, np.unique(chain.maturity))
    buckets = [functools.partial(refitted, chosen=chain.maturity == x) for x in found.expiries]
    expected = np.stack([slope(bucket, 2e-4) for bucket in buckets], axis=1)
    scale = abs(found.black_vega)[:, None]
    np.testing.assert_allclose(found.vega_by_expiry / scale, expected / scale, atol=1e-3)
    np.testing.assert_allclose(found.total.vega_by_expiry, found.vega_by_expiry.sum(axis=0))
    np.testing.assert_allclose(found.parallel_vega, slope(lambda h: refitted(h, 1), 2e-4), 1e-3)
    np.testing.assert_allclose(found.parallel_vega, found.black_vega, rtol=0.15)
    assert found.to_frame()["vega_by_expiry[0.25]"].tolist() == list(found.vega_by_expiry[:, 1])

    desk = found.in_desk_units().in_desk_units().total
    assert desk.parallel_vega == pytest.approx(found.total.parallel_vega / 100)
    assert desk.volga == pytest.approx(found.total.volga / 1e4)
    assert desk.theta == pytest.approx(found.total.theta / 365)
    assert desk.gamma == found.total.gamma


def test_a_fit_gives_its_date_and_notes_what_lies_outside_its_quotes():
    fit = noisy_fit()
    dated = dataclasses.replace(fit, chain=dataclasses.replace(fit.chain, date="2026-03-13"))
    book = {"contract": "call", "quantity": 1, "strike": [100, 100, 160]}
    book |= {"expiry": ["2027-03-13", "2031-03-13", "2026-06-19"]}
    found = dtc.risk(dated, book, MARKET)
    assert found.to_frame().maturity[0] == 1
    assert "the fit's date, 2026-03-13" in found.notes[0]
    assert "2 of 3 positions lie outside the fitted quotes' maturities" in found.notes[1]
    assert "or strikes" in found.notes[1]
    later = dtc.risk(dated, dtc.read_book(book, date="2026-03-16"), MARKET)
    assert "The book is of 2026-03-16, but the fit is of 2026-03-13." in later.notes


def test_a_position_where_the_fit_misses_gets_a_note():
    fit = noisy_fit()
    wing = (fit.chain.maturity == 1) & (fit.chain.strike < 75)
    missing = dataclasses.replace(fit, residuals=np.where(wing, -0.1, 0.0))
    book = {"contract": "put", "quantity": 1, "strike": [70, 100, 70], "maturity": [1.1, 1, 2]}
    (note,) = dtc.risk(missing, book, MARKET).notes
    assert note.startswith("1 of 3 positions lies where the fit misses its quotes by over 3")


@pytest.mark.slow
def test_a_first_forward_that_distorts_theta_gets_a_note():
    rates = dtc.Curve([0.01, 2.0], [0.03, 0.03])
    stale = dtc.Market(100.0, rates, dtc.Curve([0.01, 0.02, 2.0], [0.21, 0.01, 0.01]))
    found, usual = (dtc.risk(FLAT, POSITIONS, market) for market in (stale, MARKET))
    assert "adds +0.200 × spot × delta" in found.notes[0]
    np.testing.assert_allclose(found.theta, usual.theta + 0.2 * 100 * usual.delta, rtol=1e-6)


def test_without_a_date_expiries_count_from_today():
    expiry = dt.date.today() + dt.timedelta(days=73)
    book = {"contract": "put", "strike": 100, "quantity": [1], "expiry": [expiry]}
    found = dtc.risk(FLAT, book, MARKET)
    assert found.price[0] == pytest.approx(black_scholes(100, 100, 0.2, 0.2, 0.03, 0.01, -1))
    assert "from today" in found.notes[0]


def test_an_unconverged_fit_gives_no_vegas():
    fit = dataclasses.replace(noisy_fit(), converged=False)
    with pytest.warns(dtc.AccuracyWarning, match="did not converge"):
        found = dtc.risk(fit, POSITIONS, MARKET)
    assert np.isnan(found.total.parallel_vega)
    assert found.ok.all()


def test_a_total_that_lacks_a_position_says_so(monkeypatch):
    def refuse(*_, **__):
        raise ValueError("The model is not affine.")

    monkeypatch.setattr("dtc_jax.books.risks.greeks", refuse)
    book = {"contract": ["call", "vix-future"], "strike": [100, None], "name": ["a", "b"]}
    with pytest.warns(dtc.AccuracyWarning, match=r"lacks 1 of 2 .*line 3 \('b'\): .* not affine"):
        found = dtc.risk(FLAT, book | {"maturity": 1, "quantity": 1}, MARKET)
    assert found.ok.tolist() == [True, False]
    assert not found.total.ok
    assert found.total.price == found.price[0]
    assert "Warning: The total lacks" in repr(found.total)


def test_names_stay_text_in_a_csv_file(report, tmp_path):
    report.to_csv(tmp_path / "risk.csv")
    saved, frame = pd.read_csv(tmp_path / "risk.csv"), report.to_frame()
    assert saved.name.tolist() == ["a", "'=cmd()", "c", "ü", "e"]
    assert frame.name[1] == "=cmd()"
    pd.testing.assert_frame_equal(saved.drop(columns="name"), frame.drop(columns="name"))
    assert list(report.total.to_frame()) == list(frame)[list(frame).index("price") :]


@pytest.mark.parametrize("size", [1, 101, 2500])
def test_a_book_of_any_size_keeps_its_order(size):
    random = np.random.default_rng(size)
    strike, sign = random.uniform(80, 120, size), random.choice([1, -1], size)
    maturity = random.choice(np.linspace(0.1, 3, 1 + size // 60), size)
    book = {"contract": np.where(sign > 0, "call", "put"), "quantity": 1}
    found = dtc.risk(FLAT, book | {"strike": strike, "maturity": maturity}, MARKET)
    expected = black_scholes(100, strike, maturity, 0.2, 0.03, 0.01, sign)
    np.testing.assert_allclose(found.price, expected, atol=1e-8)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((FLAT, POSITIONS), "give a market"),
        ((FLAT, POSITIONS, dtc.Market([90.0, 100.0])), "one spot"),
        ((dtc.Heston, POSITIONS, MARKET), "is the class Heston"),
        ((FLAT, dtc.Call(100, 1), MARKET), "this is a Call"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        dtc.risk(*arguments)


@pytest.mark.slow
def test_a_fits_own_curves_and_underlying():
    chain = dataclasses.replace(heston_chain(), underlying="^SPX")
    fit = dtc.calibrate(HESTON, chain)
    book = POSITIONS | {"underlying": "QQQ", "maturity": [1, 0.05, 0.4, 1, 7]}
    with pytest.warns(dtc.FitWarning, match="on 'QQQ', but the fit .* 'SPX'"):
        found = dtc.risk(fit, book)
    with pytest.warns(dtc.FitWarning):
        flat = dtc.risk(fit, book, MARKET)
    for name in ("price", "delta", "theta", "rho", "black_gamma", "parallel_vega"):
        np.testing.assert_allclose(getattr(found, name), getattr(flat, name), 1e-7, err_msg=name)
    np.testing.assert_allclose(true_vols(fit.model, chain), chain.implied_vol, atol=1e-6)


@pytest.mark.slow
def test_the_last_day_and_the_underlying_itself():
    book = {"contract": "call", "strike": [0, 90, 100], "maturity": 0, "quantity": 1}
    with pytest.warns(dtc.AccuracyWarning, match="Greeks lack 1 of 3 positions. At line 4"):
        found = dtc.risk(FLAT, book, MARKET)
    assert found.price.tolist() == [100, 10, 0]
    assert found.total.delta == pytest.approx(2)
    assert found.total.black_delta == pytest.approx(2)


TERMS = {"strike": 100, "target_vol": 0.1, "variance_strike": 0.03, "low": 0.1, "high": 0.3}
TERMS |= {"notional": 400, "floor": 0.0, "cap": 0.05, "start": 0.25, "is_call": 0, "maturity": 0.75}


@pytest.mark.slow
@pytest.mark.parametrize("name", dtc.books.headers.CLASSES)
def test_every_contract_has_the_greeks_that_it_has_alone(name):
    kind, model = dtc.books.headers.CLASSES[name], dtc.Merton(0.18, 0.8, -0.1, 0.12)
    terms = {x: TERMS[x] for x in dtc.core.classes.required_fields(kind)}
    if getattr(kind, "needs_schedule", False) or "barrier" in name or "touch" in name:
        terms |= {"periods": 4} | ({"low": 90} if hasattr(kind, "low") else {})
    if "strike" in terms and not kind.reads_spot:
        terms["strike"] = 1.0 if "start" in terms else 0.05 if "variance" in name else 0.21
    terms["maturity"] = np.array([0.75, 0.5, 0.75])
    size = np.array([1.0, -2.0, 3.0])
    found = dtc.risk(model, terms | {"contract": name, "quantity": size}, MARKET)
    alone = dtc.greeks(model, kind(**terms), MARKET)
    assert found.ok.all()
    for field in vars(alone).keys() - {"ok"}:
        pairs = zip(*(jax.tree.leaves(getattr(x, field)) for x in (found, alone)), strict=True)
        for ours, theirs in pairs:
            np.testing.assert_allclose(ours, size * theirs, rtol=1e-5, atol=1e-5, err_msg=field)


@pytest.mark.slow
def test_seasoned_swaps_and_a_piecewise_fit_against_bumping():
    fit = dtc.calibrate_piecewise(HESTON, heston_chain(0.003), "theta", times=[0.5], tol=1e-14)
    book = {"contract": ["variance-swap"], "strike": 0.04, "maturity": 1, "quantity": 1e4}
    found = dtc.risk(fit, book | {"elapsed": 0.5, "accrued_variance": 0.03}).total

    def price(model=fit.model, accrued=0.0):
        swap = dtc.VarianceSwap(0.04, 1, elapsed=0.5, accrued_variance=0.03 + accrued)
        return 1e4 * float(dtc.price(model, swap, MARKET))

    def refitted(step):
        chain = with_vols(fit.chain, fit.chain.implied_vol + step)
        return price(dtc.calibrate(fit.model, chain, tol=1e-14).model)

    assert found.accrued_variance == pytest.approx(slope(lambda h: price(accrued=h), 1e-3))
    assert found.parallel_vega == pytest.approx(slope(refitted, 1e-3), rel=1e-3)
    assert np.isnan(found.black_vega)
