"""The objective as a function, and the fit as a function of the quotes."""

import equinox as eqx
import jax
import numpy as np
import pytest

import dtc_jax as dtc
from tests.calibration.surfaces import (
    HESTON,
    MERTON,
    flat,
    heston_chain,
    numbers,
    true_vols,
    with_vols,
)
from tests.oracles import black_scholes, merton_series

DIRECTION = np.random.default_rng(2).standard_normal(45)


def refits(fit, step=1e-3, **options):
    """Fits to the quotes moved each way, well past the search's own error, and their distance."""
    vols = [fit.chain.implied_vol + side * step * DIRECTION for side in (1, -1)]
    fits = [dtc.calibrate(fit.model, with_vols(fit.chain, vol), tol=0, **options) for vol in vols]
    return fits[0].model, fits[1].model, 2 * step


def test_the_objective_is_the_cost_of_the_fit():
    chain, options = heston_chain(), {"weights": "vega", "robust": 0.02}
    fit, objective = (f(dtc.BlackScholes, chain, **options) for f in (dtc.calibrate, dtc.Objective))
    cost, slope = jax.jit(jax.value_and_grad(objective))(fit.model)
    assert (cost, slope.sigma) == pytest.approx((fit.cost, 0), abs=1e-5)
    np.testing.assert_allclose(objective.residuals(fit.model), fit.residuals, atol=1e-12)
    outside = eqx.tree_at(lambda model: model.sigma, fit.model, np.array(-0.2))
    assert np.isnan(jax.tree.leaves(jax.jit(jax.value_and_grad(objective))(outside))).all()
    with pytest.raises(ValueError, match="another class"):
        objective(HESTON)


def test_a_loop_of_ones_own_stays_inside_the_bounds():
    objective = dtc.Objective(dtc.BlackScholes(0.4), flat(0.2), bounds={"sigma": (0.25, 0.5)})
    slope, x = jax.jit(jax.grad(lambda x: objective(objective.model(x)))), objective.start
    for _ in range(200):
        x = x - 0.2 * slope(x)
    assert 0.25 <= objective.model(x).sigma < 0.252


def test_a_flat_models_volatility_moves_with_the_mean_quote():
    fit = dtc.calibrate(dtc.BlackScholes, heston_chain())
    vols = fit.chain.implied_vol + 0.01
    sigma, slope = jax.jit(jax.value_and_grad(lambda vols: fit.refit(vols).sigma))(vols)
    assert sigma == pytest.approx(vols.mean(), abs=1e-5)
    np.testing.assert_allclose(slope, 1 / 45, rtol=1e-4)


@pytest.mark.slow
def test_a_second_derivative_through_a_loop_of_refits():
    fit = dtc.calibrate(dtc.BlackScholes, flat(0.2))

    def variance(scale):
        vols = scale * np.stack([fit.chain.implied_vol] * 2)
        return (jax.lax.map(fit.refit, vols).sigma ** 2).mean()

    assert jax.jit(jax.hessian(variance))(1.0) == pytest.approx(2 * 0.2**2, rel=1e-4)


def test_a_flat_models_risk_is_its_vega_shared_among_the_quotes():
    fit = dtc.calibrate(dtc.BlackScholes, heston_chain())
    up, down = (black_scholes(100, 110, 0.7, fit.model.sigma + move) for move in (1e-5, -1e-5))
    risk = fit.quote_risk(dtc.Call(strike=110, maturity=0.7), dtc.Market(100))
    np.testing.assert_allclose(risk, np.full(45, (up - down) / 2e-5 / 45), rtol=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"bounds": {"intensity": (None, 0.3)}, "robust": 0.05},
        {"prior": MERTON, "fixed": "sigma"},
    ],
    ids=["plain", "on a bound", "prior"],
)
def test_risk_to_the_quotes_matches_fitting_again(options):
    # Merton's model misfits these quotes, so the Gauss-Newton Hessian would not do.
    fit = dtc.calibrate(MERTON, heston_chain(), tol=0, **options)
    risk = fit.quote_risk(dtc.Call(strike=110, maturity=0.7), dtc.Market(100))
    up, down, distance = refits(fit, **options)
    change = merton_series(up, 100, 110, 0.7) - merton_series(down, 100, 110, 0.7)
    assert risk @ DIRECTION == pytest.approx(change / distance, rel=5e-3)


@pytest.mark.slow
def test_a_fit_with_fellers_condition_active_moves_along_it():
    fit = dtc.calibrate(HESTON, heston_chain(), feller=True, tol=0)
    _, slope = jax.jvp(fit.refit, [fit.chain.implied_vol], [DIRECTION])
    up, down, distance = refits(fit, feller=True)
    np.testing.assert_allclose(numbers(slope), (numbers(up) - numbers(down)) / distance, rtol=1e-2)


@pytest.mark.slow
def test_a_target_volatility_options_risk_to_each_quote():
    fit = dtc.calibrate(HESTON, heston_chain(0.003), tol=0)
    option = dtc.TargetVolCall(strike=100, target_vol=0.2, maturity=1)
    up, down, distance = refits(fit)
    change = np.subtract(*(dtc.price(model, option, fit.chain.market) for model in (up, down)))
    assert fit.quote_risk(option) @ DIRECTION == pytest.approx(change / distance, rel=1e-2)


@pytest.mark.slow
def test_the_objectives_gradient_matches_differences_of_mertons_series():
    chain = heston_chain()

    def cost(theta):
        return np.mean((true_vols(dtc.Merton(*theta), chain) - chain.implied_vol) ** 2)

    value, slope = jax.value_and_grad(dtc.Objective(MERTON, chain))(MERTON)
    theta = numbers(MERTON)
    differences = [(cost(theta + move) - cost(theta - move)) / 2e-5 for move in 1e-5 * np.eye(4)]
    assert value == pytest.approx(cost(theta), rel=1e-6)
    np.testing.assert_allclose(numbers(slope), differences, rtol=1e-4)
