"""Plain calls of many shapes share a few programs, and padding changes no price."""

import jax
import numpy as np
import pytest

import dtc_jax as dtc
from dtc_jax.jax_tools.compilation import memory_maps
from tests.compilations import compilations
from tests.oracles import black_scholes

MODEL, MARKET = dtc.BlackScholes(0.2), dtc.Market(100.0, 0.03)


def test_twenty_shapes_of_calls_and_puts_compile_three_programs():
    rng = np.random.default_rng(0)
    shapes = [((), ()), ((1,), ()), ((100,), (20, 1)), ((7, 1), (20,)), ((20, 100), (20, 100))]
    shapes += [((rng.integers(1, 101),), (rng.integers(1, 21), 1)) for _ in range(15)]
    memory_maps.clear()
    with compilations() as compiled:
        for i, (strikes, maturities) in enumerate(shapes):
            strike, maturity = rng.uniform(60, 150, strikes), rng.uniform(0.02, 3, maturities)
            if maturities == (20, 100):  # a mesh, whose rows must be found by value
                maturity = np.repeat(maturity[:, :1], 100, axis=1)
            kind, sign = (dtc.Put, -1) if i % 2 else (dtc.Call, 1)
            prices = dtc.price(MODEL, kind(strike, maturity), MARKET)
            wanted = black_scholes(100, strike, maturity, 0.2, 0.03, 0.0, sign)
            assert isinstance(prices, jax.Array)
            assert prices.shape == wanted.shape
            np.testing.assert_allclose(prices, wanted, rtol=0, atol=1.5e-8)
    assert len(compiled) == 3


def test_large_tables_of_similar_size_share_a_program():
    with compilations() as compiled:
        for strikes in (201, 202, 210):
            strike = np.linspace(60, 150, strikes)
            prices = dtc.price(MODEL, dtc.Call(strike, 1.0), MARKET)
            np.testing.assert_allclose(prices, black_scholes(100, strike, 1, 0.2, 0.03), atol=2e-8)
    assert len(compiled) <= 1


def test_arrays_of_spots_and_tolerances_follow_their_strikes():
    spot, tol = np.array([[90.0], [100.0], [110.0]]), np.array([1e-6, 1e-12])
    result = dtc.value(MODEL, dtc.Put([95.0, 105.0], 0.5), dtc.Market(spot, 0.03), tol=tol)
    wanted = black_scholes(spot, np.array([95, 105]), 0.5, 0.2, 0.03, 0.0, -1)
    assert np.all(abs(np.asarray(result.price) - wanted) <= np.asarray(result.error) + 1e-13)
    assert np.all(np.asarray(result.error) <= 110 * tol)


def test_padding_hides_no_invalid_maturity():
    negated = jax.tree.map(lambda x: -x if x.ndim == 0 else x, dtc.Call([90.0, 110.0], 1.0))
    with pytest.raises(ValueError, match=r"Call\.maturity must be"):
        dtc.price(MODEL, negated, MARKET)


@pytest.mark.slow
def test_a_gradient_outside_jit_compiles_the_fallback_only_if_it_needs_it():
    def delta(sigma):
        digital = dtc.DigitalCall(100.0, 1.0)
        return jax.grad(lambda x: dtc.price(dtc.BlackScholes(sigma), digital, dtc.Market(x)))(100.0)

    d2 = -0.1
    assert float(delta(0.2)) == pytest.approx(np.exp(-(d2**2) / 2) / np.sqrt(2 * np.pi) / 20)
    with compilations() as compiled:
        assert float(delta(0.3)) > 0
        assert not compiled
        with pytest.warns(dtc.AccuracyWarning, match="atom"):
            assert np.isnan(delta(0.0))
        assert compiled
