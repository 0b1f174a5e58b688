"""Balanced weights, the error at the money, and the reasons not to trust a fit."""

import copy
import dataclasses
import warnings
from pathlib import Path

import numpy as np
import pytest

import dtc_jax as dtc
from benchmarks.fits import CHAINS
from tests.calibration.surfaces import HESTON, flat, heston_chain, shared, true_vols, with_vols

pytestmark = pytest.mark.filterwarnings("error::dtc_jax.FitWarning")


def doubted(*arguments, **options):
    """The fit's warnings, after checking that each was issued at the caller's line."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fit = dtc.calibrate(*arguments, **options)
    issued = [x for x in caught if x.category is dtc.FitWarning]
    assert tuple(str(x.message) for x in issued) == fit.warnings
    assert all(x.filename == __file__ for x in issued)
    return "\n".join(fit.warnings)


def test_balanced_weights_count_each_expiry_alike():
    strike, vol = np.array([90, 100, 130, 100, 1e-3]), np.array([0.202, 0.2, 0.204, 0.21, 0.21])
    maturity = [1, 1, 1, 2, 3]
    chain = dtc.Chain(maturity=maturity, strike=strike, forward=100, discount=1, implied_vol=vol)
    bell = np.exp(-((np.log(strike[:3] / 100) / vol[:3]) ** 2))
    fit = dtc.calibrate(dtc.BlackScholes, chain, weights="balanced")
    assert fit.model.sigma == pytest.approx((bell @ vol[:3] / bell.sum() + 0.42) / 3)


def test_the_error_at_the_money_is_interpolated_and_no_part_of_the_tuple():
    terms = {"maturity": [2, 1, 1, 1, 2], "strike": [120, 130, 90, 200, 110], "forward": 100}
    chain = dtc.Chain(**terms, discount=1, implied_vol=[0.209, 0.196, 0.204, 0.3, 0.207])
    errors = dtc.calibrate(dtc.BlackScholes(0.2), chain, fixed="sigma").by_expiry
    np.testing.assert_allclose(errors.at_the_money, [-0.002, -0.007])
    maturity, quotes, _, _, worst = errors
    assert (maturity.tolist(), quotes.tolist(), worst[0]) == ([1, 2], [3, 2], pytest.approx(0.1))
    assert copy.deepcopy(errors).at_the_money.tolist() == errors.at_the_money.tolist()


@pytest.mark.parametrize("weights", [None, "balanced"])
def test_a_good_fit_has_none(weights):
    assert dtc.calibrate(dtc.Heston, heston_chain(0.002), weights=weights).warnings == ()


def test_wings_that_outvote_the_money_and_their_remedy():
    chain = flat(depth=[-2.0, -1.5, -1.2, -0.1, 0.0, 0.1])
    chain = with_vols(chain, np.tile([0.36, 0.33, 0.3, 0.2, 0.2, 0.2], 5))
    found = doubted(dtc.BlackScholes, chain)
    assert "misses at the money by 6.5 volatility points" in found
    assert "wings outvote" in found
    assert "weights='balanced'" in found
    assert doubted(dtc.BlackScholes, chain, weights="balanced") == ""


def test_a_smile_that_the_model_cannot_make():
    found = doubted(dtc.BlackScholes, heston_chain(), weights="balanced")
    assert "does not make the shape of these smiles" in found
    assert "balanced" not in found


def test_a_degenerate_parameter_and_its_remedy():
    fast = dataclasses.replace(HESTON, v0=0.09, kappa=80.0, sigma=3.0)
    chain = flat(times=(0.02, 0.05, 0.1, 0.25))
    chain = with_vols(chain, true_vols(fast, chain))
    assert "kappa = 80 is beyond what markets show" in doubted(fast, chain)
    assert "degenerate" not in doubted(fast, chain, bounds={"kappa": (None, 50.0)})
    assert doubted(fast, chain, fixed="kappa") == ""


def test_an_end_of_the_models_range_is_degenerate_but_a_users_bound_is_not():
    steep = with_vols(flat(), 0.2 - 0.3 * np.tile(np.linspace(-0.4, 0.25, 9), 5))
    held = {"kappa": 1.5, "sigma": 0.1}
    assert "rho = -1 is at an end" in doubted(HESTON, steep, fixed=held)
    assert "rho" not in doubted(HESTON, steep, fixed=held, bounds={"rho": (-0.8, None)})


def test_an_unidentified_parameter_and_its_remedy():
    chain = heston_chain(0.002)
    chain = chain[chain.maturity == 0.5]
    assert "not identified" in doubted(HESTON, chain)
    assert doubted(HESTON, chain, prior=HESTON) == ""


def test_a_search_that_stops_early():
    start = dataclasses.replace(HESTON, sigma=0.69)
    assert "did not converge: it reached max_steps" in doubted(start, heston_chain(), max_steps=1)


def test_saved_fits_have_their_warnings(tmp_path):
    with pytest.warns(dtc.FitWarning):
        fit = dtc.calibrate(dtc.BlackScholes, heston_chain())
    dtc.save(fit, tmp_path / "fit.json")
    assert dtc.load(tmp_path / "fit.json").warnings == fit.warnings
    assert "see its" in repr(fit)
    released = dtc.load(Path(__file__).with_name("fit_version_1.json"))
    assert released.chain.underlying is None
    assert len(released.by_expiry.at_the_money) == len(released.by_expiry.maturity)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::dtc_jax.ChainWarning")
@pytest.mark.parametrize("name", [*CHAINS, "optionsdx_tsla.csv"])
def test_a_real_chain_is_fitted_within_a_point_at_the_money_or_says_why_not(name):
    chain = shared(name, **CHAINS.get(name, {}))
    for kind in (dtc.Heston, dtc.Bates):
        with warnings.catch_warnings(action="ignore", category=dtc.FitWarning):
            fit = dtc.calibrate(kind, chain, weights="balanced")
        error = np.sqrt(np.mean(fit.by_expiry.at_the_money**2))
        assert error < 0.01 or "misses at the money" in fit.warnings[0]
        if name.startswith(("yfinance", "datashop", "cboe_old", "dax")):
            assert error < 0.006
            assert fit.warnings == ()
