"""Contracts on variance, against references, closed forms and an exact Merton pricer.

Models nested in Fang's are mostly priced as Fang models, which saves a compilation each.
"""

import itertools

import jax
import numpy as np
import pytest

import dtc_jax as dtc
from tests.cases import EXAMPLES, MARKET, build, load, mostly_slow
from tests.merton_oracle import merton_price
from tests.oracles import black_scholes
from tests.volatility_cases import NAMES, SEASONED, STRIKES, VOLS, as_fang, book

CASES = [
    case
    for name in ("paper_tables", "volatility", "more_models")
    for case in load(name)
    if case["contract"] in NAMES
]
NESTED = ["BlackScholes", "Merton", "Heston", "Bates", "Fang"]
BATES, FLAT = as_fang(EXAMPLES["Bates"]), as_fang(dtc.BlackScholes(0.2))
# The default run leaves out the kinds that differ from another only by a parity.
KINDS = [
    pytest.param(name, marks=[pytest.mark.slow] * (name.endswith("Put") or name == "VolCappedCall"))
    for name in NAMES
]


def assert_within_error(model, contract, want):
    result = dtc.value(as_fang(model), contract, MARKET)
    scale = contract.scale(100.0)
    assert result.ok.all()
    assert (result.error <= 1.001e-8 * scale).all()
    assert (abs(result.price - want) <= result.error + 1e-11 * scale).all(), result.price - want


@pytest.mark.parametrize("name", NESTED)
def test_references_of_the_nested_models(name):
    cases = [case for case in CASES if case["model"] == name]
    assert cases
    for case in cases:
        terms = case["terms"] | {"strike": [case["terms"]["strike"]] * 3}
        model, contract, market = build(case | {"terms": terms})
        got = dtc.price(as_fang(model), contract, market)
        assert abs(got - case["value"]).max() <= case["tolerance"], case


@pytest.mark.slow
@pytest.mark.parametrize("name", sorted({case["model"] for case in CASES}))
def test_references_as_given(name):
    for case in (case for case in CASES if case["model"] == name):
        assert abs(float(dtc.price(*build(case))) - case["value"]) <= case["tolerance"], case


@pytest.mark.parametrize("name", mostly_slow(NAMES, but=["VarianceCall"]))
@pytest.mark.parametrize(
    ("model", "history"),
    [
        (dtc.Merton(0.18, 0.8, -0.1, 0.12), SEASONED),
        (dtc.Merton(0.2, 3.0, -0.02, 0.04), {"maturity": 7 / 365}),
        (dtc.Merton(0.1, 2.0, -0.12, 0.02), {"maturity": 4.0}),
    ],
    ids=["seasoned", "a week", "narrow jumps"],
)
def test_merton_has_a_floor_and_an_atom(name, model, history):
    contract = book(**history)[name]
    assert_within_error(model, contract, merton_price(model, contract, MARKET))


@pytest.mark.parametrize(
    ("minutes", "elapsed"),
    [
        *itertools.product([7200, 60], [1.0, 0.01, 0.0]),
        *(pytest.param(1, elapsed, marks=pytest.mark.slow) for elapsed in (1.0, 0.01)),
    ],
)
def test_a_call_struck_at_volatility_near_expiry(minutes, elapsed):
    model, maturity = dtc.Merton(0.2, 2.0, -0.1, 0.15), minutes / 525_600
    history = {"elapsed": elapsed, "accrued_variance": 0.04 * elapsed}
    contract = dtc.VolStruckCall([450.0, 500.0, 501.0], maturity, **history)
    assert_within_error(model, contract, merton_price(model, contract, MARKET))


def test_the_window_extends_past_the_dips_from_jumps_of_one_size():
    model = dtc.Merton(0.1, 30.0, -0.035, 0.0005)
    contract = book(vols=np.array([0.2, 0.215, 0.23]), maturity=1.0)["VarianceCall"]
    assert_within_error(model, contract, merton_price(model, contract, MARKET))


@pytest.mark.parametrize("name", KINDS)
def test_under_black_scholes_variance_is_known(name):
    contract = book(**SEASONED)[name]
    vol, discount = np.sqrt(0.012 + 0.04 * 0.75), np.exp(-0.03 * 0.75)

    def vanilla(strike, sign=1):
        return black_scholes(100.0, strike, 0.75, 0.2, 0.03, 0.01, sign)

    want = {
        "TargetVolCall": 0.15 / vol * vanilla(STRIKES),
        "TargetVolPut": 0.15 / vol * vanilla(STRIKES, -1),
        "DoubleDigital": 0.0,
        "VolCappedCall": vanilla(STRIKES),
        "VolStruckCall": vanilla(STRIKES / VOLS[1] * vol),
    }.get(name, discount * contract.payoff(100.0, 0.04 * 0.75))
    assert_within_error(FLAT, contract, want)


@pytest.mark.parametrize("name", ["Heston", "Bates"])
@pytest.mark.parametrize("maturity", [1 / 365, 1.0, 30.0])
def test_the_variance_swap_has_a_closed_form(name, maturity):
    model = as_fang(EXAMPLES[name])
    want = 0.05 + 0.01 * np.expm1(-1.5 * maturity) / (1.5 * maturity)
    want += model.intensity * (model.jump_mean**2 + model.jump_std**2)
    got = dtc.fair_strike(model, dtc.VarianceSwap(VOLS**2, maturity))
    np.testing.assert_allclose(got, np.full(3, want), rtol=0, atol=1e-10)


@pytest.mark.parametrize("kind", [dtc.VarianceSwap, dtc.VolatilitySwap])
def test_a_swap_at_its_fair_strike_is_worth_nothing(kind):
    strike = np.asarray(dtc.fair_strike(BATES, kind(VOLS, **SEASONED)))
    assert abs(dtc.price(BATES, kind(strike, **SEASONED), MARKET)).max() < 1e-8


@pytest.mark.parametrize("on", ["Variance", pytest.param("Volatility", marks=pytest.mark.slow)])
def test_parity(on):
    contracts = book(**SEASONED)
    call, put, swap = (dtc.price(BATES, contracts[on + x], MARKET) for x in ("Call", "Put", "Swap"))
    assert (put > 0).all()
    np.testing.assert_allclose(call - put, swap, rtol=0, atol=2e-8)


@pytest.mark.slow
def test_joint_contracts_become_vanillas():
    strikes = np.array([0.0, 100.0, 130.0])
    call, digital = (
        dtc.price(BATES, kind(strikes, 0.75), MARKET) for kind in (dtc.Call, dtc.DigitalCall)
    )
    for high in (10.0, np.inf):
        assert_within_error(BATES, dtc.VolCappedCall(strikes, 0.0, high, 0.75), call)
    assert_within_error(BATES, dtc.DoubleDigital(strikes, 0.0, 0.75), digital)
    # After a very long life, what is still to come no longer moves realized variance.
    old = {"maturity": 0.75, "elapsed": 1e9, "accrued_variance": 0.04e9}
    np.testing.assert_allclose(
        dtc.price(BATES, dtc.TargetVolCall(strikes, 0.2, **old), MARKET), call, rtol=0, atol=2e-6
    )
    np.testing.assert_allclose(
        dtc.price(BATES, dtc.VolStruckCall(strikes / 0.2, **old), MARKET), call, rtol=0, atol=2e-6
    )


@pytest.mark.parametrize("on", mostly_slow(["Variance", "Volatility"], but=["Variance"]))
def test_a_call_that_is_always_exercised_is_a_swap(on):
    strikes = np.array([0.0, 1e-9, 0.01])
    call, swap = (getattr(dtc, on + x)(strikes, **SEASONED) for x in ("Call", "Swap"))
    np.testing.assert_allclose(
        dtc.price(BATES, call, MARKET), dtc.price(BATES, swap, MARKET), rtol=0, atol=1e-8
    )


@pytest.mark.parametrize("name", mostly_slow(NAMES, but=["VarianceSwap", "VarianceCall"]))
def test_at_maturity_the_price_is_the_payoff(name):
    contract = book(maturity=0.0, elapsed=1.0, accrued_variance=0.06)[name]
    np.testing.assert_allclose(dtc.price(BATES, contract, MARKET), contract.payoff(100.0, 0.0))


@pytest.mark.slow
def test_a_digital_struck_on_an_atom_is_not_ok():
    contract = dtc.DoubleDigital(STRIKES, 0.001, **SEASONED)
    result = dtc.value(as_fang(dtc.BlackScholes(0.0)), contract, dtc.Market(100.0))
    assert result.ok.tolist() == [True, False, True]
    np.testing.assert_allclose(result.price, [1.0, np.nan, 0.0], rtol=0, atol=1e-8)


@pytest.mark.slow
def test_an_infinite_price_is_not_ok():
    contract = book(maturity=1.0)["TargetVolCall"]
    with pytest.warns(dtc.AccuracyWarning, match="infinite"):
        assert np.isnan(dtc.price(as_fang(dtc.BlackScholes(0.0)), contract, MARKET)).all()


@pytest.mark.slow
def test_variance_gamma_has_no_target_volatility_price_until_half_of_nu():
    contract = dtc.TargetVolCall(95.0, 0.15, np.array([0.05, 0.1, 0.2, 1.0]))
    result = dtc.value(dtc.VarianceGamma(0.2, 0.2, -0.15), contract, MARKET)
    assert result.ok.tolist() == [False, False, True, True]
    assert np.isnan(result.price).tolist() == [True, True, False, False]


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["VolatilityCall", "TargetVolCall", "VolCappedCall", "VolStruckCall"]
)
def test_a_flat_list_of_contracts_is_grouped_and_each_keeps_its_own_terms(name):
    model = dtc.Merton(0.18, 0.8, -0.1, 0.12)
    parts = [book(**SEASONED)[name], book(maturity=0.4)[name], book(maturity=0.75)[name]] * 2
    flat = jax.tree.map(lambda *xs: np.concatenate([np.resize(x, 3) for x in xs]), *parts)
    want = np.concatenate([merton_price(model, part, MARKET) for part in parts])
    assert (abs(dtc.price(model, flat, MARKET) - want) <= 1e-8 * flat.scale(100.0)).all()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: dtc.VarianceSwap(0.04, 0.0), "elapsed [+] maturity must be positive"),
        (lambda: dtc.VolCappedCall(100, 0.3, 0.2, 1.0), "low must not exceed high"),
        (lambda: dtc.VolCappedCall(100, 0.1, np.nan, 1.0), "VolCappedCall.high"),
        (lambda: dtc.VarianceCall(0.04, 1.0, accrued_variance=-1), "accrued_variance"),
        (lambda: dtc.VarianceCall(0.04, 1.0, annualized="no"), "True or False"),
    ],
)
def test_bad_terms_are_refused(make, message):
    with pytest.raises(ValueError, match=message):
        make()


def test_only_a_swap_has_a_fair_strike():
    with pytest.raises(TypeError, match="must be a Swap"):
        dtc.fair_strike(BATES, dtc.Call(100, 1))
