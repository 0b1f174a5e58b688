import dataclasses

import jax
import numpy as np
import pytest
from matplotlib.figure import Figure

import dtc_jax as dtc
from tests.calibration.surfaces import flat, with_spreads

CALLS = dtc.Call([110.0, 90.0, 100.0], [[0.5], [1.0]])
VALUES = np.array([[0.18, 0.24, 0.2], [0.19, 0.22, 0.21]])
RISK = dtc.Greeks(*(VALUES * n for n in range(1, 10)), dtc.BlackScholes(0.2), VALUES > 0)
RISK = jax.tree.map(lambda x: np.broadcast_to(x, VALUES.shape), RISK)


@pytest.fixture
def ax():
    return Figure().subplots()


def test_smiles_are_sorted_by_strike_and_in_percent(ax):
    assert dtc.plot_smiles(VALUES, CALLS, ax=ax) is ax
    np.testing.assert_allclose(ax.lines[1].get_xydata(), [[90, 22], [100, 21], [110, 19]])
    assert [text.get_text() for text in ax.get_legend().texts] == ["0.5", "1"]


def test_a_flat_smile_looks_flat(ax):
    dtc.plot_smiles(0.2 + 1e-12 * VALUES, CALLS, ax=ax)
    assert ax.get_ylim() == pytest.approx((19, 21), abs=0.2)
    assert ax.get_xlim() == pytest.approx((90, 110), abs=2)


def test_a_fit_shows_quotes_and_model_at_the_nearest_expiry(ax):
    chain = flat(np.array([[0.1], [0.1], [0.3], [0.3], [0.2]]))
    fit = dtc.calibrate(dtc.BlackScholes, chain)
    quotes, model = dtc.plot_fit(fit, maturity=0.55, ax=ax).lines
    np.testing.assert_allclose([quotes.get_ydata(), model.get_ydata()], [[30] * 9, [20] * 9])
    assert fit.to_frame()["residual"].iloc[0] == pytest.approx(0.1)
    assert "sigma" in fit._repr_html_()


def test_residuals_are_model_minus_market_in_points_inside_the_band_of_the_spread(ax):
    chain = with_spreads(flat(np.array([[0.1], [0.1], [0.3], [0.3], [0.2]])), 0.005)
    fit = dtc.calibrate(dtc.BlackScholes, chain)  # the mean volatility, 20%
    fit = dataclasses.replace(fit, resolved=np.arange(len(chain)) > 0)
    assert dtc.plot_residuals(fit, maturity=[0.55, 0.1], ax=ax) is ax
    short, long, zero = ax.lines
    np.testing.assert_allclose(short.get_ydata(), [np.nan] + [10] * 8, atol=1e-4)
    np.testing.assert_allclose(long.get_ydata(), [-10] * 9, atol=1e-4)
    np.testing.assert_array_equal(long.get_xdata(), chain.strike[chain.maturity == 0.5])
    assert list(zero.get_ydata()) == [0, 0]
    assert len(ax.collections) == 2
    np.testing.assert_allclose(abs(ax.collections[1].get_paths()[0].vertices[:, 1]), 0.5)
    smiles = dtc.plot_fit(fit, maturity=[0.55, 0.1], ax=Figure().subplots()).lines
    np.testing.assert_array_equal(smiles[1].get_color(), long.get_color())

    for maturity, message in (("6m", "maturity must be a real"), ([], "nothing to plot")):
        with pytest.raises(ValueError, match=message):
            dtc.plot_residuals(fit, maturity, ax=ax)
    with pytest.raises(TypeError, match="fit must be a Fit"):
        dtc.plot_residuals(chain, ax=ax)


def test_a_surface_spans_its_values(ax):
    dtc.plot_surface(VALUES, CALLS, ax=ax)
    assert (ax.collections[0].zmin, ax.collections[0].zmax) == (18, 24)
    solid = Figure().add_subplot(projection="3d")
    assert dtc.plot_surface(VALUES, CALLS, ax=solid).get_zlabel() == "Implied volatility, %"


def test_a_greek_by_name(ax):
    dtc.plot_greek(RISK, CALLS, "gamma", ax=ax)
    np.testing.assert_allclose(ax.lines[0].get_ydata(), [0.72, 0.6, 0.54])
    with pytest.raises(ValueError, match=r"no Greek called 'gama'.*model\.sigma"):
        dtc.plot_greek(RISK, CALLS, "gama", ax=ax)


def test_values_that_vary_with_more_than_strike_and_maturity_are_refused(ax):
    with pytest.raises(ValueError, match="only with strike and maturity"):
        dtc.plot_smiles(VALUES, dtc.Call([90, 100, 110], 1), ax=ax)


def test_a_frame_has_one_row_a_contract():
    row = RISK.to_frame(CALLS).iloc[4]
    assert (row["strike"], row["maturity"], row["delta"], row["model.sigma"]) == (90, 1, 0.44, 0.2)
    assert "0.44" in RISK._repr_html_()
    assert "0.44" in repr(RISK)
