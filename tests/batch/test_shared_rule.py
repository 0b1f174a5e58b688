"""One rule for many scenarios, against an integral that shares no code with it."""

import jax
import numpy as np
import pytest

import dtc_jax as dtc
from dtc_jax.batch.scenarios import tabulate
from dtc_jax.batch.shared_rule import plan_rule, price_on_rule
from dtc_jax.calibration.problem.parameters import parameters_of
from dtc_jax.pricing.problem import make_problem
from tests import oracles
from tests.cases import EXAMPLES, SIX, mostly_slow, random_model

MATURITY = np.array([[0.04], [0.5], [4.0]])
CALLS = dtc.Call(100 * np.exp(np.sqrt(MATURITY) * np.linspace(-0.6, 0.4, 9)), MATURITY)
MARKET = dtc.Market(100.0, 0.03)
ALLOWED = 1e-10 * np.maximum(CALLS.strike, 100)

on_rule = jax.jit(jax.vmap(price_on_rule, (None, 0)))


def integral(model, spot=100.0, rate=0.03):
    """The calls by Gauss-Legendre panels on a line, or NaN where those cannot reach."""
    prices = np.full(CALLS.strike.shape, np.nan)
    for row, (strike, (time,)) in enumerate(zip(CALLS.strike, MATURITY, strict=True)):

        def transform(p, time=time):
            padded = np.resize(p, oracles.LEWIS_NODES)
            return np.asarray(dtc.characteristic_function(model, -1j * padded, 0, time))[: len(p)]

        covered = oracles.lewis(transform, np.log(strike / spot) - rate * time)
        if covered is not None:
            prices[row] = spot * (1 - covered)
    return prices


def batch(model, values, **market):
    """The problem, its columns and its table, for rows of parameters and columns of the market."""
    scenarios = dict(zip(parameters_of(model).names, np.transpose(values), strict=True)) | market
    base, columns, table = tabulate(model, scenarios)
    return make_problem(base, CALLS, MARKET), columns, table


def nearby(model, rng, spread, count=64):
    theta = parameters_of(model).flatten(model)
    return theta * rng.uniform(1 - spread, 1 + spread, (count, len(theta)))


@pytest.mark.parametrize("name", mostly_slow(SIX, but=["Bates"]))
def test_a_rule_for_other_scenarios_passes_no_wrong_price(name):
    model, rng = EXAMPLES[name], np.random.default_rng(0)
    parameters = parameters_of(model)
    problem, columns, table = batch(model, nearby(model, rng, 0.1))
    rule = plan_rule(problem, columns, table)
    assert not np.isnan(on_rule((problem, columns, rule), table)).any()

    # On the way from the planned model to a wild one, the rule must fail before it errs.
    wild = np.array([parameters.flatten(random_model(name, rng)) for _ in range(64)])
    mixed = table + (wild - table) * rng.uniform(0, 1, (64, 1)) ** 2
    prices = np.asarray(on_rule((problem, columns, rule), mixed))
    passed = ~np.isnan(prices)
    assert 0.1 < passed.mean() < 0.99
    usable = passed.any(axis=(1, 2))
    errors = prices[usable] - [integral(parameters.build(theta)) for theta in mixed[usable]]
    assert (~np.isnan(errors)).sum() > 200
    assert not (abs(errors) > ALLOWED).any()


@pytest.mark.parametrize("name", mostly_slow(["Bates", "Wishart"], but=["Bates"]))
def test_a_price_is_within_tolerance_whatever_its_neighbours_are(name):
    model, rng = EXAMPLES[name], np.random.default_rng(1)
    parameters, values = parameters_of(model), nearby(model, rng, 0.1)
    values[::8] = [parameters.flatten(random_model(name, rng)) for _ in range(8)]
    prices = dtc.price_batch(
        model, dict(zip(parameters.names, values.T, strict=True)), CALLS, MARKET
    )
    errors = prices[::4] - [integral(parameters.build(theta)) for theta in values[::4]]
    assert not np.isnan(prices).any()
    assert (~np.isnan(errors)).mean() > 0.8
    assert not (abs(errors) > ALLOWED).any()


def test_spots_and_rates_move_the_strikes_on_one_rule():
    rng = np.random.default_rng(2)
    sigma, spot, rate = rng.uniform([0.15, 80, -0.02], [0.3, 125, 0.1], (64, 3)).T
    problem, columns, table = batch(EXAMPLES["BlackScholes"], sigma[:, None], spot=spot, rate=rate)
    prices = on_rule((problem, columns, plan_rule(problem, columns, table)), table)
    sigma, spot, rate = (x[:, None, None] for x in (sigma, spot, rate))
    wanted = oracles.black_scholes(spot, CALLS.strike, MATURITY, sigma, rate)
    assert np.isnan(prices).mean() < 0.03  # such scenarios go on to a rule of their own
    assert not (abs(prices - wanted) > 1e-10 * np.maximum(CALLS.strike, spot)).any()

    lowered = on_rule.trace((problem, columns, plan_rule(problem, columns, table)), table)
    text = lowered.lower(lowering_platforms=("cuda",)).as_text()
    assert "dot_general" in text
    assert "while" not in text


@pytest.mark.slow
@pytest.mark.parametrize(
    "contract",
    [
        dtc.DigitalPut([90.0, 100.0, 115.0], [[0.1], [2.0]]),
        dtc.ForwardStartPut([0.9, 1.1], 1.0, 1.5),
    ],
    ids=["digitals", "forward starts"],
)
def test_other_payoffs_with_a_strike_share_a_rule(contract):
    model, v0 = EXAMPLES["Heston"], np.linspace(0.02, 0.09, 64)
    _, columns, table = tabulate(model, {"v0": v0})
    problem = make_problem(model, contract, MARKET)
    prices = on_rule((problem, columns, plan_rule(problem, columns, table)), table)
    for i in (0, 20, 63):
        alone = dtc.price(dtc.Heston(v0[i], 1.5, 0.05, 0.6, -0.7), contract, MARKET, tol=1e-13)
        np.testing.assert_allclose(prices[i], alone, rtol=0, atol=1e-10)


@pytest.mark.slow
def test_a_scenario_that_breaks_a_constraint_spoils_no_other():
    model, theta = dtc.VarianceGamma(0.2, 0.2, -0.15), np.append(np.linspace(-0.2, -0.1, 63), 6.0)
    calls = dtc.Call([90.0, 110.0], 2.0)
    _, columns, table = tabulate(model, {"theta": theta})
    problem = make_problem(model, calls, MARKET)
    prices = np.asarray(on_rule((problem, columns, plan_rule(problem, columns, table)), table))
    assert np.isnan(prices).any(axis=1).tolist() == [False] * 63 + [True]
