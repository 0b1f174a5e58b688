"""`profit_and_loss` against Black's formula, and its plot."""

import numpy as np
import pytest
from matplotlib.figure import Figure

import dtc_jax as dtc
from tests.calibration.surfaces import HESTON, flat, heston_chain, with_vols
from tests.cases import MARKET
from tests.oracles import black_scholes

STRIKE, MATURITY, SIZE = np.array([95.0, 110.0]), np.array([0.5, 1.0]), np.array([300, -200])
BOOK = {"contract": ["put", "call"], "strike": STRIKE, "maturity": MATURITY, "quantity": SIZE}
SPOTS, VOLS = [0.1, -0.2, 0.0], [-0.05, 0.0, 0.05]


def black(spot, vol):
    sign = np.array([-1, 1])
    return SIZE @ black_scholes(100 * (1 + spot), STRIKE, MATURITY, 0.2 + vol, 0.03, 0.01, sign)


@pytest.mark.parametrize("fitted", [False, True])
def test_a_flat_smile(fitted):
    subject = dtc.calibrate(dtc.BlackScholes, flat()) if fitted else dtc.BlackScholes(0.2)
    result = dtc.profit_and_loss(subject, BOOK, MARKET, spot=SPOTS, vol=VOLS)
    expected = [[black(spot, vol) - black(0, 0) for vol in VOLS] for spot in SPOTS]
    np.testing.assert_allclose(result.to_frame(), expected, atol=1e-3)
    assert result.ok.all()
    assert ("every quote" if fitted else "only today's") in result.notes[-1]

    ax = dtc.plot_profit_and_loss(result, ax=Figure().subplots())
    assert [label.get_text() for label in ax.get_yticklabels()] == ["-20%", "0", "+10%"]
    np.testing.assert_array_equal(ax.images[0].get_array(), result.total[[1, 2, 0]])


def test_a_shock_that_takes_volatility_below_zero_has_no_result():
    with pytest.warns(dtc.AccuracyWarning, match="shock of -0.3 .* below 0"):
        result = dtc.profit_and_loss(dtc.BlackScholes(0.2), BOOK, MARKET, vol=[-0.3, 0.1])
    assert result.ok.tolist() == [[False, True]]
    assert np.isnan(result.total[0, 0])


@pytest.mark.parametrize("shocks", [{"spot": -1}, {"spot": [10]}, {"vol": 5}, {"vol": []}])
def test_shocks_in_percent_or_out_of_range_are_refused(shocks):
    with pytest.raises(ValueError, match="shock"):
        dtc.profit_and_loss(dtc.BlackScholes(0.2), BOOK, MARKET, **shocks)


@pytest.mark.slow
def test_with_a_fit_a_shock_is_a_fit_to_shifted_quotes():
    chain, options = heston_chain(0.003), dtc.Vanilla(STRIKE, MATURITY, [False, True])
    fit = dtc.calibrate(HESTON, chain)
    shifted = dtc.calibrate(dtc.Heston, with_vols(chain, chain.implied_vol + 0.05))
    after = dtc.price(shifted.model, options, dtc.Market(90.0, 0.03, 0.01))
    expected = SIZE @ (after - dtc.price(fit.model, options, MARKET))
    result = dtc.profit_and_loss(fit, BOOK, spot=-0.1, vol=0.05)
    assert result.total[0, 0] == pytest.approx(float(expected), rel=1e-4)
