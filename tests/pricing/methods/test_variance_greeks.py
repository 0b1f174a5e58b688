"""Derivatives of contracts on variance, against differences of an exact Merton pricer."""

import jax
import numpy as np
import pytest

import dtc_jax as dtc
from tests.cases import MARKET
from tests.merton_oracle import merton_price
from tests.volatility_cases import SEASONED, book

MERTON = {"sigma": 0.18, "intensity": 0.8, "jump_mean": -0.1, "jump_std": 0.12}
SLOW = ["VolatilityCall", "TargetVolCall", "DoubleDigital", "VolCappedCall", "VolStruckCall"]
KINDS = ["VolatilitySwap", *(pytest.param(name, marks=pytest.mark.slow) for name in SLOW)]


def exact(name, spot=0.0, rate=0.0, time=0.0, accrued=0.0, **moves):
    model = dtc.Merton(**{key: x + moves.get(key, 0.0) for key, x in MERTON.items()})
    history = {"maturity": 0.75 - time, "elapsed": 0.25 + time, "accrued_variance": 0.012 + accrued}
    return merton_price(model, book(**history)[name], dtc.Market(100 + spot, 0.03 + rate, 0.01))


def differences(name, along, step):
    return stencil([exact(name, **{along: n * step}) for n in range(-2, 3)], step)


def stencil(values, step):
    """The first and second derivatives, to fourth order."""
    a, b, c, d, e = values
    return (a - 8 * b + 8 * d - e) / (12 * step), (16 * (b + d) - 30 * c - a - e) / (12 * step**2)


@pytest.mark.parametrize("name", KINDS)
def test_greeks(name):
    contract = book(**SEASONED)[name]
    risk = dtc.greeks(dtc.Merton(**MERTON), contract, MARKET)
    assert risk.ok.all()
    (delta, gamma), (vega, volga) = differences(name, "spot", 0.1), differences(name, "sigma", 4e-4)
    pairs = {
        "delta": (100 * risk.delta, 100 * delta),
        "gamma": (1e4 * risk.gamma, 1e4 * gamma),
        "vega": (risk.vega, vega),
        "volga": (risk.volga, volga),
        "theta": (risk.theta, differences(name, "time", 1e-3)[0]),
        "accrued": (risk.accrued_variance, differences(name, "accrued", 2e-5)[0]),
        "jump_std": (risk.model.jump_std, differences(name, "jump_std", 1e-4)[0]),
    }
    for greek, (got, want) in pairs.items():
        allowed = 1e-6 * np.maximum(abs(want), contract.scale(100.0))
        assert (abs(got - want) <= allowed).all(), (greek, got, want)


@pytest.mark.slow
def test_greeks_of_a_call_struck_at_volatility_an_hour_from_expiry():
    def arguments(spot=0.0, sigma=0.0, time=0.0, accrued=0.0):
        history = {"elapsed": 1 + time, "accrued_variance": 0.04 + accrued}
        contract = dtc.VolStruckCall([490.0, 500.0, 501.0], 1 / 8760 - time, **history)
        model = dtc.Merton(**MERTON | {"sigma": 0.18 + sigma})
        return model, contract, dtc.Market(100 + spot, 0.03, 0.01)

    def slopes(along, step):
        return stencil([merton_price(*arguments(**{along: n * step})) for n in range(-2, 3)], step)

    risk = dtc.greeks(*arguments())
    assert risk.ok.all()
    (delta, gamma), (vega, volga) = slopes("spot", 4e-3), slopes("sigma", 2e-3)
    got = [100 * risk.delta, 1e4 * risk.gamma, risk.vega, risk.volga]
    got += [risk.theta, risk.accrued_variance]
    want = [100 * delta, 1e4 * gamma, vega, volga]
    want += [slopes("time", 1e-6)[0], slopes("accrued", 2e-6)[0]]
    np.testing.assert_allclose(got, want, rtol=1e-6, atol=1e-4)


@pytest.mark.parametrize("name", ["VarianceCall", *KINDS[1:]])
def test_a_batch_of_gradients_includes_jumps_of_zero_intensity(name):
    contract = book(**SEASONED)[name]

    def total(intensity):
        return dtc.price(dtc.Merton(**MERTON | {"intensity": intensity}), contract, MARKET).sum()

    got = jax.jit(jax.vmap(jax.grad(total)))(np.array([0.0, 0.8]))
    a, b, c = (exact(name, intensity=n * 1e-4 - 0.8).sum() for n in range(3))
    want = [(4 * b - 3 * a - c) / 2e-4, differences(name, "intensity", 1e-3)[0].sum()]
    np.testing.assert_allclose(got, want, rtol=1e-6, atol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("name", SLOW)
def test_lowers_for_cuda(name):
    traced = jax.jit(dtc.price).trace(dtc.Merton(**MERTON), book(**SEASONED)[name], MARKET)
    assert "callback" not in traced.lower(lowering_platforms=("cuda",)).as_text()
