"""`monte_carlo` and `simulate`: statistics, shapes, transformations and bad input."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.stats import norm

import dtc_jax as dtc
from dtc_jax.simulation import estimate
from dtc_jax.simulation.engine import stepping
from dtc_jax.simulation.engine.chunks import CHUNK_SIZE
from tests.cases import EXAMPLES, MARKET

KEY = jax.random.key(0)
BLACK, HESTON = dtc.BlackScholes(0.2), EXAMPLES["Heston"]
CALL = dtc.Call(100.0, 1.0)


def black_call(strike, maturity, spot=100.0):
    forward, width = spot * np.exp(0.02 * maturity), 0.2 * np.sqrt(maturity)
    d = np.log(forward / strike) / width + width / 2
    return np.exp(-0.03 * maturity) * (forward * norm.cdf(d) - strike * norm.cdf(d - width))


def test_terms_and_market_broadcast_with_maturities_in_any_order():
    strike, maturity = np.array([90.0, 110.0]), np.array([[2.0], [0.1], [2.0], [0.5]])
    spot = np.array([95.0, 100.0, 105.0])[:, None, None]
    result = dtc.monte_carlo(
        BLACK, dtc.Call(strike, maturity), dtc.Market(spot, 0.03, 0.01), key=KEY
    )
    assert result.price.shape == result.error.shape == (3, 4, 2)
    assert (abs(result.price - black_call(strike, maturity, spot)) < 4 * result.error).all()
    np.testing.assert_array_equal(result.price[:, 0], result.price[:, 2])


@pytest.mark.parametrize("paths", [2, 100, CHUNK_SIZE, 2 * CHUNK_SIZE + 7])
def test_price_and_error_are_the_statistics_of_exactly_that_many_paths(paths):
    spot = dtc.simulate(BLACK, 1.0, MARKET, key=KEY, paths=3 * CHUNK_SIZE).spot
    paid = np.exp(-0.03) * np.maximum(np.asarray(spot)[:paths] - 80, 0)
    result = dtc.monte_carlo(BLACK, dtc.Call(80.0, 1.0), MARKET, key=KEY, paths=paths)
    wanted = paid.mean(), paid.std(ddof=1) / paths**0.5
    np.testing.assert_allclose((result.price, result.error), wanted, rtol=1e-11)


def test_a_large_array_of_contracts_is_evaluated_in_blocks():
    strike = np.linspace(80, 120, 2 * estimate.MAX_ELEMENTS // CHUNK_SIZE + 1)
    many = dtc.monte_carlo(BLACK, dtc.Call(strike, 1.0), MARKET, key=KEY, paths=9000)
    one = dtc.monte_carlo(BLACK, dtc.Call(80.0, 1.0), MARKET, key=KEY, paths=9000)
    np.testing.assert_allclose((many.price[0], many.error[0]), (one.price, one.error), rtol=1e-11)


def test_the_standard_error_is_the_spread_over_keys():
    runs = [
        dtc.monte_carlo(HESTON, CALL, MARKET, key=jax.random.key(i), paths=10_000, steps=1)
        for i in range(100)
    ]
    price, error = np.array([(run.price, run.error) for run in runs]).T
    assert price.std() == pytest.approx(error.mean(), rel=0.25)


def test_zero_maturity_pays_at_once_and_no_contracts_give_no_prices():
    now = dtc.monte_carlo(HESTON, dtc.Call(90.0, 0.0), MARKET, key=KEY, paths=10)
    np.testing.assert_allclose((now.price, now.error), (10, 0), atol=1e-12)
    assert dtc.monte_carlo(HESTON, dtc.Call([], 1.0), MARKET, key=KEY).price.shape == (0,)


def test_new_path_counts_and_contracts_do_not_recompile_the_stepping():
    dtc.monte_carlo(HESTON, CALL, MARKET, key=KEY, paths=10)
    compiled = stepping._advance._cache_size()
    other = dtc.Heston(0.1, 1.0, 0.1, 0.3, 0.2)
    dtc.monte_carlo(other, dtc.Put(90, [0.5, 1, 2]), MARKET, key=KEY, paths=9000, steps=3)
    assert stepping._advance._cache_size() == compiled


def test_traced_calls_agree_with_plain_ones_and_mark_bad_elements_alone():
    def run(sigma, maturity):
        model, calls = dtc.BlackScholes(sigma), dtc.Call(100.0, maturity)
        return dtc.monte_carlo(model, calls, MARKET, key=KEY, paths=9000).price

    traced = jax.jit(jax.vmap(run, (0, None)))
    sigma = jnp.array([0.2, -0.2])
    prices = traced(sigma, jnp.array([1.0, 0.25, 0.5]))
    np.testing.assert_allclose(prices[0], run(0.2, [1.0, 0.25, 0.5]), rtol=1e-12)
    assert np.isnan(prices[1]).all()
    prices = traced(sigma, jnp.array([np.nan, -1.0, 0.5]))[0]
    np.testing.assert_array_equal(np.isnan(prices), [True, True, False])


def test_it_lowers_for_cuda_with_no_host_callback():
    run = jax.jit(lambda model: dtc.monte_carlo(model, CALL, MARKET, key=KEY))
    lowered = run.trace(EXAMPLES["Wishart"]).lower(lowering_platforms=("cuda",))
    assert "callback" not in lowered.as_text()


def test_derivatives_are_refused():
    def run(sigma, strike):
        digital = dtc.DigitalCall(strike, 1.0)
        return dtc.monte_carlo(dtc.BlackScholes(sigma), digital, MARKET, key=KEY, paths=10).price

    for argument in 0, 1:
        with pytest.raises(ValueError, match="no reliable derivative"):
            jax.jacfwd(run, argument)(0.2, 100.0)


def test_an_infinite_payoff_warns():
    option = dtc.TargetVolCall(strike=90.0, maturity=1.0, target_vol=0.1)
    with pytest.warns(RuntimeWarning, match="not finite"):
        result = dtc.monte_carlo(dtc.BlackScholes(0.0), option, MARKET, key=KEY, paths=10)
    assert not np.isfinite(result.price)


def test_old_style_keys_give_the_same_paths():
    old = dtc.monte_carlo(BLACK, CALL, MARKET, key=jax.random.PRNGKey(0), paths=10)
    assert old == dtc.monte_carlo(BLACK, CALL, MARKET, key=KEY, paths=10)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"key": 0}, "key must be one key"),
        ({"key": jax.random.split(KEY)}, "key must be one key"),
        ({"paths": 1}, "paths must be"),
        ({"paths": 1e5}, "paths must be"),
        ({"paths": 10**12}, "paths must be"),
        ({"steps": 0}, "steps must be"),
        ({"model": dtc.Heston}, "model must be"),
        ({"contract": MARKET}, "contract must be"),
        ({"market": 100.0}, "market must be"),
        ({"model": jax.tree.map(np.negative, BLACK)}, "sigma must be"),
        ({"contract": jax.tree.map(np.negative, CALL)}, "strike must be"),
        ({"contract": dtc.Call([1, 2], 1), "market": dtc.Market([1, 2, 3])}, "do not broadcast"),
    ],
)
def test_bad_input_is_named(change, message):
    arguments = {"model": BLACK, "contract": CALL, "market": MARKET, "key": KEY} | change
    wrong_type = message.split()[0] in ("model", "contract", "market")
    with pytest.raises(TypeError if wrong_type else ValueError, match=message):
        dtc.monte_carlo(**arguments)


def test_a_contract_known_only_by_its_transform_is_asked_for_its_payoff():
    class Opaque(dtc.FourierPayoff):
        strip = (1, 2), (-1, 0)

        def transform(self, z, w):
            return 1 / (z * w) ** 2

    with pytest.raises(ValueError, match="Opaque, give it a method payoff"):
        dtc.monte_carlo(BLACK, Opaque(maturity=1.0), MARKET, key=KEY)


def test_single_precision_is_refused_with_the_setting_to_change():
    with jax.enable_x64(False), pytest.raises(ValueError, match="jax_enable_x64"):
        dtc.monte_carlo(BLACK, CALL, MARKET, key=KEY)


def test_paths_start_today_and_accrue_variance():
    times = np.linspace(0, 1, 101)
    paths = dtc.simulate(HESTON, times, MARKET, key=KEY, paths=4000, steps=1)
    spot, variance, rate, jump_rate = map(np.asarray, paths)
    assert spot.shape == (4000, 101)
    np.testing.assert_array_equal(
        [spot[:, 0], variance[:, 0], rate[:, 0]], [[100], [0], [0.04]] * np.ones(4000)
    )
    assert rate.min() >= 0
    assert not jump_rate.any()
    np.testing.assert_allclose(variance[:, -1], np.trapezoid(rate, times), rtol=1e-3)
    returns = np.diff(np.log(spot))
    assert (returns**2).sum() == pytest.approx(variance[:, -1].sum(), rel=0.02)
    assert np.corrcoef(returns.ravel(), np.diff(rate).ravel())[0, 1] == pytest.approx(
        -0.7, abs=0.01
    )


def test_simulate_refuses_bad_times_and_too_many_values():
    with pytest.raises(ValueError, match="times must be"):
        dtc.simulate(BLACK, [1.0, -1.0], MARKET, key=KEY)
    with pytest.raises(ValueError, match="in batches"):
        dtc.simulate(BLACK, np.ones(1000), MARKET, key=KEY, paths=10**6)
