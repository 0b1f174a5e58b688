"""`density` against the lognormal law and Merton's mixture of them."""

import jax
import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.stats import lognorm, poisson

import dtc_jax as dtc
from tests.cases import MARKET

LEVEL, MATURITY = np.linspace(0, 300, 61), np.array([[0.1], [2.0]])


def mixture(sigma, intensity=0.0, mean=0.0, std=0.0):
    drift = 0.02 - sigma**2 / 2 - intensity * np.expm1(mean + std**2 / 2)
    return sum(
        poisson.pmf(n, intensity * MATURITY)
        * lognorm.pdf(
            LEVEL,
            np.sqrt(sigma**2 * MATURITY + n * std**2),
            scale=100 * np.exp(drift * MATURITY + n * mean),
        )
        for n in range(40)
    )


def test_the_lognormal_density_and_its_plot():
    found = np.asarray(dtc.density(dtc.BlackScholes(0.3), LEVEL, MATURITY, MARKET))
    np.testing.assert_allclose(LEVEL * found, LEVEL * mixture(0.3), atol=1e-8)
    assert found.min() == found[0, 0] == 0
    ax = dtc.plot_density(found, LEVEL, MATURITY, ax=Figure().subplots())
    np.testing.assert_array_equal(ax.lines[1].get_ydata(), found[1])


@pytest.mark.slow
def test_mertons_density_and_its_derivative_under_jit():
    def density(sigma):
        return dtc.density(dtc.Merton(sigma, 0.8, -0.1, 0.12), LEVEL, MATURITY, MARKET)

    value, slope = jax.jit(lambda x: jax.jvp(density, (x,), (1.0,)))(0.2)
    up, down = (mixture(0.2 + step, 0.8, -0.1, 0.12) for step in (1e-5, -1e-5))
    np.testing.assert_allclose(value, (up + down) / 2, atol=1e-9)
    np.testing.assert_allclose(slope, (up - down) / 2e-5, atol=1e-7)


@pytest.mark.slow
def test_an_atom_has_no_density():
    with pytest.warns(dtc.AccuracyWarning, match="atom"):
        assert np.isnan(dtc.density(dtc.BlackScholes(0.0), 100.0, 1.0, dtc.Market(100.0)))


@pytest.mark.parametrize(("level", "maturity", "name"), [(-1, 1, "level"), (100, 0, "maturity")])
def test_bad_arguments_are_named(level, maturity, name):
    with pytest.raises(ValueError, match=f"^{name} must be"):
        dtc.density(dtc.BlackScholes(0.2), level, maturity, MARKET)
