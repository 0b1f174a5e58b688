"""float32, which most GPUs need for speed, against float64."""

import functools

import jax
import numpy as np
import pytest

import dtc_jax as dtc
from dtc_jax.pricing.problem import make_problem
from dtc_jax.pricing.quadrature.fallback import Fallback
from dtc_jax.pricing.valuation import value_problem
from tests.cases import EXAMPLES, MARKET, mostly_slow, random_model

MATURITY = np.array([[0.02], [0.25], [1.0], [10.0]])
CALLS = dtc.Call(100 * np.exp(np.sqrt(MATURITY) * np.linspace(-0.6, 0.4, 9)), MATURITY)
ROUGH = dtc.RoughHeston(v0=0.04, kappa=1.5, theta=0.04, sigma=0.3, rho=-0.7, hurst=0.1)
GARCH = dtc.GarchDiffusion(v0=0.04, kappa=2.0, theta=0.05, sigma=1.5, rho=-0.7)


@pytest.mark.parametrize("name", mostly_slow(["Heston", "Fang", "Wishart"], but=["Heston"]))
def test_the_error_bound_holds(name):
    rng = np.random.default_rng(0)
    for model in [EXAMPLES[name], *(random_model(name, rng) for _ in range(40))]:
        truth = np.asarray(dtc.price(model, CALLS, MARKET))
        with jax.enable_x64(False):
            price, error, ok = map(
                np.asarray, jax.tree.leaves(dtc.value(model, CALLS, MARKET, tol=1e-5))
            )
        assert ok.all() or model is not EXAMPLES[name]
        assert (abs(price - truth) <= error)[ok].all(), model


@pytest.mark.parametrize(
    ("model", "first"),
    [
        pytest.param(EXAMPLES["Heston"], True, id="Heston, from double"),
        pytest.param(ROUGH, False, id="rough Heston, from single", marks=pytest.mark.slow),
        pytest.param(GARCH, False, id="GARCH, from single", marks=pytest.mark.slow),
    ],
)
def test_the_precision_can_change_while_programs_are_kept(model, first):
    def trace(x64):
        with jax.enable_x64(x64):
            problem = make_problem(model, CALLS, MARKET, 1e-5, None)
            run = functools.partial(value_problem, fallback=Fallback.SHARED)
            return jax.jit(run).trace(problem), x64

    for traced, x64 in [trace(first), trace(not first)]:
        with jax.enable_x64(x64):
            assert ("f32" if x64 else "f64") not in traced.lower().as_text()


@pytest.mark.slow
def test_greeks_and_batches():
    model, scenarios = EXAMPLES["Heston"], {"v0": [0.02, 0.09]}

    def run(tol):
        risk = dtc.greeks(model, CALLS, MARKET, tol=tol)
        batch = dtc.price_batch(model, scenarios, CALLS, MARKET, tol=tol)
        return [np.asarray(x) for x in (100 * risk.delta, risk.vega, batch)]

    truth = run(1e-10)
    with jax.enable_x64(False):
        for found, wanted, tol in zip(run(1e-5), truth, (0.1, 0.1, 1e-3), strict=True):
            np.testing.assert_allclose(found, wanted, atol=tol)
