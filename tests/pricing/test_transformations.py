"""`price` under JAX's transformations."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.flatten_util import ravel_pytree

import dtc_jax as dtc
from tests import oracles
from tests.cases import EXAMPLES, JUMPS, MARKET, SIX, VARIANCE, mostly_slow, random_model

CALL = dtc.Call(105.0, 0.75)


def flat_price(model):
    """The price as a function of every numeric field, and those fields."""
    x, rebuild = ravel_pytree((model, CALL, MARKET))
    return (lambda x: dtc.price(*rebuild(x))), np.asarray(x)


@pytest.mark.parametrize("name", mostly_slow(SIX, but=["Merton"]))
def test_jit_vmap_grad_jacfwd_and_hessian_agree_with_differences(name):
    f, _ = flat_price(EXAMPLES[name])

    def both(x):
        return (jax.value_and_grad(f)(x),) * 2

    # One program, to compile once. A Hessian is `jacfwd` of `grad`.
    everything = jax.jit(jax.vmap(jax.jacfwd(both, has_aux=True)))
    rng, weights = np.random.default_rng(0), np.array([0, 1, -8, 8, -1]) / 12
    for model in [EXAMPLES[name], *(random_model(name, rng) for _ in range(6))]:
        x = flat_price(model)[1]
        move = 2e-4 * x * rng.uniform(-1, 1, len(x))
        result = everything(x + np.array([[0], [-2], [-1], [1], [2]]) * move)
        (forward, hessian), (price, reverse) = jax.tree.map(np.asarray, result)
        np.testing.assert_allclose(forward, reverse, rtol=1e-9, atol=1e-10, equal_nan=False)
        assert reverse[0] @ move == pytest.approx(weights @ price, rel=1e-6, abs=1e-9)
        np.testing.assert_allclose(hessian[0] @ move, weights @ reverse, rtol=1e-5, atol=1e-7)


def test_the_gradient_of_a_batch():
    def f(sigma):
        return dtc.price(dtc.BlackScholes(sigma), dtc.Call([100.0, 100.0], 1.0), dtc.Market(100))

    sigma = np.array([0.1, 0.2, 0.4])
    vega = 100 * np.exp(-(sigma**2) / 8) / np.sqrt(2 * np.pi)
    np.testing.assert_allclose(jax.grad(lambda x: jax.vmap(f)(x).sum())(sigma), 2 * vega, rtol=1e-7)


def test_a_gradient_depends_on_tails_that_the_price_lacks():
    # With no jumps the grid could be narrow, but a small intensity brings a wide tail.
    def f(intensity):
        return dtc.price(
            dtc.Merton(0.2, intensity, -0.2, 0.1), dtc.Call(100, 7 / 365), dtc.Market(100)
        )

    def series(intensity):
        return oracles.merton_series(dtc.Merton(0.2, intensity, -0.2, 0.1), 100, 100, 7 / 365)

    a, b, c = (series(i * 1e-3) for i in range(3))
    assert float(jax.grad(f)(0.0)) == pytest.approx((4 * b - 3 * a - c) / 2e-3, rel=1e-6)


def test_new_values_compile_nothing():
    dtc.configure(cache=False)
    compiled = []

    def listen(event, *_, **__):
        compiled.extend([event] if "compile" in event else [])

    def run(x):
        model, market = dtc.BlackScholes(x), dtc.Market(int(500 * x), x / 10)
        grid = dtc.Call([90, 100 + x], [[x], [1]])
        flat = dtc.Call(np.linspace(80, 120, 40), np.tile([x, 2 * x, 1, 2], 10))
        dtc.price(model, flat, market)
        dtc.implied_vol(dtc.price(model, grid, market, tol=x * 1e-9), grid, market)

    jax.monitoring.register_event_duration_secs_listener(listen)
    try:
        run(0.2)
        assert compiled
        compiled.clear()
        run(0.3)
    finally:
        jax.monitoring.unregister_event_duration_listener(listen)
    assert not compiled


@pytest.mark.parametrize("function", [dtc.price, dtc.greeks])
@pytest.mark.parametrize("name", mostly_slow(["Fang", "Wishart"], but=["Wishart"]))
def test_lowers_for_cuda_with_no_host_callback(name, function):
    calls = dtc.Call([90.0, 110.0], [[0.5], [1.0]])
    traced = jax.jit(function).trace(EXAMPLES[name], calls, MARKET)
    text = traced.lower(lowering_platforms=("cuda",)).as_text()
    assert "dot_general" in text
    assert "custom_call" not in text


def test_a_bad_element_is_nan_and_does_not_affect_the_others_or_their_gradients():
    def prices(sigma, strike, maturity):
        return dtc.price(dtc.BlackScholes(sigma), dtc.Call(strike, maturity), dtc.Market(100))

    strike, maturity = np.array([90, np.nan, 100, -5]), np.array([1, 1, -1, 1.0])
    value, pull = jax.vjp(jax.jit(prices), 0.2, strike, maturity)
    assert np.isnan(value).tolist() == [False, True, True, True]
    assert float(value[0]) == pytest.approx(oracles.black_scholes(100, 90, 1, 0.2), abs=1e-8)

    vega, by_strike, by_maturity = pull(np.array([1.0, 0, 0, 0]))
    want = oracles.difference(lambda s: oracles.black_scholes(100, 90, 1, s), 0.2, 1e-4)
    assert float(vega) == pytest.approx(want, rel=1e-7)
    assert np.isfinite([by_strike, by_maturity]).all()
    # The bad element's own gradient is NaN, not a silent 0.
    assert np.isnan(pull(np.array([0.0, 0, 1, 0]))[0])


def test_a_batch_mixes_easy_hard_and_invalid_models():
    def f(v0, sigma, rho, spot):
        model = dtc.Heston(v0, 0.01, 1e-4, sigma, rho)
        return dtc.price(model, dtc.Call(101.0, 2.0), dtc.Market(spot))

    v0, sigma, rho = np.array([[0.04, 1e-4, 0.04], [0.1, 3.0, 0.1], [-0.5, -0.95, 1.5]])

    def total(spot):
        prices = jax.vmap(f, (0, 0, 0, None))(v0, sigma, rho, spot)
        return jnp.nansum(prices), prices

    def plain(spot):
        return sum(float(f(v0[i], sigma[i], rho[i], spot)) for i in range(2))

    (value, prices), delta = jax.jit(jax.value_and_grad(total, has_aux=True))(100.0)
    assert np.isnan(prices).tolist() == [False, False, True]
    assert float(value) == pytest.approx(plain(100.0), abs=2e-8)
    assert float(delta) == pytest.approx(oracles.difference(plain, 100.0, 0.01), abs=1e-6)


def test_a_gradient_has_the_class_of_the_model_and_skips_its_checks():
    model = dtc.Bates(**VARIANCE, intensity=0.5, **JUMPS)
    negated = jax.tree.map(np.negative, model)
    assert type(negated) is dtc.Bates
    assert negated.v0 == -0.04
