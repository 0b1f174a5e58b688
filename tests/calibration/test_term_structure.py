"""Piecewise models, and fits to mixed instruments."""

import jax
import numpy as np
import pytest

import dtc_jax as dtc
from tests.calibration.surfaces import HESTON, flat, with_vols


def own_chain(model):
    chain = flat()
    calls = dtc.Call(chain.strike, chain.maturity)
    return with_vols(
        chain, dtc.implied_vol(dtc.price(model, calls, chain.market), calls, chain.market)
    )


@pytest.mark.slow
def test_pieces_are_recovered():
    truth = dtc.Piecewise(HESTON, [0.25, 1.0], {"theta": [0.1, 0.04], "rho": [-0.3, -0.8]})
    start = dtc.Piecewise.from_constant(
        dtc.Heston(0.05, 2, 0.05, 0.5, -0.5), truth.times, truth.changes
    )
    fit = dtc.calibrate(start, own_chain(truth), bounds={"kappa": (0.5, 5)})
    assert fit.converged
    assert fit.parameters["changes.theta[1]"] == pytest.approx(0.04, rel=1e-5)
    jax.tree.map(lambda a, b: np.testing.assert_allclose(a, b, rtol=1e-4), fit.model, truth)


@pytest.mark.slow
def test_index_and_vix_quotes_together_determine_what_one_smile_cannot(tmp_path):
    chain = own_chain(HESTON)[19:25:3]  # two quotes, for five parameters
    contracts = dtc.VixFuture([0.1, 0.3, 0.6]), dtc.VixCall([0.2, 0.3], [[0.1], [0.3]])
    also = [dtc.Instruments(x, dtc.price(HESTON, x, chain.market)) for x in contracts]
    fit = dtc.calibrate(dtc.Heston(0.06, 3.0, 0.04, 0.4, -0.3), chain, also=also)
    assert fit.converged
    jax.tree.map(lambda a, b: np.testing.assert_allclose(a, b, rtol=1e-4), fit.model, HESTON)
    assert max(abs(errors).max() for errors in fit.price_errors) < 1e-7

    dtc.save(fit, tmp_path / "fit.json")
    jax.tree.map(np.testing.assert_array_equal, dtc.load(tmp_path / "fit.json").also, fit.also)


def test_a_variance_swap_counts_as_its_weight_in_quotes():
    chain = flat(0.2)
    swap = dtc.Instruments(dtc.VarianceSwap(0.3**2, 1.0), price=0, weight=45)
    fit = dtc.calibrate(dtc.BlackScholes, chain, also=swap)
    sigma = np.linspace(0.2, 0.3, 100_001)
    cost = (sigma - 0.2) ** 2 + (np.exp(-0.03) * (sigma**2 - 0.09) / 0.6) ** 2
    assert fit.model.sigma == pytest.approx(sigma[cost.argmin()], abs=1e-5)


def test_bad_instruments():
    with pytest.raises(ValueError, match="do not broadcast"):
        dtc.Instruments(dtc.VixFuture([0.1, 0.2]), [0.2, 0.2, 0.2])
    with pytest.raises(ValueError, match="its quoted strike"):
        dtc.Instruments(dtc.VarianceSwap(0, 1), 0.04)
    with pytest.raises(ValueError, match="also must list"):
        dtc.calibrate(dtc.Heston, flat(), also=[dtc.VixFuture(0.1)])
