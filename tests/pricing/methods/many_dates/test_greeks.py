"""The derivatives of prices by induction, and the transformations of them."""

import jax
import numpy as np
import pytest
from jax.flatten_util import ravel_pytree

import dtc_jax as dtc
from dtc_jax.core.fields import replace
from tests.cases import EXAMPLES

pytestmark = pytest.mark.slow
STRIKES = np.array([92.0, 104.0])
MARKET = dtc.Market(100.0, 0.05, 0.01)
CONTRACTS = {
    "bermudan": dtc.BermudanPut(STRIKES, 0.8, periods=6),
    "american": dtc.AmericanPut(STRIKES, 0.8),
    "barrier": dtc.BarrierPut(STRIKES, 0.8, low=80, periods=6, knock_in=True, rebate=1.0),
    "touch": dtc.OneTouch(0.8, low=80, high=130),
    "asian": dtc.AsianCall(STRIKES, 0.8, periods=6, past_fixings=1, past_average=100),
}


def differences(function, step):
    values = np.array([function(step * i) for i in (-2, -1, 0, 1, 2)])
    first, second = np.array([1, -8, 0, 8, -1]) / 12, np.array([-1, 16, -30, 16, -1]) / 12
    return first @ values / step, second @ values / step**2


@pytest.mark.parametrize("name", ["Merton", "Heston"])
@pytest.mark.parametrize("kind", CONTRACTS)
def test_greeks_match_differences(kind, name):
    model, contract = EXAMPLES[name], CONTRACTS[kind]
    risk, (x, rebuild) = dtc.greeks(model, contract, MARKET), ravel_pytree(model)
    assert risk.ok.all()

    def price(model=model, contract=contract, market=MARKET):
        return np.asarray(dtc.price(model, contract, market, tol=2e-6))

    def with_vol(move):
        if name == "Merton":
            return price(replace(model, sigma=model.sigma + move))
        return price(replace(model, v0=(model.v0**0.5 + move) ** 2))

    def later(time):
        dates = (
            {"periods": None, "times": contract.schedule() - time}
            if kind not in ("american", "touch")
            else {}
        )
        return price(contract=replace(contract, maturity=contract.maturity - time, **dates))

    direction = np.asarray(x) * np.cos(np.arange(len(x)))
    delta, gamma = differences(lambda h: price(market=dtc.Market(100 + h, 0.05, 0.01)), 2.0)
    # An American price's own error would swamp a second difference over the shorter step.
    vega, volga = differences(with_vol, 0.04 if kind == "american" else 0.02)
    pairs = {
        "delta": (100 * risk.delta, 100 * delta),
        "gamma": (1e4 * risk.gamma, 1e4 * gamma),
        "vega": (risk.vega, vega),
        "volga": (risk.volga, volga),
        "rho": (
            risk.rho,
            differences(lambda h: price(market=dtc.Market(100, 0.05 + h, 0.01)), 0.005)[0],
        ),
        "theta": (risk.theta, differences(later, 0.02)[0]),
        "model": (
            np.stack(jax.tree.leaves(risk.model), axis=-1) @ direction,
            differences(lambda h: price(rebuild(x + h * direction)), 0.04)[0],
        ),
    }
    allowed = 1e-3 * np.asarray(contract.scale(100.0))
    for greek, (got, want) in pairs.items():
        # A second difference has errors of its own, of about this fraction.
        slack = 5e-3 * abs(want) if greek in ("gamma", "volga") else 0.0
        assert (abs(got - want) <= allowed + slack).all(), greek


def test_greeks_near_the_exercise_boundary_are_right_or_not_ok():
    """The method for Black-Scholes is independent of the induction, and far more accurate."""
    market, contract = dtc.Market(np.linspace(70, 100, 61), 0.05), dtc.AmericanPut(100.0, 1.0)
    got = dtc.greeks(dtc.Merton(0.2, 0.0, 0.0, 0.1), contract, market)
    want = dtc.greeks(dtc.BlackScholes(0.2), contract, market)
    assert np.isfinite(got.price).all()
    assert 0.6 < got.ok.mean() < 1
    assert got.delta[0] == -1
    both = np.asarray(got.ok & want.ok)
    for name, power in {
        "delta": 1,
        "gamma": 2,
        "vega": 0,
        "vanna": 1,
        "volga": 0,
        "theta": 0,
        "rho": 0,
    }.items():
        error = abs(getattr(got, name) - getattr(want, name)) * market.spot**power
        assert (error[both] <= 0.1).all(), name


def test_greeks_are_smooth_across_a_discrete_barrier():
    spots = np.linspace(86, 94, 81)
    contract = dtc.BarrierCall(100.0, 0.5, low=90, periods=26)
    risk = dtc.greeks(EXAMPLES["Merton"], contract, dtc.Market(spots, 0.03))
    assert risk.ok.all()
    np.testing.assert_allclose(np.gradient(risk.price, spots)[1:-1], risk.delta[1:-1], atol=2e-4)
    np.testing.assert_allclose(np.gradient(risk.delta, spots)[1:-1], risk.gamma[1:-1], atol=2e-4)


@pytest.mark.parametrize("kind", CONTRACTS)
def test_jit_vmap_and_grad_agree_with_greeks_and_lower_for_cuda(kind):
    model, contract = EXAMPLES["Merton"], CONTRACTS[kind]

    def total(sigma):
        return dtc.price(replace(model, sigma=sigma), contract, MARKET).sum()

    sigmas = np.array([0.2, 0.3, -1.0])
    traced = jax.jit(jax.vmap(jax.value_and_grad(total))).trace(sigmas)
    assert "callback" not in traced.lower(lowering_platforms=("cuda",)).as_text()
    prices, vegas = traced.lower().compile()(sigmas)
    risk, scale = dtc.greeks(model, contract, MARKET), float(np.sum(contract.scale(100.0)))
    assert prices[0] == pytest.approx(float(risk.price.sum()), abs=2e-5 * scale)
    assert vegas[0] == pytest.approx(float(risk.vega.sum()), abs=1e-3 * scale)
    assert np.isfinite([prices[1], vegas[1]]).all()
    assert np.isnan([prices[2], vegas[2]]).all()


def test_a_hessian_follows_the_exercise_boundary():
    model, contract = EXAMPLES["Merton"], dtc.BermudanPut(110.0, 1.0, periods=4)

    def price(rate):
        return dtc.price(model, contract, dtc.Market(100.0, rate), tol=1e-7)

    want = differences(lambda move: price(0.05 + move), 0.01)[1]
    assert jax.hessian(price)(0.05) == pytest.approx(want, rel=2e-3)
