"""The properties that the double jump, BNS, affine, n×n Wishart and rough models share."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.linalg import expm
from scipy.special import gammaln

import dtc_jax as dtc
from tests.affine_oracles import assert_gradient
from tests.cases import JUMPS, MARKET, VARIANCE, build, load

EYE, MIX = np.eye(3), np.arange(9).reshape(3, 3) / 90
MODELS = {
    "DoubleJump": dtc.DoubleJump(
        **VARIANCE, intensity=0.5, **JUMPS, var_jump_mean=0.05, jump_corr=-0.8
    ),
    "BNS": dtc.BNS(v0=0.04, kappa=1.5, intensity=1.2, var_jump_mean=0.05, jump_corr=-1.5),
    "Affine": dtc.DTCModel(
        dtc.AffineClocks(
            y0=[0.04, 0.05],
            drift=[0.01, 0.02],
            reversion=[[40.0, -30.0], [-0.1, 0.6]],
            sigma=[0.8, 0.2],
            rho=[-0.7, 0.3],
            variance=[1.0, 0.2],
            jump_rate=[1.0, 1.0],
        )
    ),
    "WishartVolatility": dtc.WishartVolatility(
        0.01 * EYE + MIX / 50, MIX - EYE, 0.15 * EYE - MIX, 2.5, MIX - 0.7 * EYE
    ),
    "RoughHeston": dtc.RoughHeston(**VARIANCE, hurst=0.15),
}
CALLS = dtc.Call(np.array([80.0, 100.0, 120.0]), 0.5)


def only_quick(quick):
    return [
        name if name == quick else pytest.param(name, marks=pytest.mark.slow) for name in MODELS
    ]


@pytest.mark.parametrize("cls", [dtc.DoubleJump, dtc.BNS, dtc.WishartVolatility, dtc.RoughHeston])
@pytest.mark.parametrize("level", [1e-4, 0.04, 4.0])
def test_the_guess_is_a_valid_model(cls, level):
    assert isinstance(cls.guess(level, 1.5 * level).parts(), dtc.DTCModel)


@pytest.mark.parametrize("name", only_quick("DoubleJump"))
def test_derivatives_of_the_transform_match_differences(name):
    def function(model):
        p = jnp.array([0.5 + 2j, 0.5 + 15j, 0.5 + 3000j])
        return jnp.exp(model.parts().log_transform(p, 0.0, 0.8)).real.sum()

    assert_gradient(function, MODELS[name])


def mean_variation(name, model, tau):
    """E[V], from the linear equations that the means obey."""
    if name == "RoughHeston":
        k, alpha = np.arange(200), model.hurst + 0.5
        terms = (-model.kappa * tau**alpha) ** k * np.exp(-gammaln(k * alpha + 2))
        return tau * (model.theta + (model.v0 - model.theta) * terms.sum())
    if name == "Affine":
        c = model.clocks
        K, drift, start, weights, jumps = c.reversion, c.drift, c.y0, c.variance, 0.0
    elif name == "WishartVolatility":
        K, drift = -np.kron(model.M, EYE) - np.kron(EYE, model.M), model.c * model.Q.T @ model.Q
        start, weights, jumps = model.Sigma0, EYE, 0.0
    else:
        c = model.parts().clocks
        v, slope = c.variance, c.jump_corr * c.var_jump_mean
        K, drift, start = [[v.kappa]], v.kappa * v.theta + c.intensity * c.var_jump_mean, v.v0
        weights, jumps = 1.0, c.intensity * ((c.jump_mean + slope) ** 2 + slope**2 + c.jump_std**2)
    level = np.linalg.solve(K, np.ravel(drift))
    gap = (np.eye(len(K)) - expm(-tau * np.array(K))) @ (np.ravel(start) - level)
    return np.ravel(weights) @ (tau * level + np.linalg.solve(K, gap)) + jumps * tau


@pytest.mark.parametrize("name", only_quick("RoughHeston"))
def test_the_slope_at_s_zero_is_the_mean_variation(name):
    model, tau = MODELS[name], np.array([0.01, 1.0, 3.0])

    @jax.jit
    def slope(model):
        return jax.jvp(lambda s: model.parts().log_transform(0.0, s, tau).real, (0.0,), (1.0,))[1]

    wanted = [mean_variation(name, model, t) for t in tau]
    np.testing.assert_allclose(-slope(model), wanted, rtol=1e-9)


@pytest.mark.parametrize("name", MODELS)
def test_it_lowers_for_cuda_with_no_host_callback(name):
    def function(model, p, s):
        return model.parts().log_transform(p, s, 1.0)

    traced = jax.jit(function).trace(MODELS[name], jnp.ones(4, complex), 1j)
    text = traced.lower(lowering_platforms=("cuda",)).as_text()
    assert "callback" not in text
    assert "lapack" not in text


@pytest.mark.slow
@pytest.mark.parametrize("name", MODELS)
def test_price_gradients_match_differences(name):
    def total(model):
        return dtc.price(model, CALLS, MARKET).sum()

    assert_gradient(total, MODELS[name], rtol=2e-5)
    lowered = jax.jit(jax.grad(total)).trace(MODELS[name]).lower(lowering_platforms=("cuda",))
    assert "callback" not in lowered.as_text()


@pytest.mark.parametrize(
    "case",
    [
        pytest.param(case, marks=[] if case["contract"] in ("Call", "Put") else pytest.mark.slow)
        for case in load("more_models")
        if case["model"] == "DoubleJump"
    ],
    ids=lambda case: case["contract"],
)
def test_double_jump_reference_prices(case):
    assert dtc.price(*build(case)) == pytest.approx(case["value"], abs=case["tolerance"])


@pytest.mark.slow
def test_a_sum_of_clocks_with_a_wishart_trace_has_a_vega():
    def model(scale):
        trace = dtc.WishartTraceClock([[0.03 * scale]], [[-1.0]], [[0.2]], 2.0, [[-0.7]])
        clock = dtc.SumClock([trace, dtc.ConstantClock(0.01 * scale)])
        return dtc.DTCModel(dtc.IndependentClocks(clock))

    call, market = dtc.Call(100.0, 1.0), dtc.Market(100.0)
    up, down = (dtc.price(model((1 + h / 0.2) ** 2), call, market) for h in (1e-4, -1e-4))
    vega = dtc.greeks(model(1.0), call, market).vega
    np.testing.assert_allclose(vega, (up - down) / 2e-4, rtol=1e-5)
