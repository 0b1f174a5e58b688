"""The contours that a row's strikes share, against integrals that share no code with them."""

import functools
import itertools

import jax
import numpy as np
import pytest
from scipy import integrate, stats

import dtc_jax as dtc
from dtc_jax.pricing.quadrature.log_price.bounds import sample_bounds
from dtc_jax.pricing.quadrature.log_price.contour_sums import sum_contours
from dtc_jax.pricing.quadrature.log_price.law import Law
from dtc_jax.pricing.quadrature.log_price.shared import plan_shared
from dtc_jax.pricing.quadrature.log_price.strikes import Strikes
from tests import oracles
from tests.cases import SIX, mostly_slow, random_model


@functools.partial(jax.jit, static_argnums=0)
def tails(payoff, model, maturity, k, allowed):
    law, strikes = Law(model.parts(), maturity), Strikes(k, allowed + 0 * k, None, k == k)
    plan = plan_shared(payoff, law, strikes, sample_bounds(payoff, law, 0), 0, False)
    return sum_contours(payoff, law, k, plan)


@pytest.mark.parametrize(
    "payoff", [dtc.Call, pytest.param(dtc.DigitalCall, marks=pytest.mark.slow)]
)
@pytest.mark.parametrize("name", mostly_slow(SIX, but=["Fang"]))
def test_the_error_bound_holds_for_random_models_and_tolerances(name, payoff):
    rng, compared, met = np.random.default_rng(SIX.index(name)), 0, 0
    for _ in range(60):
        model, time = random_model(name, rng), 10 ** rng.uniform(-2.5, 1.3)
        k = np.sort(rng.uniform(-1, 1, 9)) * min(3, 0.1 + time**0.5)
        allowed = 10 ** rng.uniform(-12, -5)
        found = tails(payoff, model, np.array([time]), k[None], allowed)
        tail, error = (np.asarray(x)[0] for x in found)

        def transform(p, model=model, time=time):
            padded = np.resize(p, oracles.LEWIS_NODES)
            return np.asarray(dtc.characteristic_function(model, -1j * padded, 0, time))[: len(p)]

        covered = oracles.lewis(transform, k, power=0 if payoff.asset else 1)
        if covered is not None:
            above = (payoff.asset - covered) * np.exp(-k)
            whole = payoff.asset * np.exp(-k) + payoff.cash
            miss = abs(tail - np.where(k >= 0, above, whole - above))
            assert not (miss > error + 1e-13 * np.maximum(np.exp(-k), 1)).any(), (model, time)
            compared, met = compared + 1, met + (error <= allowed).all()
    assert compared >= 35
    assert met >= 0.8 * compared


def variance_gamma_call(sigma, nu, theta, strike, time):
    """Black-Scholes's price, averaged over the gamma time."""
    drift, clock = (
        np.log(1 - nu * (theta + sigma**2 / 2)) / nu * time,
        stats.gamma(time / nu, scale=nu),
    )

    def given(quantile):
        g = max(clock.isf(quantile), 1e-300)
        forward = 100 * np.exp(drift + (theta + sigma**2 / 2) * g)
        return oracles.black_scholes(forward, strike, g, sigma)

    edges = [0, 1e-12, 1e-8, 1e-4, 0.01, 0.1, 0.5, 1]
    parts = itertools.pairwise(edges)
    return sum(integrate.quad_vec(given, a, b, epsabs=1e-11, epsrel=0)[0] for a, b in parts)


def test_a_variance_gamma_surface_whose_transform_hardly_decays():
    time = np.array([[7 / 365], [0.25], [3.0]])
    strike = 100 * np.exp(np.sqrt(time) * np.linspace(-0.6, 0.4, 41))
    result = dtc.value(dtc.VarianceGamma(0.12, 0.2, -0.14), dtc.Call(strike, time), dtc.Market(100))
    wanted = [
        variance_gamma_call(0.12, 0.2, -0.14, *row) for row in zip(strike, time[:, 0], strict=True)
    ]
    assert np.all(abs(np.asarray(result.price) - wanted) <= np.asarray(result.error) + 1e-10)
    assert np.all(np.asarray(result.error) <= 1e-10 * np.maximum(strike, 100))


@pytest.mark.slow
def test_derivatives_on_shared_contours():
    model, strike, time = dtc.VarianceGamma(0.12, 0.2, -0.14), np.linspace(88.0, 112.0, 8), 0.1
    calls, market = dtc.Call(strike, time), dtc.Market(100.0)
    risk = dtc.greeks(model, calls, market)
    by_nu = oracles.difference(
        lambda x: variance_gamma_call(0.12, x, -0.14, strike, time), 0.2, 1e-3
    )
    by_strike = oracles.difference(
        lambda x: variance_gamma_call(0.12, 0.2, -0.14, strike + x, time), 0, 0.01
    )
    np.testing.assert_allclose(risk.model.nu, by_nu, rtol=1e-6, atol=1e-6)
    np.testing.assert_allclose(100 * risk.delta, risk.price - strike * by_strike, atol=1e-5)
    reverse = jax.grad(lambda model: dtc.price(model, calls, market).sum())(model)
    assert float(reverse.nu) == pytest.approx(by_nu.sum(), rel=1e-6)
